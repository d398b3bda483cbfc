"""The decorator behind every Numba kernel."""

import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import event

from bayescirc.core.progress import announce


@cache
def source_digest() -> str:
    sources = (path.read_bytes() for path in sorted(Path(__file__).parents[1].rglob("*.py")))
    return f"{zlib.crc32(b''.join(text for text in sources if b'@kernel' in text)):08x}"


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk."""
    # Numba checks only a kernel's own file for changes, not those of the kernels it calls.
    function.__qualname__ += f"_{source_digest()}"
    return numba.njit(cache=True, nogil=True, error_model="numpy")(function)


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
