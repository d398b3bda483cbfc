"""Atomic writing, and the checks on a path before work is spent on it."""

import io
import os
import secrets
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import Any

from bayescirc.core.errors import InputError


def readable(path: str | PathLike[str]) -> Path:
    """Return the path of an existing regular file, or raise `InputError`."""
    if not isinstance(path, str | PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    source = Path(path).expanduser()
    if not source.is_file():
        cause = "is not a regular file" if source.exists() else "does not exist"
        raise InputError(f"{path} {cause}. Check the path.")
    return source


def writable(path: str | PathLike[str]) -> Path:
    """Return the resolved path of a file that can be written, or raise `InputError`."""
    target = Path(path).expanduser().resolve()
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"Cannot write {path}: it is a folder or a device. Give a file name.")
        if not target.parent.is_dir():
            raise InputError(f"Cannot write {path}: its folder does not exist. Create it first.")
        # Permissions do not tell the whole story, so try.
        tempfile.TemporaryFile(dir=target.parent).close()
        with suppress(FileNotFoundError):
            target.open("r+b").close()
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror}. Choose another.") from error
    return target


@contextmanager
def replacing(path: str | PathLike[str]) -> Iterator[Path]:
    """Yield a temporary path that becomes `path` only if the block completes."""
    target = writable(path)
    partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
    try:
        yield partial
        # Without the syncs, a power cut could leave the new name on an empty file.
        _sync(partial, os.O_RDWR)
        if target.exists():
            shutil.copymode(target, partial)
        os.replace(partial, target)
        with suppress(OSError):  # not every system can sync a folder
            _sync(target.parent, os.O_RDONLY)
    except OSError as error:
        if error.errno is None or error.filename not in (None, str(partial)):
            raise
        cause = f"{error.strerror}, so nothing was written to"
        raise OSError(error.errno, cause, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def write_netcdf(dataset: Any, path: str | PathLike[str], encoding: dict[Any, Any]) -> None:
    """Write an xarray Dataset atomically.

    It is built in memory, because HDF5 crashes the process if a write runs out of room.
    """
    buffer = _KeptOpen()
    dataset.to_netcdf(buffer, engine="h5netcdf", encoding=encoding)
    with replacing(path) as partial:
        partial.write_bytes(buffer.getbuffer())


class _KeptOpen(io.BytesIO):
    """A buffer that cannot be closed."""

    def close(self) -> None:
        """Do nothing. Some versions of xarray close what they have written to."""


def _sync(path: Path, access: int) -> None:
    """Flush a file or a folder to the disk."""
    descriptor = os.open(path, access)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
