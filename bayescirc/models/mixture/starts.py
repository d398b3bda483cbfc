"""First guesses at the modes, in any space.

They are either seeded all at once, and improved by a rough, soft k-means; or grown from a fit with
one mode fewer.

References
----------
Arthur and Vassilvitskii (2007), "k-means++: the advantages of careful seeding".
"""

from __future__ import annotations

import numpy as np

from bayescirc.core import sphere, xp
from bayescirc.core.circle import Array
from bayescirc.models.mixture.interface import Space
from bayescirc.models.parameters import Values, point

# More modes have more local maxima. The rounds need only tell the seedings apart.
_SEEDINGS_PER_MODE = 10
_ROUNDS = 20
# Seedings start at two widths in turn, so that a tight cluster and a loose one are both found.
_WIDTH_QUANTILES = [0.2, 0.6]
_FIRST_GROSS_SHARE = 0.1
# A mode's kappa is estimated as if it had so many rows fewer, which keeps it off a single row.
_ROWS_DISCOUNTED = 1.5
_KAPPA_RANGE = 1, 1e9
# A mode is grown at one of so many rows, with this weight. Two places are tried.
_PLACES = 40
_NEW_WEIGHT = 0.2
_NEW_MODES = 2
# A mode is split into two that lie so many of its sds on either side, and are so much tighter.
_SPLIT_SDS = 0.8
_SPLIT_TIGHTENING = 3.0


def seeded_modes(space: Space, rows: Array, modes: int, *, gross: bool) -> Values:
    """Guess all the modes at once, by soft k-means from several seedings.

    The result has ``mu``, ``kappa``, ``weight`` and ``delta_u``, with a draw for each seeding.
    """
    count = _SEEDINGS_PER_MODE * modes
    mu, gaps = _kmeans_plus_plus_seeds(space, rows, modes, count)
    seeding = np.arange(count)
    widths = np.quantile(gaps, _WIDTH_QUANTILES, axis=1)[seeding % 2, seeding]
    kappa = np.tile(space.dimensions / 2 / (widths[:, None] + 1e-12), modes).clip(*_KAPPA_RANGE)
    shares = np.full((count, modes + 1), (1 - _FIRST_GROSS_SHARE) / modes)
    shares[:, -1] = _FIRST_GROSS_SHARE if gross else 1e-300
    uniform = np.full((count, 1, len(rows)), space.log_uniform if gross else -np.inf)
    for _ in range(_ROUNDS):
        logs = space.log_round_density(space.cosines(mu, rows), kappa[..., None])
        if space.axes:
            logs -= np.log(2)
        logs = np.concatenate([logs, uniform], axis=1) + np.log(shares)[..., None]
        members = np.exp(logs - xp.logsumexp(logs, axis=1)[:, None]) + 1e-300
        held = members.sum(axis=-1)
        shares = held / len(rows)
        mu, length = space.mean(rows, members[:, :-1], mu)
        discounted = np.maximum(held[:, :-1] - _ROWS_DISCOUNTED, 1e-9)
        kappa = space.dimensions / 2 * discounted / (held[:, :-1] - length + 1e-9)
        kappa = kappa.clip(*_KAPPA_RANGE)
    weight = shares[:, :-1] / shares[:, :-1].sum(axis=1, keepdims=True)
    return {"mu": mu, "kappa": kappa, "weight": weight, "delta_u": shares[:, -1]}


def with_opposites(space: Space, rows: Array, axes: Values) -> Values:
    """Turn each axis into a pair of opposite modes, weighted by the rows on either side."""
    share = (space.cosines(axes["mu"], rows) > 0).mean(axis=-1).clip(0.01, 0.99)
    return axes | {
        "mu": np.hstack([axes["mu"], space.opposite(axes["mu"])]),
        "kappa": axes["kappa"].repeat(2, axis=1),
        "weight": np.hstack([share, 1 - share]),
    }


def grown_modes(
    space: Space, rows: Array, fewer: Values, log_densities: Array, spread: float
) -> list[Values]:
    """Return starts that have one mode more than the fit `fewer`.

    The mode is added where it gains most, where it gains most elsewhere, and by a split.
    `log_densities` are those of the `rows` under `fewer`, and `spread` is a robust sd of the rows.
    """
    mu = fewer["mu"].reshape(-1, *rows.shape[1:])
    kappa = fewer["kappa"].ravel()
    weight = fewer.get("weight", np.ones(1)).ravel()
    places = rows[np.linspace(0, len(rows) - 1, _PLACES).astype(int)]
    # A loose mode, one a little tighter than those that there are, and a sharp one.
    kappas = np.array([4.0, max(min(4 * kappa.max(), spread**-2), 15.0), 4 * spread**-2 + 60])
    new = np.exp(space.log_round_density(space.cosines(places, rows), kappas[:, None, None]))
    gains = np.log((1 - _NEW_WEIGHT) * np.exp(log_densities) + _NEW_WEIGHT * new + 1e-300)
    gains = gains.sum(axis=-1)
    starts = []
    for _ in range(_NEW_MODES):
        width, place = np.unravel_index(gains.argmax(), gains.shape)
        added = point(
            mu=[*mu, places[place]],
            kappa=[*kappa, kappas[width]],
            weight=[*(1 - _NEW_WEIGHT) * weight, _NEW_WEIGHT],
        )
        starts.append(fewer | added)
        # Beside a sharp peak, the next best place would be its own flank.
        reach = max(2 * kappas[width] ** -0.5, min(4 * spread, 0.4))
        gains[:, space.cosines(places[[place]], places)[0] > np.cos(reach)] = -np.inf
    return [*starts, fewer | _with_widest_split(space, mu, kappa, weight)]


def opposite_pairs(space: Space, rows: Array) -> list[Values]:
    """Return starts of two opposite modes: on each principal axis, and at the densest row."""
    vectors = space.to_vectors(rows)
    spreads, axes = np.linalg.eigh(vectors.T @ vectors / len(rows))
    length = np.clip(2 * spreads[-1] - 1, 0.1, 1 - 1e-12)  # of the doubled angles' resultant
    kappa = max(-2 / np.log(length), 1.0)
    densest = vectors[np.median(space.cosines(rows, rows), axis=1).argmax()]
    centres = space.from_vectors(np.vstack([axes.T[::-1], densest]))
    return [
        point(mu=[mu, space.opposite(mu)], kappa=[kappa, kappa], weight=[0.5, 0.5])
        for mu in centres
    ]


def _with_widest_split(space: Space, mu: Array, kappa: Array, weight: Array) -> Values:
    """Split in two the mode whose weight times sd is largest."""
    widest = int((weight / np.sqrt(kappa)).argmax())
    distance = _SPLIT_SDS * min(kappa[widest] ** -0.5, 1.5)
    centre = space.to_vectors(mu[widest])
    across = np.outer([1, -1], np.sin(distance) * sphere.tangents(centre)[0])
    twice = np.append(np.arange(len(mu)), widest)
    mu, kappa, weight = mu[twice], kappa[twice], weight[twice]
    mu[[widest, -1]] = space.from_vectors(np.cos(distance) * centre + across)
    kappa[[widest, -1]] *= _SPLIT_TIGHTENING
    weight[[widest, -1]] /= 2
    return point(mu=mu, kappa=kappa, weight=weight)


def _kmeans_plus_plus_seeds(
    space: Space, rows: Array, modes: int, count: int
) -> tuple[Array, Array]:
    """Choose rows as seeds by k-means++: each is likelier the further it is from the others.

    Also return one minus the cosine of each row's distance from its nearest seed.
    """
    rng = np.random.default_rng(0)
    seeds = np.empty((count, modes, *rows.shape[1:]))
    gaps = np.ones((count, len(rows)))
    for mode in range(modes):
        seeds[:, mode] = rows[(np.log(gaps + 1e-300) + rng.gumbel(size=gaps.shape)).argmax(axis=1)]
        gaps = np.minimum(gaps, 1 - space.cosines(seeds[:, mode], rows)).clip(0)
    return seeds, gaps
