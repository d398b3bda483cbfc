"""One mixture of modes and contamination, for any space and any family of modes."""

from bayescirc.models.mixture.interface import ModeFamily, Rules, Space
from bayescirc.models.mixture.model import MixtureModel, name_of

__all__ = ["MixtureModel", "ModeFamily", "Rules", "Space", "name_of"]
