"""Classic samples, from the R package ``circular`` (GPL-2; see README.md in this folder)."""

from dataclasses import replace
from importlib.resources import files

import numpy as np

from bayescirc.core.errors import InputError
from bayescirc.data.angles import Angles

__all__ = ["load"]

_SOURCES = {
    "wind": ("radians", "Wind directions at Col de la Roa (Agostinelli 2007)."),
    "sea_stars": ("degrees", "Headings of sea stars (Fisher 1993)."),
    "frogs": ("degrees", "Headings of northern cricket frogs (Collett 1980)."),
}


def load(name: str) -> Angles:
    """Load one of the samples that ship with the package.

    Parameters
    ----------
    name : {"wind", "sea_stars", "frogs"}
        Wind directions at Col de la Roa (Agostinelli 2007), headings of sea stars (Fisher 1993),
        or headings of northern cricket frogs (Collett 1980).

    Returns
    -------
    Angles
        The sample, in radians for the wind and otherwise in degrees. Its notes give the source.

    Examples
    --------
    >>> len(bc.datasets.load("wind"))
    310
    """
    if name not in _SOURCES:
        raise InputError(f"Unknown data set {name!r}. Choose from {', '.join(_SOURCES)}.")
    unit, credit = _SOURCES[name]
    text = files(__name__).joinpath(f"{name}.csv").read_text(encoding="utf-8")
    values = np.array(text.split()[1:], float)  # the first word is the header
    return replace(Angles(values, unit), name=name, notes=(credit,), orientation="compass")
