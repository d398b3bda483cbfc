"""What a reference law must provide, and how compiled code reaches it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numba.extending import overload

from bayescirc.core.circle import Array
from bayescirc.core.jit import INLINE

# A log-density, then its derivatives by: mu; log kappa; mu twice; both; log kappa twice.
Terms = tuple[float, float, float, float, float, float]

Constants = tuple[float, float, float, float]

_BY_TAG: dict[type, "Family"] = {}


@dataclass(frozen=True)
class Family:
    """A symmetric, unimodal law on the circle that tends to the uniform as kappa goes to 0."""

    name: str
    # An instance of a NamedTuple class of the family's own. Numba specialises a kernel on its
    # type and can cache the result, which it cannot do for functions passed as arguments.
    tag: tuple[int]
    constants: Any  # helper: kappa -> kappa and three more numbers that `terms` needs
    terms: Any  # inlined: (constants, offset from mu in [-π, π]) -> Terms
    draw: Callable[[np.random.Generator, Array], Array]  # offsets from mu, one per kappa
    mean_resultant_length: Callable[[Array], Array]
    symbolic_logp: Callable[[Any, Any], Any]  # PyTensor: (any real offset, kappa)
    symbolic_sampler: Callable[[Any], tuple[Any, tuple[Any, ...]]]  # kappa -> (RV op, arguments)
    has_heavy_tails: bool = False  # if so, it can collapse on a pile without any anomalies

    def __post_init__(self) -> None:
        _BY_TAG[type(self.tag)] = self

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker must use its own cached kernels, not copies of ours.
        return _family_of, (self.tag,)


def _family_of(tag: tuple[int]) -> Family:
    return _BY_TAG[type(tag)]


def family_constants(tag: tuple[int], kappa: float) -> Any:
    """In compiled code, call the `constants` of the family that `tag` stands for."""
    raise NotImplementedError


def family_terms(tag: tuple[int], constants: Any, offset: float) -> Terms:
    """In compiled code, call the `terms` of the family that `tag` stands for."""
    raise NotImplementedError


@overload(family_constants, jit_options=INLINE, strict=False)
def _compiled_constants(tag: Any, kappa: Any) -> Any:
    chosen = _BY_TAG[tag.instance_class].constants
    return lambda tag, kappa: chosen(kappa)


@overload(family_terms, jit_options=INLINE, strict=False)
def _compiled_terms(tag: Any, constants: Any, offset: Any) -> Any:
    chosen = _BY_TAG[tag.instance_class].terms
    return lambda tag, constants, offset: chosen(constants, offset)
