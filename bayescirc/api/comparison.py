"""Models side by side, and two fits side by side."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from bayescirc.api.fitting import plan_sample
from bayescirc.api.points import SPACES, plan_points
from bayescirc.api.ranking import UNRELIABLE_LOO, loo_warnings, rank_fits, ranks
from bayescirc.core.errors import InputError, emit
from bayescirc.core.messages import Message, code_of, warning
from bayescirc.data.conversion import as_angles
from bayescirc.data.points import are_same
from bayescirc.diagnostics.inference_data import loo
from bayescirc.laws.structure import PAPER_MODELS
from bayescirc.models.estimates import Posterior
from bayescirc.output.display import Digest, Displayed
from bayescirc.results import Fit, GroupFits, PointFit
from bayescirc.results.base import in_summary_order


class ModelComparison(Displayed, pd.DataFrame):
    """A DataFrame with a row per model, which also has their ``fits`` and its ``warnings``."""

    _metadata: ClassVar[list[str]] = ["fits", "warnings"]
    fits: Any = None
    warnings: Sequence[str] = ()

    @property
    def _constructor(self) -> type[ModelComparison]:
        return ModelComparison

    def digest(self) -> Digest:
        """Return what is shown when the table is printed."""
        return Digest(
            self.attrs.get("title", "Models compared"),
            self.warnings,
            tables={"": pd.DataFrame(self)},
        )


def compare(
    data: Any,
    model: str | list[str] | None = None,
    method: str = "posterior",
    *,
    unit: str | float | None = None,
    missing: Any = None,
    **options: Any,
) -> ModelComparison:
    """Fit several models, by default all eight, and tabulate them.

    Or give a dict of fits of the same rows, by name, and no other argument: they are ranked, the
    best first, by AIC or by their evidence, with BIC or PSIS-LOO beside it.

    Parameters
    ----------
    data : Angles, Directions, AnglePairs, array_like or dict of Fit
        The data, as for `fit`, or the fits to rank.
    model : str or list of str, optional
        The models. By default the paper's eight, or its four VM models for directions in space.
    method : str
        As for `fit`.
    unit : str or float, optional
        As for `fit`.
    missing : float or list of float, optional
        As for `fit`.
    **options
        Any other keyword of `fit`.

    Returns
    -------
    DataFrame
        A row per model, ending with its estimates. Point methods give the paper's table:
        ``n_params``, ``loglik``, ``aic``, ``bic`` and their ranks. The posterior gives each
        model's probability as ``weight``, ``log_evidence`` with its error, PSIS-LOO
        (``elpd_loo``, ``elpd_se``, ``p_loo``, ``loo_rank``) and the largest ``pareto_k``.

    References
    ----------
    Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and gross anomalies in
    circular data via double-contaminated models".

    Examples
    --------
    >>> bc.compare(bc.datasets.load("wind"), ["VM", "uVM"], "ml")["loglik"].idxmax()
    'uVM'
    """
    _refuse_groups(data)
    if isinstance(data, dict):
        _refuse_groups(*data.values())
    first_item = data[0] if isinstance(data, list | tuple) and data else data
    if isinstance(first_item, Fit):
        raise InputError(
            'To rank fits, give them by name: bc.compare({"plain": fit, "full": other}).'
        )
    if isinstance(data, Mapping) and any(isinstance(each, Fit) for each in data.values()):
        if options or (model, method, unit, missing) != (None, "posterior", None, None):
            raise InputError("Fits that are made take no options. Give the dict alone.")
        ranked, warnings = rank_fits(data)
        table = ModelComparison(ranked)
        table.fits = dict(data)
        table.warnings = warnings
        table.attrs["title"] = "Fits, best first"
        emit([text for text in warnings if code_of(text) == UNRELIABLE_LOO])
        return table
    if type(data) in SPACES:
        given: Any = data
        model = model or [name for name in PAPER_MODELS if "VM" in name]
        plan = plan_points(data, model, method, unit=unit, missing=missing, **options)
    else:
        given = as_angles(data, unit, missing, options.pop("counts", None))
        model = [*PAPER_MODELS] if model is None else model
        plan = plan_sample(given.period, model, method, **options)
    fit = replace(plan, options=replace(plan.options, thorough=True)).run_and_warn(given)
    table = tabulate(fit)
    emit(table.warnings[len(fit.warnings) :])
    return table


def _refuse_groups(*given: Any) -> None:
    if any(isinstance(each, GroupFits) for each in given):
        raise InputError(
            "Fits of groups are compared one group at a time: take first[key] and second[key]. To "
            "compare the groups with each other, use bc.regress and its .contrasts()."
        )


def tabulate(fit: Fit) -> ModelComparison:
    """Tabulate the models of one fit."""
    warnings = list(fit.warnings)
    scores = _criteria(fit, warnings) if isinstance(fit, PointFit) else _evidence(fit, warnings)
    params = pd.DataFrame([each.params for each in fit.fits.values()], index=scores.index)
    table = ModelComparison(scores.join(params[in_summary_order([params])]))
    table.fits = fit.fits
    table.warnings = warnings
    table.attrs["title"] = f"Models compared by {fit.method}: {fit.view().description}"
    return table


def _criteria(fit: PointFit, warnings: list[str]) -> pd.DataFrame:
    """Tabulate each model's AIC and BIC, and add to `warnings`."""
    estimates = {estimate.model.name: estimate for estimate in fit.view().every_estimate}
    doubtful = [name for name, each in estimates.items() if each.warnings and name != fit.model]
    if doubtful:
        warnings.append(
            warning(
                "doubtful_estimates",
                f"The estimates of {', '.join(doubtful)} are doubtful: on a boundary, collapsed, "
                "or beaten by a smaller model. Prefer the best by AIC, or fit one alone for the "
                "details.",
            )
        )
    table = pd.DataFrame(
        [(estimates[name].model.n_free, f.loglik, f.aic, f.bic) for name, f in fit.fits.items()],
        index=fit.weights.index,
        columns=["n_params", "loglik", "aic", "bic"],
    )
    table.insert(3, "aic_rank", ranks(table["aic"]))
    return table.assign(bic_rank=ranks(table["bic"]))


def _evidence(fit: Fit, warnings: list[str]) -> pd.DataFrame:
    """Tabulate each model's evidence and PSIS-LOO, and add to `warnings`."""
    view = fit.view()
    rows = []
    for posterior in view.every_estimate:
        assert isinstance(posterior, Posterior)
        score = loo(posterior, *view.classifier.merged_rows())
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
        if posterior not in view.estimates:  # the fit has warned of those
            warnings += posterior.warnings
        warnings += loo_warnings(posterior.model.name, score)
    columns = ["log_evidence", "log_evidence_error", "elpd_loo", "elpd_se", "p_loo", "pareto_k"]
    table = pd.DataFrame(rows, index=fit.weights.index, columns=columns)
    table.insert(0, "weight", fit.weights)
    table.insert(6, "loo_rank", ranks(-table["elpd_loo"]))
    return table


@dataclass(frozen=True, eq=False, repr=False)
class FitComparison(Displayed):
    """Two fits of the same data.

    Parameters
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
        """Draw both fits' anomaly probabilities with `plots.side_by_side`.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        from bayescirc.plots import side_by_side

        return side_by_side(self, ax=ax)

    def digest(self) -> Digest:
        """Return what is shown when the comparison is printed.

        Returns
        -------
        Digest
            The title, warnings, sentences and tables.
        """
        total = int(self.crosstab.to_numpy().sum())
        lines = [f"The labels agree on {total - len(self.disagreements)} of {total} angles."]
        for name, fit in self.fits.items():
            if uncertain := int(np.sum(fit.classify().get("uncertain", 0))):
                lines.append(f"Of the labels of {name}, {uncertain:,} are uncertain.")
        return Digest(
            " beside ".join(f"{name} ({fit.model})" for name, fit in self.fits.items()),
            [
                Message(f"{name}: ", text)
                for name, fit in self.fits.items()
                for text in fit.warnings
            ],
            lines,
            {"Estimates and 95% intervals": self.estimates, "Labels": self.crosstab},
        )


def compare_fits(first: Fit, second: Fit) -> FitComparison:
    """Set two fits of the same data side by side, such as ML and the posterior.

    Parameters
    ----------
    first, second : Fit
        Fits of the same rows, in one unit.

    Returns
    -------
    FitComparison
        Their estimates, their label counts, and the rows on which they disagree.

    Examples
    --------
    >>> wind = bc.datasets.load("wind")
    >>> both = bc.compare_fits(bc.fit(wind, "uVM", "ml"), bc.fit(wind, "cuVM", "ml"))
    >>> both.crosstab.shape
    (3, 3)
    """
    _refuse_groups(first, second)
    if not (isinstance(first, Fit) and isinstance(second, Fit)):
        raise InputError("compare_fits takes two fits, such as those of bc.fit.")
    a, b = (fit.view().observations.points for fit in (first, second))
    if a.period != b.period or not are_same(a, b):
        raise InputError(
            "The two fits are of different data. Fit both to the same rows, in one unit."
        )
    choices = ((first.method, second.method), (first.model, second.model), ("first", "second"))
    names = next(pair for pair in choices if pair[0] != pair[1])
    fits = dict(zip(names, (first, second), strict=True))

    summaries = {name: fit.summary()[["estimate", "lower", "upper"]] for name, fit in fits.items()}
    estimates = pd.concat(summaries, axis=1)
    labels = {name: fit.classify() for name, fit in fits.items()}
    first_codes, second_codes = (table["label"].cat.codes.to_numpy() for table in labels.values())
    kinds = [pd.Index(list(t["label"].cat.categories), name=name) for name, t in labels.items()]
    both_labelled = np.minimum(first_codes, second_codes) >= 0
    counts = np.zeros([len(kind) for kind in kinds], int)
    np.add.at(counts, (first_codes[both_labelled], second_codes[both_labelled]), 1)

    differs = both_labelled & (first_codes != second_codes)
    input_columns = labels[names[0]].loc[:, :"p_regular"].iloc[:, :-1]
    differing = {name: column.array[differs] for name, column in input_columns.items()}
    for column in ("label", "p_anomaly"):
        for name, table in labels.items():
            differing[f"{column}_{name}"] = table[column].array[differs]
    return FitComparison(
        fits,
        estimates.loc[in_summary_order([estimates.index])],
        pd.DataFrame(counts, *kinds),
        pd.DataFrame(differing, index=a.index[differs]),
    )
