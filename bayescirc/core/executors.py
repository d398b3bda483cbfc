"""Run independent tasks here, on local cores, or on any executor the user brings."""

from __future__ import annotations

import concurrent.futures
import multiprocessing
import signal
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager
from functools import cache
from threading import Lock, current_thread
from typing import Any, TypeVar

from bayescirc.core.errors import InputError
from bayescirc.core.progress import counted

T = TypeVar("T")
# Lost tasks are retried this many at a time. More is quicker, but more are lost if a worker dies.
_RETRY_BATCH = 16
# Idle workers keep their memory for this long, which saves the next call from starting them.
_IDLE_SECONDS = 300
_THREAD_NAME = "bayescirc"


@cache
def local_cores() -> int:
    """Return the number of cores that this process may use."""
    import loky

    return int(loky.cpu_count())


class _OneBlasThread:
    """A context manager that limits BLAS to one thread until its last user has left.

    Our matrices are small. BLAS's other threads only spin, on the cores that the chains need.
    """

    def __init__(self) -> None:
        self._lock = Lock()
        self._inside = 0
        self._controller: Any = None

    @contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._controller is None:
                import scipy.linalg  # noqa: F401  (it brings a BLAS of its own)
                from threadpoolctl import ThreadpoolController

                self._controller = ThreadpoolController()
            if not self._inside:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._inside += 1
        try:
            yield
        finally:
            with self._lock:
                self._inside -= 1
                if not self._inside:
                    self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


def on_threads(
    function: Callable[[Any], T], items: Sequence[Any], *, if_: bool = True, doing: str = ""
) -> list[T]:
    """Map a function that mostly runs without the GIL: on threads, or in turn if not `if_`.

    If it says what it is `doing`, a long wait shows its progress. A call from within one of these
    threads runs in turn too, since the cores are taken.
    """
    if not if_ or len(items) < 2 or current_thread().name.startswith(_THREAD_NAME):
        return [*counted(map(function, items), doing, len(items))]
    pool = concurrent.futures.ThreadPoolExecutor(local_cores(), _THREAD_NAME)
    try:
        return [*counted(pool.map(function, items), doing, len(items))]
    finally:
        pool.shutdown(wait=False, cancel_futures=True)  # so that Ctrl-C need not wait


def local_workers() -> Any:
    """Return a pool on all cores that stays warm, and needs no ``__main__`` guard in scripts.

    Inside someone else's worker, which may not start processes, it is a pool of threads.
    """
    import loky

    if multiprocessing.parent_process() is not None or multiprocessing.current_process().daemon:
        return concurrent.futures.ThreadPoolExecutor(local_cores())
    return loky.get_reusable_executor(
        max_workers=local_cores(), timeout=_IDLE_SECONDS, initializer=_leave_ctrl_c_to_the_parent
    )


def _leave_ctrl_c_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)


def check_executor(executor: Any) -> None:
    """Raise `InputError` unless `executor` is None or can take tasks."""
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures executor or a dask Client, not {executor!r}."
        )


class WorkerLost(RuntimeError):
    """A task's worker died each time that it was tried."""


def run_tasks(
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], executor: Any
) -> Generator[tuple[int, T | WorkerLost], None, None]:
    """Yield each task's position and result as it finishes. Stopping early cancels the rest.

    A worker that dies takes a pool's unfinished tasks with it. These are tried again in small
    rounds, and then alone, so that a task which kills its worker costs no other.
    """
    if hasattr(executor, "get_executor"):  # a dask Client
        executor = executor.get_executor(pure=False)
    rounds = [(list(range(len(tasks))), 0)]
    while rounds:
        positions, attempt = rounds.pop()
        lost = yield from _run_once(function, {i: tasks[i] for i in positions}, executor)
        if any(isinstance(error, BrokenExecutor) for error in lost.values()):
            executor = local_workers()
        if attempt == 0:
            waiting = sorted(lost)
            for start in range(0, len(waiting), _RETRY_BATCH):
                rounds.append((waiting[start : start + _RETRY_BATCH], 1))
        elif attempt == 1:
            rounds += [([position], 2) for position in lost]
        else:
            for position, error in lost.items():
                yield position, WorkerLost(f"Its worker died ({type(error).__name__}).")


def _run_once(
    function: Callable[..., T], tasks: dict[int, tuple[Any, ...]], executor: Any
) -> Generator[tuple[int, T], None, dict[int, BaseException]]:
    """Yield the position and result of each task, and return the errors of those that were lost."""
    futures: dict[Any, int] = {}
    lost: dict[int, BaseException] = {}
    try:
        for position, task in tasks.items():
            try:
                futures[executor.submit(function, *task)] = position
            except BrokenExecutor as error:
                lost[position] = error
        for future in concurrent.futures.as_completed(futures):
            failure: Any = future.exception()
            if isinstance(failure, BrokenExecutor) or type(failure).__name__ == "KilledWorker":
                lost[futures[future]] = failure
            else:
                yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()
    return lost
