"""The law of a row whose group was not fitted, and so could be any of the population."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy.special import expit, logit, roots_hermitenorm

from bayescirc.models.formula import Formulas
from bayescirc.models.parameters import Values
from bayescirc.models.regression.rows import Rows

_NODES, _WEIGHTS = roots_hermitenorm(9)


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
    spread = sd.pop("mu", 0.0) ** 2
    for nodes in product(range(len(_NODES)), repeat=len(sd)):
        moves = {name: sd[name] * _NODES[k] for name, k in zip(sd, nodes, strict=True)}
        one = dict(law)
        if "delta_u" in moves:
            one["delta_u"] = expit(logit(law["delta_u"]) + moves["delta_u"])
            if "delta_c" in law:
                one["delta_c"] = law["delta_c"] * (1 - one["delta_u"]) / (1 - law["delta_u"])
        # The spread of the groups' directions adds to the variance of each component.
        variance = 1 / law["kappa"] / np.exp(moves.get("kappa", 0.0))
        one["kappa"] = 1 / (variance + spread)
        if "eta" in law:
            one["eta"] = (variance * law["eta"] + spread) * one["kappa"]
        yield float(np.log(_WEIGHTS[list(nodes)] / _WEIGHTS.sum()).sum()), one
