"""Bring the manifest and the arrays of an earlier format up to the current one."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from bayescirc.storage.codec import Arrays
from bayescirc.storage.legacy.formulas import as_it_was_read
from bayescirc.storage.legacy.messages import with_code
from bayescirc.storage.legacy.observations import observations_of

_NUMBER = re.compile(r"-?\d+(\.\d+)?(e[+-]\d+)?")
_FORMAT_1_COLUMNS = ("mu", "kappa", "delta_u", "delta_c", "eta")


def _from_1(manifest: dict[str, Any], arrays: Arrays) -> None:
    """Format 1 held samples alone, with five parameters by position in one array."""
    theta = arrays.pop("theta", np.empty((0, len(_FORMAT_1_COLUMNS))))
    arrays |= {
        f"value_{name}": column for name, column in zip(_FORMAT_1_COLUMNS, theta.T, strict=True)
    }
    manifest["covariates"] = None
    # Of the codes for no data, it kept only those that had occurred.
    spelled = (token for token in manifest["angles"]["missing"] if _NUMBER.fullmatch(token))
    manifest["angles"]["codes"] = [*map(float, spelled)]
    for fit in (entry for entry in manifest["fits"] if not isinstance(entry, str)):
        fit |= {
            "kind": "sample",
            "settings": {"step": fit.pop("step"), "mu": fit.pop("known_mu"), "set_aside": []},
        }
        for estimate in fit["estimates"]:
            structure, (start, end) = estimate["model"][:-2], estimate.pop("theta")
            names = ["mu", "kappa", *["delta_u"] * ("u" in structure)]
            names += ["delta_c", "eta"] * ("c" in structure)
            estimate["values"] = {
                name: {"array": f"value_{name}", "start": start, "shape": [end - start]}
                for name in names
            }
            if "loglik" in estimate:
                errors = zip(_FORMAT_1_COLUMNS, estimate["errors"], strict=True)
                estimate["errors"] = {
                    name: error for name, error in errors if not math.isnan(error)
                }
                estimate["history"] = _place("history", *estimate["history"])
                continue
            chains, checks = estimate.pop("chains"), estimate["diagnostics"]
            estimate["stats"] = {
                name: _place(name, *span, chains=chains) for name, span in estimate["stats"].items()
            }
            estimate["diagnostics"] = {
                name: row
                for name, row in zip(_FORMAT_1_COLUMNS, checks, strict=True)
                if name in names
            }
            estimate["log_evidence"], estimate["log_evidence_error"] = estimate["log_evidence"]
    if groups := manifest.setdefault("groups", None):
        groups["rows"] = [_place("group_rows", *span) for span in groups["rows"]]


def _from_2(manifest: dict[str, Any], arrays: Arrays) -> None:
    """Format 2 knew no mixed rounding, no long faults, and in a regression no piles or codes."""
    for fit in (entry for entry in manifest["fits"] if not isinstance(entry, str)):
        if fit["kind"] == "series":
            fit["settings"]["detector"] = {}
        else:
            fit["settings"]["heaps"] = []
        if fit["kind"] == "regression":
            fit["settings"] |= {"set_aside": [], "finds_codes": False}


def _from_3(manifest: dict[str, Any], arrays: Arrays) -> None:
    """Format 3 named no sampler, and gave importance draws zeros for the statistics of NUTS.

    Its formulas may hold text that was not read, and their coefficients lie as written. It kept
    neither the codes of warnings nor what the detectors found, so those run when it is opened.
    """
    manifest["observations"] = observations_of(manifest, arrays)
    if groups := manifest["groups"]:
        manifest["groups"] = {
            "keys": {"pandas_index": groups["keys"]},
            "group_rows": groups["rows"],
        }
    for fit in (entry for entry in manifest["fits"] if not isinstance(entry, str)):
        fit |= {"findings": {}, "warnings": [*map(with_code, fit["warnings"])]}
        fit["estimates"] = _with_nan(fit["estimates"])
        for estimate in fit["estimates"]:
            estimate["warnings"] = [*map(with_code, estimate["warnings"])]
        settings = fit["settings"]
        if not settings.pop("finds_long_faults", True):
            settings["detector"] = {}
        for name in ("spread", "names", "axes"):  # these are now part of the observations
            settings.pop(name, None)
        if fit["kind"] in ("regression", "series", "sensors"):
            settings["keeps_order"] = True
            for name in ("mean", "kappa", "delta_u"):
                if settings.get(name):
                    settings[name] = as_it_was_read(settings[name])
        for estimate in (each for each in fit["estimates"] if "stats" in each):
            stats = estimate["stats"]
            first_steps = arrays["n_steps"][stats["n_steps"]["start"] :]
            if first_steps[: math.prod(stats["n_steps"]["shape"])].any():
                estimate["sampler"] = "nutpie"
            else:
                estimate["sampler"] = "importance"
                estimate["stats"] = {name: stats[name] for name in ("diverging", "lp")}


def _with_nan(item: Any) -> Any:
    """Restore the numbers that were not finite, and were written as null."""
    if isinstance(item, dict):
        return {name: _with_nan(part) for name, part in item.items()}
    if isinstance(item, list | tuple):
        return [_with_nan(part) for part in item]
    return math.nan if item is None else item


def _place(array: str, start: int, end: int, *, chains: int | None = None) -> dict[str, Any]:
    shape = [end - start] if chains is None else [chains, (end - start) // chains]
    return {"array": array, "start": start, "shape": shape}


# Each changes its arguments in place, from the format of its key to the next.
MIGRATIONS = {1: _from_1, 2: _from_2, 3: _from_3}
