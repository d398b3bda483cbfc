"""What a reference law must provide."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescirc.core.circle import Array

# A family holds lambdas, so it is pickled by name.
_BY_NAME: dict[str, "Family"] = {}


@dataclass(frozen=True)
class Family:
    """A symmetric, unimodal law on the circle that tends to the uniform as kappa goes to 0."""

    name: str
    logp: Callable[[Any, Any], Any]  # in `xp`: (any real offset from mu, kappa)
    draw: Callable[[np.random.Generator, Array], Array]  # offsets from mu, one per kappa
    mean_resultant_length: Callable[[Array], Array]
    symbolic_sampler: Callable[[Any], tuple[Any, tuple[Any, ...]]]  # kappa -> (RV op, arguments)
    has_heavy_tails: bool = False  # if so, it can collapse on a pile without any anomalies

    def __post_init__(self) -> None:
        _BY_NAME[self.name] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _family_named, (self.name,)


def _family_named(name: str) -> Family:
    return _BY_NAME[name]
