"""The decorators behind every Numba kernel, and their cache on disk."""

import re
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, event

from bayescirc.core.progress import announce

_PACKAGE = Path(__file__).resolve().parents[1]
_OPTIONS = {"error_model": "numpy", "fastmath": {"contract"}, "no_cfunc_wrapper": True}
INLINE = _OPTIONS | {"forceinline": True}


def digest_of(*files: str | Path) -> str:
    return f"{zlib.crc32(b''.join((_PACKAGE / file).read_bytes() for file in files)):08x}"


@cache
def source_digest() -> str:
    """Summarise every file with compiled code. Numba checks a kernel's file, not its callees'."""
    files = sorted(_PACKAGE.rglob("*.py"))
    return digest_of(*(file for file in files if re.search(rb"numba|core.jit", file.read_bytes())))


class _CacheBySignature(caching.FunctionCache):
    """Gives each signature files of its own.

    Numba numbers a function's compiled forms in the order in which they are saved, and takes no
    lock. Two cold processes could so leave one family's code under the other's number.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        self._turn_to(signature, context.codegen())
        return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self._turn_to(signature, compiled.codegen)
        with suppress(OSError):  # a full disk costs the next process time, and nothing else
            super().save_overload(signature, compiled)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        # The name tells closures apart. Numba would pickle them, differently in each process.
        return signature, codegen.magic_tuple()

    def _turn_to(self, signature: Any, codegen: Any) -> None:
        key = zlib.crc32(f"{signature} {codegen.magic_tuple()}".encode())
        self._cache_file = caching.IndexDataCacheFile(
            self.cache_path,
            f"{self._impl.filename_base}-{key:08x}",
            self._impl.locator.get_source_stamp(),
        )


class _WithoutModules(caching.CompileResultCacheImpl):
    """Leaves out the modules that a C function came from.

    It touches no Python object, yet Numba would import them all to load it, PyTensor among them.
    """

    def reduce(self, compiled: Any) -> Any:
        *rest, last = whole = super().reduce(compiled)
        are_modules = isinstance(last, tuple) and all(hasattr(e, "env_name") for e in last)
        return (*rest, ()) if are_modules else whole


class _CacheOfC(_CacheBySignature):
    _impl_class = _WithoutModules


def _cached(compiled: Any, function: Callable[..., Any], kind: type, variant: str = "") -> Any:
    function.__qualname__ += f"_{zlib.crc32((source_digest() + variant).encode()):08x}"
    with suppress(RuntimeError):  # there is nowhere to write
        compiled._cache = kind(function)
    return compiled


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    return _cached(numba.njit(nogil=True, **_OPTIONS)(function), function, _CacheBySignature)


def helper(function: Callable[..., Any]) -> Any:
    """Compile for kernels alone, which is quicker than compiling for Python too."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Callable[..., Any]) -> Any:
    """Make a helper that is copied into its callers, so that their loops can be vectorised."""
    return numba.njit(no_cpython_wrapper=True, **INLINE)(function)


def summing(function: Callable[..., Any]) -> Any:
    """Make a helper that may add in any order, so that its sums can be vectorised."""
    options = _OPTIONS | {"fastmath": {"contract", "reassoc"}}
    return numba.njit(no_cpython_wrapper=True, **options)(function)


def c_function(function: Callable[..., Any], signature: Any, variant: str) -> Any:
    """Compile now, as a C function. `variant` names whatever else its code depends on."""
    from numba.core.ccallback import CFunc

    parts = (signature.args, signature.return_type)
    compiled = CFunc(function, parts, {}, {"error_model": "numpy"})
    _cached(compiled, function, _CacheOfC, variant).compile()
    return compiled


class _CompileNotice(event.Listener):
    """Explains the wait when a kernel is not in the disk cache yet."""

    said = False

    def on_start(self, started: Any) -> None:
        module = started.data["dispatcher"].py_func.__module__ or ""
        if module.startswith("bayescirc.") and not self.said:
            self.said = True
            announce("compiling the numerical kernels (one-off; they are kept on disk)")

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())
