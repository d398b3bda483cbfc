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

    Parameters
    ----------
    method : str
        The method that made the estimates.
    estimates : sequence of PointEstimate or Posterior
        One for each model.
    warnings : sequence of str, optional
        The warnings, if they are known. By default the fit looks for them.
    findings : dict, optional
        What a saved fit had found in its labels.

    Returns
    -------
    Fit
        Of the class registered for the problem's type, or else for its nearest base.
    """
    problem_type = type(estimates[0].model.problem)
    keys = [(kind, method == "posterior") for kind in problem_type.__mro__]
    chosen = next(FIT_CLASSES[key] for key in keys if key in FIT_CLASSES)
    return chosen(method, estimates, warnings, findings)
