"""Find mild and gross anomalies in angles, and know how sure the labels are.

The models are those of Punzo, Bekker, Otto, Nagar and Tortora, "Modelling and detecting mild and
gross anomalies in circular data via double-contaminated models". Start with `fit`; for
readings in time, with `fit_series`; for several sensors, with `fit_sensors`; for angles with
covariates, with `regress`. `fit` also takes `Directions` in space, and `AnglePairs`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayescirc.core.caches import make_room_for_caches
from bayescirc.core.errors import FitWarning, InputError
from bayescirc.core.moved import MOVED
from bayescirc.core.version import __version__

if TYPE_CHECKING:
    from bayescirc import datasets, plots
    from bayescirc.api.comparison import compare, compare_fits
    from bayescirc.api.detector import CircularAnomalyDetector as CircularAnomalyDetector
    from bayescirc.api.fitting import fit
    from bayescirc.api.groups import fit_groups
    from bayescirc.api.loading import load
    from bayescirc.api.overlap import overlap
    from bayescirc.api.regression import regress
    from bayescirc.api.sensors import fit_sensors
    from bayescirc.api.series import fit_series
    from bayescirc.api.simulation import simulate
    from bayescirc.data.angles import Angles
    from bayescirc.data.directions import Directions
    from bayescirc.data.pairs import AnglePairs
    from bayescirc.distributions import (
        ContaminatedVonMises,
        ContaminatedWrappedCauchy,
        ContaminatedWrappedNormal,
        WrappedCauchy,
        WrappedNormal,
    )
    from bayescirc.inference.pymc_model import build_model
    from bayescirc.io.directions import read_directions
    from bayescirc.io.reader import read_angles
    from bayescirc.laws.mixture import CircularMixture
    from bayescirc.models.prior_families import Prior
    from bayescirc.models.priors import Priors
    from bayescirc.shaped import ContaminatedBingham, ContaminatedKent, ContaminatedSineModel
    from bayescirc.spherical import ContaminatedVonMisesFisher, VonMisesFisher

make_room_for_caches()

# Names load on first use, so that nobody waits for PyMC or matplotlib without needing them.
_HOMES = {
    "AnglePairs": "data.pairs",
    "Angles": "data.angles",
    "CircularAnomalyDetector": "api.detector",
    "CircularMixture": "laws.mixture",
    "ContaminatedBingham": "shaped",
    "ContaminatedKent": "shaped",
    "ContaminatedSineModel": "shaped",
    "ContaminatedVonMises": "distributions",
    "ContaminatedVonMisesFisher": "spherical",
    "ContaminatedWrappedCauchy": "distributions",
    "ContaminatedWrappedNormal": "distributions",
    "Directions": "data.directions",
    "Prior": "models.prior_families",
    "Priors": "models.priors",
    "VonMisesFisher": "spherical",
    "WrappedCauchy": "distributions",
    "WrappedNormal": "distributions",
    "build_model": "inference.pymc_model",
    "compare": "api.comparison",
    "compare_fits": "api.comparison",
    "fit": "api.fitting",
    "fit_groups": "api.groups",
    "fit_sensors": "api.sensors",
    "fit_series": "api.series",
    "load": "api.loading",
    "overlap": "api.overlap",
    "read_angles": "io.reader",
    "read_directions": "io.directions",
    "regress": "api.regression",
    "simulate": "api.simulation",
}

# CircularAnomalyDetector is left out, or a star import would need scikit-learn.
__all__ = [
    "AnglePairs",
    "Angles",
    "CircularMixture",
    "ContaminatedBingham",
    "ContaminatedKent",
    "ContaminatedSineModel",
    "ContaminatedVonMises",
    "ContaminatedVonMisesFisher",
    "ContaminatedWrappedCauchy",
    "ContaminatedWrappedNormal",
    "Directions",
    "FitWarning",
    "InputError",
    "Prior",
    "Priors",
    "VonMisesFisher",
    "WrappedCauchy",
    "WrappedNormal",
    "__version__",
    "build_model",
    "compare",
    "compare_fits",
    "datasets",
    "fit",
    "fit_groups",
    "fit_sensors",
    "fit_series",
    "load",
    "overlap",
    "plots",
    "read_angles",
    "read_directions",
    "regress",
    "simulate",
]


def __getattr__(name: str) -> Any:
    if name in ("datasets", "plots") or f"{__name__}.{name}" in MOVED:
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return __all__
