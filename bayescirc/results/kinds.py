"""Which class holds which fit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bayescirc.results.base import FIT_CLASSES, Fit


def make_fit(
    method: str,
    estimates: Sequence[Any],
    warnings: Sequence[str] | None = None,
    findings: dict[str, Any] | None = None,
) -> Fit:
    """Wrap estimates in the class of their kind and method.

    Without `warnings`, the fit looks for them.
    """
    keys = ((kind, method == "posterior") for kind in type(estimates[0].model.problem).__mro__)
    chosen = next(FIT_CLASSES[key] for key in keys if key in FIT_CLASSES)
    return chosen(method, estimates, warnings, findings)
