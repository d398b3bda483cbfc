"""Models side by side, and two fits side by side."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescirc.api.fitting import Plan
from bayescirc.core.circle import signed
from bayescirc.core.errors import InputError, emit
from bayescirc.data.angles import as_angles
from bayescirc.diagnostics.inference_data import loo
from bayescirc.laws.structure import LABELS, MODELS, PARAMETERS
from bayescirc.output.display import View, Viewable
from bayescirc.results import Fit, PointFit, PosteriorFit


class ModelComparison(Viewable, pd.DataFrame):
    """A DataFrame with a row per model, which also has their ``fits`` and its ``warnings``."""

    _metadata: ClassVar[list[str]] = ["fits", "warnings", "_title"]
    fits: Any = None
    warnings: Sequence[str] = ()
    _title = "Models compared"

    @property
    def _constructor(self) -> type[ModelComparison]:
        return ModelComparison

    def _view(self) -> View:
        return View(self._title, self.warnings, tables={"": pd.DataFrame(self)})


def compare(
    data: Any,
    model: str | list[str] | None = None,
    method: str = "posterior",
    *,
    unit: str | float | None = None,
    missing: Any = None,
    **options: Any,
) -> ModelComparison:
    """Fit several models, by default all eight, and tabulate them. The arguments are `fit`'s.

    Returns
    -------
    DataFrame
        A row per model, ending with its estimates. Point methods give the paper's table:
        ``n_params``, ``loglik``, ``aic``, ``bic`` and their ranks. The posterior gives each
        model's probability as ``weight``, ``log_evidence`` with its error, PSIS-LOO (``elpd_loo``,
        ``elpd_se``, ``p_loo``, ``loo_rank``) and the largest ``pareto_k``.
    """
    angles = as_angles(data, unit, missing)
    plan = Plan.from_keywords(
        angles.period, list(MODELS) if model is None else model, method, **options
    )
    table = tabulate(plan.run(angles))
    emit(table.warnings)
    return table


def tabulate(fit: Fit) -> ModelComparison:
    """Tabulate the models of one fit."""
    warnings = list(fit.warnings)
    scores = _evidence(fit, warnings) if isinstance(fit, PosteriorFit) else _criteria(fit, warnings)
    params = pd.DataFrame([each.params for each in fit.fits.values()], index=scores.index)
    table = ModelComparison(scores.join(params[[name for name in PARAMETERS if name in params]]))
    table.fits, table.warnings = fit.fits, warnings
    table._title = f"Models compared by {fit.method}: {fit._describe_data()}"
    return table


def _rank(scores: pd.Series) -> pd.Series:
    return scores.round(5).rank(method="min").astype(int)


def _criteria(fit: Any, warnings: list[str]) -> pd.DataFrame:
    fits: dict[str, PointFit] = fit.fits
    if doubtful := [e.model.name for e in fit._estimates if e.warnings and e is not fit._best]:
        warnings.append(
            f"The estimates of {', '.join(doubtful)} are doubtful: on a boundary, collapsed, or "
            "beaten by a smaller model. Prefer the best by AIC, or fit one alone for the details."
        )
    fixed = fit._sample.mu_is_fixed
    table = pd.DataFrame(
        [(MODELS[name].n_free(fixed), f.loglik, f.aic, f.bic) for name, f in fits.items()],
        index=fit.weights.index,
        columns=["n_params", "loglik", "aic", "bic"],
    )
    table.insert(3, "aic_rank", _rank(table["aic"]))
    return table.assign(bic_rank=_rank(table["bic"]))


def _evidence(fit: PosteriorFit, warnings: list[str]) -> pd.DataFrame:
    rows = []
    for posterior in fit._estimates:
        score = loo(posterior, fit.data, fit._sample)
        rows.append(
            (
                posterior.log_evidence,
                posterior.log_evidence_error,
                score.elpd,
                score.se,
                score.p,
                score.max_k,
            )
        )
        if posterior not in fit._influential():  # the fit has warned of those
            warnings += posterior.warnings
        if score.n_high_k:
            warnings.append(
                f"PSIS-LOO is unreliable for {posterior.model.name}: Pareto k is too high (up to "
                f"{score.max_k:.2f}) at {score.n_high_k} observations, which the model finds very "
                "surprising. Go by the model probabilities."
            )
    columns = ["log_evidence", "log_evidence_error", "elpd_loo", "elpd_se", "p_loo", "pareto_k"]
    table = pd.DataFrame(rows, index=fit.weights.index, columns=columns)
    table.insert(0, "weight", fit.weights)
    table.insert(6, "loo_rank", _rank(-table["elpd_loo"]))
    return table


@dataclass(frozen=True, eq=False, repr=False)
class FitComparison(Viewable):
    """Two fits of the same data.

    Attributes
    ----------
    fits : dict
        The two fits, by the names that head the tables.
    estimates : DataFrame
        Each fit's estimate and 95% interval, by parameter.
    crosstab : DataFrame
        Label counts: the first fit's in rows, the second's in columns.
    disagreements : DataFrame
        The rows that the two label differently, with each label and ``p_anomaly``.
    """

    fits: dict[str, Fit]
    estimates: pd.DataFrame
    crosstab: pd.DataFrame
    disagreements: pd.DataFrame

    def plot(self, *, ax: Any = None) -> Any:
        """Draw both fits' anomaly probability against the angle, and return the axes."""
        from bayescirc.plots import side_by_side

        return side_by_side(self, ax=ax)

    def _view(self) -> View:
        total = int(self.crosstab.to_numpy().sum())
        return View(
            " beside ".join(f"{name} ({fit.model})" for name, fit in self.fits.items()),
            [f"{name}: {text}" for name, fit in self.fits.items() for text in fit.warnings],
            [f"The labels agree on {total - len(self.disagreements)} of {total} angles."],
            {"Estimates and 95% intervals": self.estimates, "Labels": self.crosstab},
        )


def compare_fits(first: Fit, second: Fit) -> FitComparison:
    """Set two fits of the same data side by side, such as ML and the posterior."""
    if not (isinstance(first, Fit) and isinstance(second, Fit)):
        raise InputError("compare_fits takes two results of bc.fit.")
    a, b = first.data, second.data
    if (
        a.unit != b.unit
        or not np.array_equal(np.isnan(a.values), np.isnan(b.values))
        or np.nanmax(np.abs(signed(a.radians - b.radians))) > 1e-9
    ):
        raise InputError(
            "The two fits are of different data. Fit both to the same rows, in one unit."
        )
    choices = ((first.method, second.method), (first.model, second.model), ("first", "second"))
    names = next(pair for pair in choices if pair[0] != pair[1])
    fits = dict(zip(names, (first, second), strict=True))

    summaries = {name: fit.summary()[["estimate", "lower", "upper"]] for name, fit in fits.items()}
    estimates = pd.concat(summaries, axis=1)
    labels = {name: fit.classify() for name, fit in fits.items()}
    rows, columns = (table["label"].cat.codes.to_numpy() for table in labels.values())
    counts = np.bincount((3 * rows + columns)[rows >= 0], minlength=9).reshape(3, 3)
    differing = {"angle": a.values[rows != columns]}
    for column in ("label", "p_anomaly"):
        differing |= {
            f"{column}_{name}": t[column].array[rows != columns] for name, t in labels.items()
        }
    return FitComparison(
        fits,
        estimates.loc[[name for name in PARAMETERS if name in estimates.index]],
        pd.DataFrame(counts, pd.Index(LABELS, name=names[0]), pd.Index(LABELS, name=names[1])),
        pd.DataFrame(differing, index=a.index[rows != columns]),
    )
