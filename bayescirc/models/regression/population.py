"""The law of a row whose group was not fitted, and so could be any of the population."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.special import expit, logit, roots_hermitenorm

from bayescirc.core.circle import Array
from bayescirc.models.formula import Formulas
from bayescirc.models.formula.predictors import is_direction, of_mode
from bayescirc.models.parameters import Values
from bayescirc.models.regression.law import count_modes
from bayescirc.models.regression.rows import Rows


def population(
    formulas: Formulas, values: Values, rows: Rows, law: Values
) -> Iterator[tuple[float, Values]]:
    """Yield the log weight and the law at each Gauss-Hermite node of a new group's effects.

    `law` is that of the rows with no group effect.
    """
    sd = {
        name: np.sqrt(formulas.unseen_variance(values["sd"], rows.terms, name))
        for name, terms in rows.terms.items()
        if terms.unseen.any() and name in law
    }
    spreads = {name: sd.pop(name) ** 2 for name in [*sd] if is_direction(name)}
    for log_weight, deviates in _rule(len(sd)):
        one = dict(law)
        for name, deviate in zip(sd, deviates, strict=True):
            move = sd[name] * deviate
            is_share = name in ("delta_u", "swap_share")
            one[name] = expit(logit(law[name]) + move) if is_share else law[name] * np.exp(move)
        if "delta_u" in sd and "delta_c" in law:
            one["delta_c"] = law["delta_c"] * (1 - one["delta_u"]) / (1 - law["delta_u"])
        # The spread of the groups' directions adds to the variance of each component.
        for mode in range(count_modes(law)):
            spread = spreads.get(of_mode("mu", mode), spreads.get("mu", 0.0))
            variance = 1 / one[of_mode("kappa", mode)]
            one[of_mode("kappa", mode)] = 1 / (variance + spread)
            if "eta" in law:
                one[of_mode("eta", mode)] = (variance * law["eta"] + spread) / (variance + spread)
        yield log_weight, one


def _rule(dimensions: int) -> Iterator[tuple[float, Array]]:
    """Yield the log weights and the nodes of a rule for a standard normal."""
    nodes, weights = roots_hermitenorm(9 if dimensions <= 2 else 3)
    for chosen in map(list, product(range(len(nodes)), repeat=dimensions)):
        yield float(np.log(weights[chosen] / weights.sum()).sum()), nodes[chosen]
