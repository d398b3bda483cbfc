"""Find the compilers somewhere to write when there is no home, as in many containers."""

import os
import stat
import tempfile
from contextlib import suppress
from pathlib import Path


def make_room_for_caches() -> None:
    """Point the libraries' caches at a temporary folder if the home folder is not writable.

    Settings that the user has made are kept.
    """
    home = os.path.expanduser("~")
    if os.path.isdir(home) and os.access(home, os.W_OK):
        return
    with suppress(OSError):  # with no temporary folder either, ML still works, uncached
        folder = _private_folder()
        # Numba falls back on this if the package's own folder is read-only. ArviZ uses it too.
        os.environ.setdefault("XDG_CACHE_HOME", str(folder))
        os.environ.setdefault("MPLCONFIGDIR", str(folder / "matplotlib"))
        flags = os.environ.get("PYTENSOR_FLAGS", "")
        if "compiledir" not in flags:
            flags = f"base_compiledir={folder / 'pytensor'},{flags}"
            os.environ["PYTENSOR_FLAGS"] = flags.rstrip(",")


def _private_folder() -> Path:
    """Return a temporary folder that only this user can write to, since cached code is run."""
    if hasattr(os, "getuid"):
        folder = Path(tempfile.gettempdir(), f"bayescirc-{os.getuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            if found.st_mode == stat.S_IFDIR | 0o700 and found.st_uid == os.getuid():
                return folder
    return Path(tempfile.mkdtemp(prefix="bayescirc-"))
