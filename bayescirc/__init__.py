"""Find mild and gross anomalies in angles, and know how sure the labels are.

The models are those of Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and
gross anomalies in circular data via double-contaminated models". Start with `fit`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayescirc.errors import FitWarning, InputError
from bayescirc.version import __version__

if TYPE_CHECKING:
    from bayescirc import datasets, plots
    from bayescirc.angles import Angles
    from bayescirc.comparison import compare, compare_fits
    from bayescirc.detector import CircularAnomalyDetector as CircularAnomalyDetector
    from bayescirc.distributions import (
        ContaminatedVonMises,
        ContaminatedWrappedNormal,
        WrappedNormal,
    )
    from bayescirc.fitting import fit
    from bayescirc.groups import fit_groups
    from bayescirc.inference.priors import Priors
    from bayescirc.inference.pymc_model import build_model
    from bayescirc.io.reader import read_angles
    from bayescirc.loading import load
    from bayescirc.mixture import CircularMixture
    from bayescirc.simulation import simulate

# Names load on first use, so that nobody waits for PyMC or matplotlib without needing them.
_HOMES = {
    "Angles": "angles",
    "CircularAnomalyDetector": "detector",
    "CircularMixture": "mixture",
    "ContaminatedVonMises": "distributions",
    "ContaminatedWrappedNormal": "distributions",
    "Priors": "inference.priors",
    "WrappedNormal": "distributions",
    "build_model": "inference.pymc_model",
    "compare": "comparison",
    "compare_fits": "comparison",
    "fit": "fitting",
    "fit_groups": "groups",
    "load": "loading",
    "read_angles": "io.reader",
    "simulate": "simulation",
}

# CircularAnomalyDetector is left out, or a star import would need scikit-learn.
__all__ = [
    "Angles",
    "CircularMixture",
    "ContaminatedVonMises",
    "ContaminatedWrappedNormal",
    "FitWarning",
    "InputError",
    "Priors",
    "WrappedNormal",
    "__version__",
    "build_model",
    "compare",
    "compare_fits",
    "datasets",
    "fit",
    "fit_groups",
    "load",
    "plots",
    "read_angles",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plots"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
