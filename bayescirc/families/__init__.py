"""The reference laws, in the order of the paper's tables."""

from bayescirc.families.base import Family
from bayescirc.families.von_mises import VON_MISES
from bayescirc.families.wrapped_normal import WRAPPED_NORMAL

__all__ = ["FAMILIES", "VON_MISES", "WRAPPED_NORMAL", "Family"]

FAMILIES = (WRAPPED_NORMAL, VON_MISES)
