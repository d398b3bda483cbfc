"""Run independent tasks here, on local cores, or on any executor the user brings."""

from __future__ import annotations

import concurrent.futures
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from threading import Lock
from typing import Any, TypeVar

from bayescirc.core.errors import InputError

T = TypeVar("T")


def local_cores() -> int:
    import loky

    return int(loky.cpu_count())


class _OneBlasThread:
    """Holds BLAS to one thread while anyone is inside.

    Our matrices are small. BLAS's other threads only spin, on the cores that the chains need.
    """

    def __init__(self) -> None:
        self._lock, self._inside = Lock(), 0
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


def local_processes() -> Any:
    """Return a pool on all cores that stays warm, and needs no ``__main__`` guard in scripts."""
    import loky

    return loky.get_reusable_executor(max_workers=local_cores(), timeout=300)


def check_executor(executor: Any) -> None:
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(
            f"executor must be a concurrent.futures executor or a dask Client, not {executor!r}."
        )


def run_tasks(
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], executor: Any
) -> Generator[tuple[int, T], None, None]:
    """Yield each task's position and result as it finishes. Stopping early cancels the rest."""
    if hasattr(executor, "get_executor"):  # a dask Client
        executor = executor.get_executor(pure=False)
    futures = {executor.submit(function, *task): i for i, task in enumerate(tasks)}
    try:
        for future in concurrent.futures.as_completed(futures):
            yield futures[future], future.result()
    finally:
        for future in futures:
            future.cancel()
