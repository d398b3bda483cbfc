"""The reference laws, in the order of the paper's tables."""

from bayescirc.laws.family import Family
from bayescirc.laws.von_mises import VON_MISES
from bayescirc.laws.wrapped_normal import WRAPPED_NORMAL

__all__ = ["FAMILIES", "VON_MISES", "WRAPPED_NORMAL", "Family"]

FAMILIES = (WRAPPED_NORMAL, VON_MISES)
