"""Rank fits that have been made, if their scores measure the same thing."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.core.messages import Message, warning
from bayescirc.data.points import are_same
from bayescirc.diagnostics.inference_data import Loo, loo
from bayescirc.inference.options import model_weights
from bayescirc.results import Fit, PointFit

UNRELIABLE_LOO = "unreliable_loo"


def rank_fits(fits: Mapping[Any, Any]) -> tuple[pd.DataFrame, list[str]]:
    """Return the table, the best fit first, and its warnings."""
    if len(fits) < 2 or not all(isinstance(fit, Fit) for fit in fits.values()):
        raise InputError('To rank fits, give two or more by name: {"plain": fit, "full": other}.')
    (first, reference), *others = fits.items()
    for name, fit in others:
        reason = _why_incomparable(reference, fit)
        if reason:
            raise InputError(f"{first} and {name} cannot be ranked: {reason}.")
    warnings: list[str] = [
        Message(f"{name}: ", text) for name, fit in fits.items() for text in fit.warnings
    ]
    table = _criteria(fits) if isinstance(reference, PointFit) else _evidence(fits, warnings)
    if (
        isinstance(reference, PointFit)
        and table["model"].nunique() > 1
        and any(len(fit.weights) > 1 for fit in fits.values())
    ):
        warnings.append(
            warning(
                "models_differ",
                "AIC chose different models for these fits, and can favour a chance clump. "
                'To rank the formulas alone, give each the same model, such as "VM" or "uVM".',
            )
        )
    return table.rename_axis("fit"), warnings


def ranks(scores: pd.Series) -> pd.Series:
    """Rank scores from the lowest. Those equal to five decimals share a rank."""
    return scores.round(5).rank(method="min").astype(int)


def loo_warnings(name: str, score: Loo) -> list[str]:
    """Warn if any Pareto k is too high for PSIS-LOO."""
    if not score.n_high_k:
        return []
    text = (
        f"PSIS-LOO is unreliable for {name}: Pareto k is too high (up to {score.max_k:.2f}) at "
        f"{score.n_high_k} observations, which the model finds very surprising. Go by the model "
        "probabilities."
    )
    return [warning(UNRELIABLE_LOO, text)]


def _why_incomparable(first: Fit, second: Fit) -> str:
    """Return the reason that two fits cannot be ranked, or an empty string."""
    models = [fit.view().classifier.model for fit in (first, second)]
    a, b = (model.problem for model in models)
    if first.method != second.method and {first.method, second.method} != {"em", "ml"}:
        return f"they are by {first.method} and by {second.method}. Fit both by one method"
    if type(a) is not type(b) and not all(model.rows_are_independent for model in models):
        return f"the densities of a {a.kind} and a {b.kind} fit are of different things"
    if type(a.points) is not type(b.points):
        return "they are in different spaces, so one density is per radian and one per steradian"
    own, other = a.fitted, b.fitted
    if own.shape != other.shape:
        return (
            f"they fit different rows, {len(own):,} and {len(other):,}. Drop the rows that either "
            "leaves out, such as those without a covariate, and fit again"
        )
    if not are_same(a.points, b.points, (own, other)):
        return "they are of different rows, or in different units. Fit both to one table"
    if not np.isclose(a.step, b.step) or not np.array_equal(a.heaps.grids, b.heaps.grids):
        return "their densities are for different rounding steps. Give both the same resolution"
    return ""


def _criteria(fits: Mapping[Any, PointFit]) -> pd.DataFrame:
    """Tabulate each fit's AIC and BIC, the best by AIC first."""
    rows = {
        name: (fit.model, round(fit.aic / 2 + fit.loglik), fit.loglik, fit.aic, fit.bic)
        for name, fit in fits.items()
    }
    table = pd.DataFrame([*rows.values()], [*rows], ["model", "n_params", "loglik", "aic", "bic"])
    table.insert(4, "aic_rank", ranks(table["aic"]))
    return table.assign(bic_rank=ranks(table["bic"])).sort_values("aic", kind="stable")


def _evidence(fits: Mapping[Any, Any], warnings: list[str]) -> pd.DataFrame:
    """Tabulate each fit's evidence, with PSIS-LOO if rows are independent; add to `warnings`."""
    views = {name: fit.view() for name, fit in fits.items()}
    logs = [fit.log_evidence for fit in fits.values()]
    columns = {
        "model": [view.posteriors[0].model.name for view in views.values()],
        "weight": model_weights(logs),
        "log_evidence": logs,
        "log_evidence_error": [fit.log_evidence_error for fit in fits.values()],
    }
    table = pd.DataFrame(columns, [*fits])
    if all(view.classifier.model.rows_are_independent for view in views.values()):
        scores = []
        for name, view in views.items():
            problem = view.classifier.problem
            scores.append(loo(view.posteriors[0], problem.rows, np.ones(problem.n)))
            warnings += loo_warnings(name, scores[-1])
        best = max(scores, key=lambda score: score.elpd).pointwise
        table["elpd_loo"] = [score.elpd for score in scores]
        table["elpd_diff"] = table["elpd_loo"] - best.sum()
        table["elpd_diff_se"] = [np.std(s.pointwise - best) * len(best) ** 0.5 for s in scores]
        table["loo_rank"] = ranks(-table["elpd_loo"])
        table["pareto_k"] = [score.max_k for score in scores]
    return table.sort_values("log_evidence", ascending=False, kind="stable")
