"""Run nutpie's chains on a model's compiled graph."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from bayescirc.core.circle import Array
from bayescirc.inference.density import log_density
from bayescirc.inference.optimiser import Optimum
from bayescirc.inference.transform import CircleTransform
from bayescirc.models.parameters import ParameterSpace

# nutpie's names for the sampler's statistics, and PyMC's.
_STATS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "mean_tree_accept": "acceptance_rate",
}
_LOGIT_OF_ZERO = -1000.0  # its sigmoid underflows to 0, which switches a component off


class NutsSettings(NamedTuple):
    """The settings of one run of NUTS, under nutpie's names."""

    draws: int
    tune: int
    target_accept: float
    maxdepth: int = 10


class Chains(NamedTuple):
    """Posterior draws of the coordinates, with the sampler's statistics."""

    x: Array  # (chain, draw, coordinate)
    stats: dict[str, np.ndarray]  # each (chain, draw)


def run_chains(
    optimum: Optimum, nuts: NutsSettings, chains: int, rng: np.random.Generator, *, bars: bool
) -> Chains:
    """Sample with nutpie's NUTS, starting the chains around a local maximum.

    PyMC's own starts would miss a narrow peak. `bars` shows progress bars.
    """
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    size = len(optimum.x)
    density, to_x = whitened(optimum)
    model = from_pyfunc(
        size,
        lambda: density,
        lambda *seeds: lambda z: {"z": z},
        [np.dtype(float)],
        [(size,)],
        ["z"],
        make_initial_point_fn=lambda seed: np.random.default_rng(seed).uniform(-1.5, 1.5, size),
    )
    settings = nuts._asdict() | {"chains": chains, "seed": int(rng.integers(2**63))}
    trace = nutpie.sample(model, progress_bar=bars, save_warmup=False, **settings)
    stats = {ours: trace.sample_stats[theirs].values for theirs, ours in _STATS.items()}
    if stats["energy"].shape != (chains, nuts.draws) or np.isnan(stats["energy"]).any():
        raise KeyboardInterrupt  # nutpie swallows Ctrl-C and returns the draws it has
    return Chains(to_x(trace.posterior["z"].values), stats)


def whitened(optimum: Optimum) -> tuple[Any, Any]:
    """Compile the log-posterior in coordinates that whiten its Laplace approximation.

    Return the density with its gradient, and the map back to the model's coordinates.
    """
    from bayescirc.inference.autodiff import building, value_and_gradient

    model = optimum.density.model
    # With what is switched off pinned in its place, the smaller models need no compiling.
    whole = ParameterSpace(model.parameters())
    is_on = whole.mask(*model.space.parameters)

    def padded(array: Array) -> Array:
        """Insert rows of zeros for the coordinates that are switched off."""
        result = np.zeros((whole.size, *array.shape[1:]))
        result[is_on] = array
        return result

    transform = CircleTransform.around(whole, padded(optimum.x))
    is_absent_share = whole.mask(whole.betas) & ~is_on
    centre = transform.to_y(transform.anchor) + _LOGIT_OF_ZERO * is_absent_share
    root = padded(optimum.root) * np.where(transform.is_direction, 2 / np.pi, 1)[:, None]
    places = np.flatnonzero(is_on).tolist()
    prior = model.space.prior(jacobian=True)
    prior = prior._replace(
        mean=padded(prior.mean),
        precision=padded(prior.precision),
        alpha=padded(prior.alpha),
        total=padded(prior.total),
        set_priors=tuple((places[index], each) for index, each in prior.set_priors),
    )
    arguments = type(model), whole.layout, prior, model.fitted_data
    density = value_and_gradient(_log_density, centre, root, transform, *arguments, compiled=True)
    with building():
        density(np.zeros(model.space.size))  # compile now, where Ctrl-C and errors get through
    return density, lambda z: transform.to_x(centre + z @ root.T)[..., is_on]


def _log_density(
    z: Any, centre: Any, root: Any, transform: CircleTransform, *arguments: Any
) -> Any:
    """Make the graph of the log-posterior at the whitened point `z`."""
    y = centre + root @ z
    return log_density(transform.to_x(y), *arguments) + transform.log_jacobian(y)
