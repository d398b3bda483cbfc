"""The decorators behind every Numba kernel, and the key of their cache on disk."""

import hashlib
from collections.abc import Callable, Iterator
from functools import cache, wraps
from importlib.resources import files
from importlib.resources.abc import Traversable
from types import FunctionType
from typing import Any

import numba
from numba.core import event
from numba.extending import overload

from bayescirc.core.progress import announce
from bayescirc.core.version import __version__

OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}}


@cache
def source_digest() -> str:
    """Return a hash of the version and all the source, as the key of the cache.

    Numba itself checks only a kernel's own file, and not those of the functions that it calls.
    """
    digest = hashlib.sha256(__version__.encode())
    for source in _sources(files("bayescirc")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


def _sources(folder: Traversable) -> Iterator[Traversable]:
    """Yield the Python files under a folder, in a fixed order."""
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py"):
            yield entry
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry)


def helper(function: Callable[..., Any]) -> Any:
    """Compile a function that only kernels call, which is quicker than compiling for Python too."""
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **OPTIONS)(function)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk.

    Each type of first argument gets files of its own. Numba numbers a function's compiled forms as
    they come and takes no lock, so two cold processes could swap the code of two families.
    """
    if numba.config.DISABLE_JIT:
        return function

    @cache
    def entry(kind: Any) -> Any:
        """Return the compiled entry point for one type of first argument."""
        copy = FunctionType(_enter.__code__, {"__name__": __name__, "_kernel": call})
        copy.__qualname__ = f"{function.__name__}_{kind.__name__}_{source_digest()}"
        try:
            return numba.njit(cache=True, nogil=True, no_cfunc_wrapper=True)(copy)
        except RuntimeError:  # there is nowhere to write
            return numba.njit(nogil=True)(copy)

    @wraps(function)
    def call(*arguments: Any) -> Any:
        compiled = entry(arguments[0].__class__)
        try:
            return compiled(*arguments)
        except OSError:  # a full disk: the code is compiled, but could not be saved
            return compiled(*arguments)

    overload(call, jit_options=OPTIONS, strict=False)(lambda *arguments: function)
    return call


_kernel: Any = None


def _enter(*arguments: Any) -> Any:
    """Call `_kernel`. `kernel` copies this code, and gives each copy a `_kernel` of its own."""
    return _kernel(*arguments)


class _CompileNotice(event.Listener):
    """Explains the wait when a kernel is not in the disk cache yet."""

    announced = False

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__ == __name__ and not self.announced:
            self.announced = True
            announce("compiling the numerical kernels (one-off; they are kept on disk)")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
