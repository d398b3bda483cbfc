"""The reference laws. The paper's two come first, in the order of its tables."""

from bayescirc.laws.family import Family
from bayescirc.laws.von_mises import VON_MISES
from bayescirc.laws.wrapped_cauchy import WRAPPED_CAUCHY
from bayescirc.laws.wrapped_normal import WRAPPED_NORMAL

__all__ = ["FAMILIES", "VON_MISES", "WRAPPED_CAUCHY", "WRAPPED_NORMAL", "Family"]

FAMILIES = (WRAPPED_NORMAL, VON_MISES, WRAPPED_CAUCHY)
