"""The checked settings of a fit."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, require_count, require_share
from bayescirc.core.messages import option
from bayescirc.models.priors import FLAT, Priors, get_priors

PointMethod = Literal["em", "ml", "map"]
METHODS = ("em", "ml", "map", "posterior")
SAMPLERS = ("auto", "importance", "nutpie", "pymc")
# A model with less weight than this hardly changes a label, so its faults are not reported.
NEGLIGIBLE_WEIGHT = 0.01


@dataclass(frozen=True)
class Options:
    """The checked settings of a fit. `Options.of` makes them from users' keywords.

    Attributes
    ----------
    method : {"em", "ml", "map", "posterior"}
        How to estimate.
    priors : Priors
        The priors.
    entropy : int
        The seed of all of the fit's randomness.
    draws, tune, target_accept : optional
        The sampler's settings. None leaves each to the library.
    chains : int
        The number of chains.
    progressbar : bool
        Whether to show progress.
    thorough : bool
        Whether to sample in full even a model with negligible weight.
    sampler : {"auto", "importance", "nutpie", "pymc"}
        Which sampler draws the posterior.
    """

    method: str
    priors: Priors
    entropy: int
    draws: int | None = None
    tune: int | None = None
    chains: int = 4
    target_accept: float | None = None
    progressbar: bool = True
    thorough: bool = False
    sampler: str = "auto"

    @classmethod
    def of(cls, method: str, priors: Any = None, seed: Any = None, **settings: Any) -> Options:
        """Make options from the keywords as users give them.

        Parameters
        ----------
        method : {"em", "ml", "map", "posterior"}
            How to estimate.
        priors : Priors, dict of Prior or "flat", optional
            The priors, if not the defaults.
        seed : int or numpy.random.Generator, optional
            Makes the fit repeatable.
        **settings
            Any other attributes.

        Returns
        -------
        Options
            The checked settings.
        """
        return cls(method, get_priors(priors), entropy_of(seed), **settings)

    def __post_init__(self) -> None:
        if self.method not in METHODS:
            raise InputError(f"Unknown method {self.method!r}. Choose from {', '.join(METHODS)}.")
        if self.method == "posterior" and self.priors == FLAT:
            raise InputError(
                "Flat priors give no proper posterior. Use them with ", option("method", "map"), "."
            )
        if self.method in ("em", "ml") and self.priors not in (FLAT, Priors()):
            raise InputError(
                option("method", self.method), ' uses no priors. Use "map" or "posterior".'
            )
        require_count("chains", self.chains, 1)
        for name in ("draws", "tune"):
            if getattr(self, name) is not None:
                require_count(name, getattr(self, name), 10)
        if self.target_accept is not None:
            require_share("target_accept", self.target_accept)
        self._check_sampler()

    @property
    def has_nuts_settings(self) -> bool:
        return self.tune is not None or self.target_accept is not None

    def _check_sampler(self) -> None:
        if self.sampler not in SAMPLERS:
            raise InputError(
                f"Unknown sampler {self.sampler!r}. Choose from {', '.join(SAMPLERS)}."
            )
        if self.sampler != "auto" and self.method != "posterior":
            raise InputError(
                option("method", self.method),
                " draws no samples. Leave ",
                option("sampler", self.sampler),
                " out, or use ",
                option("method", "posterior"),
                ".",
            )
        if self.sampler == "importance" and self.has_nuts_settings:
            raise InputError(
                "tune and target_accept are settings of NUTS. Leave them or ",
                option("sampler", "importance"),
                " out.",
            )


def entropy_of(seed: Any) -> int:
    """Reduce a seed, a Generator or None to the integer that all of a fit's randomness uses."""
    if seed is None or isinstance(seed, np.random.Generator):
        return int(np.random.default_rng(seed).integers(2**63))
    require_count("seed", seed, 0)
    return int(seed)


def model_weights(log_scores: Sequence[float]) -> Array:
    """Turn log marginal likelihoods into probabilities, with equal prior odds."""
    weights = np.exp(np.subtract(log_scores, max(log_scores)))
    return weights / weights.sum()
