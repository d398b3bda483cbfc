"""Whether each group of a regression shows each of its modes, and with one width."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from bayescirc.core.circle import TWO_PI, Array, resultant, signed
from bayescirc.core.errors import listing
from bayescirc.core.messages import either, warning
from bayescirc.models.formula.covariates import label
from bayescirc.models.mixture.model import MIN_ROWS_OF_A_MODE
from bayescirc.models.parameters import Values
from bayescirc.models.regression import RegressionModel
from bayescirc.models.regression.rows import Rows

_GRID = np.linspace(0, TWO_PI, 720, endpoint=False)
_UNEQUAL = 0.01  # a p-value


def missing_peaks(model: RegressionModel, values: Values, typical: Rows, own: Rows) -> np.ndarray:
    """Mark the modes that a group does not show, under one draw.

    Such a mode holds few of the group's `own` rows or, in its `typical` row, lies on one hill of
    the density with another, which in the whole table lies nearer to that summit.
    """
    row = typical[[0]]
    modes = range(model.structure.modes)
    mu, kappa, _ = np.array([np.ravel(model.predictors(values, row, k)) for k in modes]).T
    held = np.full(len(mu), np.inf)
    weight = np.array([model.other_shares(values, row, k)["weight"].item() for k in modes])
    if len(own):
        not_gross = 1 - model.components(values, own)[1][2, 0]
        held = model.memberships(values, own) @ not_gross
    # The summits of tight modes lie between the grid's points.
    places = np.sort(np.append(_GRID, mu % TWO_PI))
    density = weight @ np.exp(model.structure.family.logp(places - mu[:, None], kappa[:, None]))
    is_valley = (density <= np.roll(density, 1)) & (density < np.roll(density, -1))
    hills = is_valley.cumsum() % max(is_valley.sum(), 1)
    hill = hills[np.abs(signed(places - mu[:, None])).argmin(axis=1)]
    summits = [places[np.where(hills == own_hill, density, -1).argmax()] for own_hill in hill]
    distance = np.abs(signed(summits - row.offset - _usual_directions(model, values)))
    is_flank = ((hill == hill[:, None]) & (distance < distance[:, None])).any(axis=1)
    return np.asarray(is_flank | (held < MIN_ROWS_OF_A_MODE - 0.5))


def _usual_directions(model: RegressionModel, values: Values) -> Array:
    """Return each mode's mean direction over all the rows, less their offsets."""
    rows = model.rows.in_no_group()
    each = (model.predictors(values, rows, mode)[0] for mode in range(model.structure.modes))
    return np.array([resultant((mu - rows.offset)[0])[0] for mu in each])


def missing_peak_warnings(model: RegressionModel, values: Values) -> list[str]:
    """Warn of each mode that the data, or some level of a category, do not show."""
    problem = model.problem
    frame, rows = problem.frame.iloc[problem.fitted], model.rows.in_no_group()
    found: list[str] = []
    for column in problem.categories or [""]:
        groups = {None: np.arange(len(rows))}
        if column:
            groups = frame.groupby(column, observed=True).indices
        lacks = {
            level: missing_peaks(model, values, rows[own[[len(own) // 2]]], model.rows[own])
            for level, own in groups.items()
        }
        for mode in range(model.structure.modes):
            levels = [f"{label(g)} ({len(groups[g]):,} rows)" for g in groups if lacks[g][mode]]
            if levels and not model.structure.axial:
                where = column and f" where {column} is {listing(levels)}"
                text = (
                    f"Mode {mode} is no clear peak{where}: it holds under {MIN_ROWS_OF_A_MODE} "
                    "rows, or no valley parts it from another. Its direction, kappa and "
                    "weight there mean little. Fit fewer modes, or join small groups."
                )
                found.append(warning("missing_peak", text))
    return found


def unequal_width_warnings(model: RegressionModel, values: Values) -> list[str]:
    """Warn if a mode's width differs between levels that the formula for kappa treats alike.

    A wrong width moves the shares and the other peaks. The test is Rao's score test.
    """
    problem, rows = model.problem, model.rows
    frame = problem.frame.iloc[problem.fitted]
    members = model.memberships(values, rows) * model.components(values, rows)[1][0, 0]
    logp = model.structure.family.logp
    scores = []
    for mode, own in enumerate(members):
        mu, kappa, _ = (each[0] for each in model.predictors(values, rows, mode))
        up, down = (logp(rows.radians - mu, kappa * factor) for factor in (1.01, 1 / 1.01))
        scores.append(own * (up - down))
    table = pd.DataFrame(np.transpose(scores), frame.index)
    designs = model.formulas.designs
    for column in sorted({*designs["mu"].categories} - {*designs["kappa"].categories}):
        levels = frame[column].to_numpy()
        if _p_of_equal_means(table, levels) < _UNEQUAL:
            text = (
                f"The peaks' widths differ with {column}, but the model takes them as equal. That "
                "can bias their shares and places. Give "
            )
            remedy = either(f'kappa="{column}"', f"--kappa-on {column}")
            return [warning("unequal_widths", text, remedy, ".")]
    return []


def _p_of_equal_means(table: pd.DataFrame, levels: np.ndarray) -> float:
    """Return the p-value of the hypothesis that every column has one mean at all levels."""
    centred = (table - table.mean()).groupby(levels)
    sums, counts = centred.sum().to_numpy(), centred.size().to_numpy()
    precision = np.linalg.pinv(np.cov(table.to_numpy().T))
    statistic = ((sums @ precision * sums).sum(axis=1) / counts).sum()
    return float(chdtrc((len(counts) - 1) * table.shape[1], statistic))
