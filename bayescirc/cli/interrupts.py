"""End the process soon after Ctrl-C, whatever its threads and workers are doing."""

from __future__ import annotations

import multiprocessing
import os
import signal
import socket
import sys
import threading
import time

STATUS = 130
# Time for the command to remove its partial files and leave by itself.
_GRACE_SECONDS = 2.0


class Watchdog:
    """A thread that ends the process soon after Ctrl-C.

    Python handles a signal only between the main thread's steps, and waits for other threads.
    Compiled code can hold either up for long, so a thread of its own listens for the signal.
    """

    def __init__(self) -> None:
        self.is_interrupted = False
        self._has_printed = False
        self._reader, self._writer = socket.socketpair()
        self._writer.setblocking(False)
        signal.set_wakeup_fd(self._writer.fileno())
        threading.Thread(target=self._watch, daemon=True).start()

    def print_notice(self) -> None:
        """Print that the command was interrupted, at most once."""
        if not self._has_printed:
            self._has_printed = True
            print("bayescirc: interrupted", file=sys.stderr, flush=True)

    def _watch(self) -> None:
        """Wait for SIGINT, stop the workers, and exit by force after the grace period."""
        while self._reader.recv(1) != bytes([signal.SIGINT]):
            pass
        self.is_interrupted = True
        # What a library's callbacks or threads make of the interrupt is of no use to anyone.
        sys.unraisablehook = lambda arguments: None
        threading.excepthook = lambda arguments: None
        for worker in multiprocessing.active_children():
            worker.terminate()
        time.sleep(_GRACE_SECONDS)
        self.print_notice()
        for worker in multiprocessing.active_children():
            worker.terminate()
        os._exit(STATUS)
