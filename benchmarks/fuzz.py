"""Damage sound files at random. Reading them must end in a result or an InputError, and quickly."""

import argparse
import bz2
import faulthandler
import gzip
import resource
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from common import ROOT

import bayescirc as bc

_SECONDS_A_FILE, _GIGABYTES = 20, 6
_SPLICES = [b'"', b"\n", b"\r", b",", b";", b"\t", b" ", b"#", b"\0", b"\xff", b"-", b"9" * 400]
_SPLICES += [b"1e999", b"NaN", b"N45E", b"NO", b"24:00", b"2024-13-45", b"\xef\xbb\xbf", b"\n\n"]


def tables(folder: Path) -> list[bytes]:
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"t": pd.date_range("2024-03-12", periods=40, freq="h"), "site": "Mast 7"})
    frame["dir"] = rng.uniform(0, 360, 40).round(1)
    texts = [
        frame.to_csv(index=False),
        frame.to_csv(sep=";", decimal=",", quoting=1, date_format="%d.%m.%Y %H:%M"),
        frame.assign(dir=rng.choice(["N", "SO", "W"], 40)).to_string(),
    ]
    frame.to_excel(folder / "a.xlsx", index=False)
    frame.to_parquet(folder / "a.parquet")
    for engine in ("scipy", "h5netcdf"):
        frame.set_index("t")[["dir"]].to_xarray().to_netcdf(folder / f"a.{engine}", engine=engine)
    with zipfile.ZipFile(folder / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("a.csv", texts[0])
    plain = [*(text.encode() for text in texts), texts[0].encode("utf-16")]
    packed = [gzip.compress(plain[0]), bz2.compress(plain[1])]
    return [*plain * 3, *packed, *(path.read_bytes() for path in sorted(folder.glob("a.*")))]


def damaged(content: bytes, rng: np.random.Generator) -> bytes:
    for _ in range(rng.integers(1, 5)):
        at, reach = rng.integers(len(content) + 1), rng.integers(1, 40)
        splice = _SPLICES[rng.integers(len(_SPLICES))]
        content = [
            content[:at] + rng.bytes(1) + content[at + 1 :],
            content[:at] + rng.bytes(reach) + content[at + reach :],
            content[:at] + splice + content[at:],
            content[:at] + content[at + reach :],
            content[:at],
        ][rng.choice(5, p=[0.35, 0.15, 0.35, 0.1, 0.05])]
    return content


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    sys.unraisablehook = lambda _: None  # h5netcdf fails again as it closes what it could not open
    resource.setrlimit(resource.RLIMIT_DATA, (_GIGABYTES * 2**30,) * 2)
    folder, rng = Path(tempfile.mkdtemp()), np.random.default_rng(arguments.seed)
    readers: list[tuple[str, list[bytes], Callable[[Path], Any]]] = [
        ("read_angles", tables(folder), lambda path: bc.read_angles(path, "dir")),
        (
            "read_angles with time",
            tables(folder),
            lambda path: bc.read_angles(path, "dir", time="t"),
        ),
        (
            "load",
            [p.read_bytes() for p in sorted(ROOT.glob("tests/fixtures/*/*.nc"))],
            lambda path: bc.load(path).summary(),
        ),
    ]
    print(f"A file that fails is kept in {folder}.", flush=True)
    outcomes, slowest, end = Counter[str](), 0.0, time.monotonic() + 60 * arguments.minutes
    while (start := time.monotonic()) < end:
        name, originals, read = readers[outcomes.total() % len(readers)]
        (path := folder / "case").write_bytes(damaged(originals[rng.integers(len(originals))], rng))
        faulthandler.dump_traceback_later(_SECONDS_A_FILE, exit=True)  # in compiled code too
        try:
            read(path)
            outcome = "a result"
        except bc.InputError:
            outcome = "InputError"
        except Exception:
            outcome = "FAILED"
            print(path.rename(folder / f"failed{outcomes.total()}"), traceback.format_exc(limit=-3))
        outcomes[f"{name}: {outcome}"] += 1
        slowest = max(slowest, time.monotonic() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(*sorted(outcomes.items()), f"slowest {slowest:.1f} s, peak {peak:.2f} GB", sep="\n")
    raise SystemExit(any("FAILED" in outcome for outcome in outcomes))
