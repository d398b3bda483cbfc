"""The check that the data do not contradict a prior."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from bayescirc.core.circle import Array, positive
from bayescirc.core.messages import option, warning
from bayescirc.inference.density import LogDensity
from bayescirc.inference.optimiser import Optimiser
from bayescirc.models.base import Model
from bayescirc.models.estimates import PointEstimate, Posterior
from bayescirc.models.parameters import Values
from bayescirc.models.prior_summary import Entry, entries
from bayescirc.models.targets import to_quantity

# A value is in a prior's tail if less than this share of the prior is as unlikely: about 3 sd.
TAIL = 0.002
# Without the prior, the posterior would move by this many of its standard deviations.
STRONG_PULL = 1.0
# The log-likelihood that a prior may cost: as much as an error of 3 sd.
LARGEST_SHORTFALL = 4.5
_PRIOR_DRAWS = 4000  # more would place the `TAIL` quantile better, at more cost


def prior_conflicts(estimate: PointEstimate | Posterior, optimiser: Optimiser) -> tuple[str, ...]:
    """Return a warning if the data contradict a prior, for a posterior or a MAP estimate."""
    model = estimate.model
    if isinstance(estimate, PointEstimate):
        return tuple(_conflicts_with_likelihood(model, _checked_entries(model), optimiser))
    # Other defaults are wide, and the likelihood's maximum may lie at an edge of their range.
    suspects = [entry for entry in entries(model) if entry.source == "set" or _is_slope(entry)]
    found = _conflicts_with_draws(model, estimate.values)
    return tuple(found or _conflicts_with_likelihood(model, suspects, optimiser))


def _checked_entries(model: Model) -> list[Entry]:
    """List a model's priors, but for the defaults that are meant to pull."""
    return [e for e in entries(model) if e.source == "set" or not e.target.regularises]


def _is_slope(entry: Entry) -> bool:
    """Tell whether an entry is a slope's default prior, which is scaled to the data."""
    return entry.source == "scaled" and entry.target.link == "identity" and not entry.target.refusal


def _conflicts_with_draws(model: Model, values: Values) -> list[str]:
    """Warn of the priors in whose tails a posterior lies.

    A default prior must also pull on the posterior, by the first-order effect of scaling its power
    (Kallioinen, Paananen, Bürkner and Vehtari 2024). Precise data may overrule one unharmed.
    """
    x = model.coordinates(values)
    logs = model.space.log_priors(x)
    is_in_tail = _in_tails(model, np.median(logs, axis=0))
    found = []
    for entry in _checked_entries(model):
        for index in entry.indices:
            if not is_in_tail[index]:
                continue
            pull = abs(np.cov(x[:, index], logs[:, index])[0, 1]) / x[:, index].std()
            if entry.source == "set" or pull > STRONG_PULL:
                found.append(entry)
                break
    return _warning(found, "the posterior lies far out in its tail")


def _conflicts_with_likelihood(
    model: Model, suspects: list[Entry], optimiser: Optimiser
) -> list[str]:
    """Warn of the priors that keep the mode from the likelihood's maximum.

    This finds a prior so tight that the posterior cannot leave it, or that favours a false peak.
    """
    if not suspects:
        return []
    values, loglik = optimiser.maximum(model)
    x = model.coordinates(values)[0]
    is_in_tail = _in_tails(model, model.space.log_priors(x))
    found = [entry for entry in suspects if is_in_tail[entry.indices].any()]
    if not found or model.degeneracy(values, is_point=True):
        return []
    mode = optimiser.optima(model, "mode")[0].x
    if loglik - LogDensity(model, "likelihood")(mode[None]).item() < LARGEST_SHORTFALL:
        return []
    # At an edge the maximum has other quantities in their tails, which cost nothing.
    losses = model.space.log_priors(mode) - model.space.log_priors(x)
    pulled = [entry for entry in found if _pull_at(model, mode, entry) > STRONG_PULL] or found
    worst = max(pulled, key=lambda entry: losses[entry.indices].max())
    index = worst.indices[np.argmax(losses[worst.indices])]
    return _warning(
        [worst], f"the likelihood is highest at {_in_data_unit(model, worst, x[index]):.3g}"
    )


def _pull_at(model: Model, mode: Array, entry: Entry) -> float:
    """Return the slope of a log-prior at the mode, per standard deviation of that prior."""
    step = 1e-4 * _prior_draws(model).std(axis=0)
    rise = model.space.log_priors(mode + step) - model.space.log_priors(mode - step)
    return float(np.abs(rise[entry.indices]).max() / 2e-4)


def _warning(found: Sequence[Entry], evidence: str) -> list[str]:
    """Return one warning that names the conflicting priors, or none if there are none."""
    if not found:
        return []
    first, *others = found
    text = f"The prior on {first.name}, {first.prior}, conflicts with the data: {evidence}."
    if others:
        text += f" So do those on {', '.join(entry.name for entry in others[:5])}."
    text += " Give a wider prior in priors=, or use "
    return [warning("prior_conflict", text, option("method", "ml"), ".")]


def _in_tails(model: Model, log_priors: Array) -> np.ndarray:
    """Mark the coordinates whose log-prior is below nearly all of those at prior draws."""
    usual = model.space.log_priors(_prior_draws(model))
    return np.asarray((usual <= log_priors + 1e-9).mean(axis=0) < TAIL)


def _prior_draws(model: Model) -> Array:
    return model.space.draw_prior(_PRIOR_DRAWS, np.random.default_rng(0))


def _in_data_unit(model: Model, entry: Entry, coordinate: float) -> float:
    """Convert a coordinate to the entry's quantity, in the data's unit."""
    points = model.problem.points
    if entry.target.link == "direction":
        return float(points.from_radians(positive(coordinate)))
    return float(to_quantity(entry.target.in_unit(points.from_radians(1.0)), coordinate)[0])
