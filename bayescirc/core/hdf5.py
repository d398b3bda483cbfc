"""Detect damage to a file that would make HDF5 loop for ever, or h5netcdf fail untidily."""

import mmap
import struct
from typing import BinaryIO

# Global heaps hold strings and references, and unlike HDF5's other structures have no checksum.
_HEAP = b"GCOL\x01\0\0\0"
_HEADER = struct.Struct("<H6xQ")  # an object's index and size; a heap's size lies there too


def check_hdf5(file: BinaryIO) -> None:
    """Raise if the file's heaps or root group are damaged, and otherwise rewind it."""
    import h5py

    check_heaps(file)
    # If h5netcdf cannot read the root, its half-made object prints a traceback later on.
    with h5py.File(file) as content:
        list(content.attrs)
    file.seek(0)


def check_heaps(file: BinaryIO) -> None:
    """Walk each global heap as HDF5 will, and raise ValueError at an object of length zero."""
    with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = content.find(_HEAP, 0)
        while 0 <= start <= len(content) - _HEADER.size:
            _, heap_size = _HEADER.unpack_from(content, start)
            end = min(start + heap_size, len(content))
            first_object = start + _HEADER.size
            place = first_object
            while place + _HEADER.size <= end:
                index, size = _HEADER.unpack_from(content, place)
                padded_size = (size + 7) // 8 * 8
                # Index 0 is the free space, whose size includes its header.
                step = _HEADER.size + padded_size if index else size
                step %= 2**64  # HDF5's arithmetic wraps around
                if not step:
                    raise ValueError(f"a heap is corrupt at byte {place:,}")
                place += step
            start = content.find(_HEAP, max(first_object, min(place, end) - _HEADER.size))
