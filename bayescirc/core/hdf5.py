"""Damage that HDF5 loops on for ever, or that h5netcdf fails on untidily."""

import mmap
import struct
from typing import BinaryIO

# Global heaps hold strings and references, and unlike HDF5's other structures have no checksum.
_HEAP = b"GCOL\x01\0\0\0"
_HEADER = struct.Struct("<H6xQ")  # an object's index and size; a heap's size lies there too


def check_hdf5(file: BinaryIO) -> None:
    """Raise at such damage, and leave the file at its start."""
    import h5py

    check_heaps(file)
    # If h5netcdf cannot read the root, its half-made object prints a traceback later on.
    with h5py.File(file) as content:
        list(content.attrs)
    file.seek(0)


def check_heaps(file: BinaryIO) -> None:
    """Walk each global heap as HDF5 will, and raise ValueError at a step that goes nowhere."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        at = 0
        while 0 <= (at := content.find(_HEAP, at)) <= len(content) - _HEADER.size:
            end = min(at + _HEADER.unpack_from(content, at)[1], len(content))
            place = at = at + _HEADER.size
            while place + _HEADER.size <= end:
                index, size = _HEADER.unpack_from(content, place)
                # Index 0 is the free space, whose size includes its header.
                step = (_HEADER.size + (size + 7) // 8 * 8 if index else size) % 2**64
                if not step:
                    raise ValueError(f"a heap is corrupt at byte {place:,}")
                place += step
            at = max(at, min(place, end) - _HEADER.size)
