"""The cheap checks that a regression runs on itself."""

from __future__ import annotations

import numpy as np

from bayescirc.core.circle import Array, resultant, signed
from bayescirc.core.messages import Message, either, option, warning
from bayescirc.data import signs
from bayescirc.data.sample import make_sample
from bayescirc.diagnostics.peaks import missing_peak_warnings, unequal_width_warnings
from bayescirc.models.formula.covariates import label
from bayescirc.models.formula.predictors import Scaling
from bayescirc.models.parameters import Values
from bayescirc.models.regression import RegressionModel
from bayescirc.models.regression.search import guesses

# In log-likelihood: what a winding trend must gain over the fitted one.
_CLEAR_GAIN = 12.0
# In radians: groups that scatter less than this are not tested for a shared direction.
_WIDE_SPREAD = 1.0
_CROWDED = 1.0  # standard errors of bias
_FEWEST_FOR_A_MODE = 10  # distinct residuals


def residual_warnings(model: RegressionModel, values: Values) -> list[str]:
    """Return the warnings that a regression's residuals call for."""
    rows = model.rows
    problem = model.problem
    if problem.is_constant:  # it has the warnings of a sample
        return []
    residuals = model.residuals(values, rows)
    if model.structure.modes > 1:
        found = missing_peak_warnings(model, values) + unequal_width_warnings(model, values)
    else:
        found = _of_one_mode(model, values, residuals)
    correlation = signs.serial_correlation(residuals)
    if correlation:
        found.append(
            warning(
                "serial_dependence",
                f"The residuals of consecutive rows are alike (correlation {correlation:.2f}), "
                "so the intervals are too narrow. If the rows are sorted, a term may be missing; "
                "for spikes and jumps in time, use ",
                either("bc.fit_series", "--series"),
                ".",
            )
        )
    return found


def crowding_warning(model: RegressionModel) -> list[str]:
    """Warn that a point estimate of kappa is too high, as the direction has many coefficients."""
    count, n = len(model.formulas.designs["mu"].columns), len(model.rows)
    # The bias in log(kappa) is about count / n, and its standard error √(2 / n).
    if count <= _CROWDED * (2 * n) ** 0.5:
        return []
    text = (
        f"The direction has {count:,} coefficients for {n:,} rows, so a point estimate makes kappa "
        f"about {count / (n - count):.0%} too high, and the intervals too narrow. Pool a category "
        "as (1|group), or use "
    )
    return [warning("many_coefficients", text, option("method", "posterior"), ".")]


def _of_one_mode(model: RegressionModel, values: Values, residuals: Array) -> list[str]:
    """Warn if the residuals wind, point nowhere, or have a second mode."""
    problem = model.problem
    found = _winding_trend(model, residuals) + _scattered_groups(model, values)
    searched = max(len(problem.formulas.designs["mu"].columns) - 1, 0)
    if not found and signs.lacks_direction(len(residuals), resultant(residuals)[1], searched):
        return [Message(signs.no_direction_warning(problem.angles), " The formula explains none.")]
    return found if found or problem.nontargets else _second_mode(model, residuals)


def _second_mode(model: RegressionModel, residuals: Array) -> list[str]:
    """Warn of a second mode among all the residuals, or within one level of a category."""
    problem = model.problem
    frame = problem.frame.iloc[problem.fitted]
    subsets = {"": np.arange(len(residuals))}
    for column in problem.categories:
        for level, rows in frame.groupby(column, observed=True).indices.items():
            subsets[f" where {column} is {label(level)}"] = rows
    for where, rows in subsets.items():
        if len(np.unique(residuals[rows])) < _FEWEST_FOR_A_MODE:
            continue
        # Spreading each value over its cell keeps a coarse grid from passing for peaks.
        jitter = problem.grid.coarsest * np.random.default_rng(0).uniform(-0.5, 0.5, len(rows))
        modes = signs.second_mode(make_sample(residuals[rows] + jitter, 0.0))
        if modes:
            gap = problem.angles.from_radians(abs(float(signed(modes[1] - modes[0]))))
            return [
                warning(
                    "second_mode",
                    f"The residuals have a second mode{where}, about "
                    f"{problem.angles.quantity(float(f'{gap:.2g}'))} from the first. A fit of "
                    "one mode calls the other anomalous. If both are regular, give ",
                    option("modes", 2),
                    "; or a category may be missing from the formula.",
                )
            ]
    return []


def _winding_trend(model: RegressionModel, residuals: Array) -> list[str]:
    """Warn if a trend that winds further than the atan link allows fits clearly better."""
    heading = model.problem.heading
    rows = model.rows.thinned(2000)
    numbers = rows.terms["mu"].numbers
    if not (heading.is_atan and len(numbers) and np.ptp(numbers, axis=1).all()):
        return []
    line = heading._replace(is_atan=False, scaling=Scaling.of(numbers, centred=True))
    guess = guesses(rows, line)[0]
    turns = np.ptp(guess.scaled_slope @ line.scaling(numbers)) / (2 * np.pi)
    fitted_variance = 1 + 1e-12 - resultant(residuals)[1]
    winding_variance = 1 + 1e-12 - resultant(guess.residuals)[1]
    if turns < 0.5 or len(rows) / 2 * np.log(fitted_variance / winding_variance) < _CLEAR_GAIN:
        return []
    return [
        warning(
            "winding_trend",
            f"The angles follow a trend that winds about {turns:.2g} turns over the data, further "
            "than the atan link allows. Give ",
            option("link", "identity"),
            ".",
        )
    ]


def _scattered_groups(model: RegressionModel, values: Values) -> list[str]:
    """Warn of each pool whose groups share no direction."""
    found: list[str] = []
    for j, pool in enumerate(model.formulas.pools):
        if pool.target == "mu" and values["sd"][0, j] > _WIDE_SPREAD:
            effects = values["effect"][0, pool.first :][: len(pool.groups)]
            if signs.lacks_direction(len(effects), resultant(effects)[1]):
                found.append(
                    warning(
                        "scattered_groups",
                        f"The groups of {pool.name} point all round the circle, and share no "
                        "direction that the data can show. So mu means little; each group's own "
                        "direction, in .predict(), and the labels still hold.",
                    )
                )
    return found
