"""Shorten a first fit: a second process compiles the PyMC model while this one compiles kernels.

Numba compiles one function at a time in a process. The two meet in the cache on disk, so if the
second fails, the model is compiled here when it is needed.
"""

from __future__ import annotations

import gc
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

from numba.core import event

from bayescirc.core.executors import local_cores
from bayescirc.inference.callbacks import logp_callback
from bayescirc.models.base import Model
from bayescirc.models.likelihood import link_to_nothing


@contextmanager
def compiling_ahead(models: Sequence[Model]) -> Iterator[None]:
    """Start the second process if this block has to compile, and wait for it at the end."""
    is_main = threading.current_thread() is threading.main_thread()
    # A worker's fellows have the other cores. Some programs give themselves as the executable.
    is_python = os.path.basename(sys.executable or "").lower().startswith("python")
    if not (is_main and is_python) or multiprocessing.parent_process():
        yield
        return
    starter = _Starter(models)
    try:
        with event.install_listener("numba:compile", starter):
            yield
        if starter.process:
            starter.process.wait()
    finally:
        if starter.process:
            starter.process.kill()
            starter.process.wait()


class _Starter(event.Listener):
    def __init__(self, models: Sequence[Model]) -> None:
        self.waiting = {(model.likelihood.kernel, model.likelihood.family) for model in models}
        self.process: subprocess.Popen[bytes] | None = None

    def on_start(self, started: Any) -> None:
        pairs, self.waiting = self.waiting, set()
        if pairs and local_cores() > 1:
            with suppress(OSError):
                self.process = subprocess.Popen(
                    [sys.executable, "-P", "-m", __name__, pickle.dumps(pairs).hex()],
                    env=os.environ
                    | {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))},
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=subprocess.DEVNULL,
                )

    def on_end(self, ended: Any) -> None:
        pass


if __name__ == "__main__":
    gc.disable()  # it would take a tenth of this short life
    for kernel, family in pickle.loads(bytes.fromhex(sys.argv[1])):
        link_to_nothing(kernel, family)
        logp_callback(kernel, family)
