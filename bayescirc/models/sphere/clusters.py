"""First guesses at the modes: many seedings, each improved by a rough, soft k-means."""

from __future__ import annotations

import numpy as np

from bayescirc.core import sphere, xp
from bayescirc.core.circle import Array
from bayescirc.laws import fisher
from bayescirc.models.parameters import Values

_SEEDINGS_PER_MODE, _ROUNDS = 10, 20


def guesses(rows: Array, modes: int, *, axes: bool, gross: bool) -> Values:
    """Return ``mu``, ``kappa``, ``weight`` and ``delta_u``, with a draw for each seeding."""
    rng, count = np.random.default_rng(0), _SEEDINGS_PER_MODE * modes
    mu, gaps = np.empty((count, modes, 3)), np.ones((count, len(rows)))
    for mode in range(modes):  # far from the earlier seeds, as in k-means++
        mu[:, mode] = rows[(np.log(gaps + 1e-300) + rng.gumbel(size=gaps.shape)).argmax(axis=1)]
        cosines = mu[:, mode] @ rows.T
        gaps = np.minimum(gaps, 1 - (np.abs(cosines) if axes else cosines)).clip(0)
    # Seedings start at several widths, so that a tight cluster and a loose one are both found.
    widths = np.quantile(gaps, [0.2, 0.6], axis=1)[np.arange(count) % 2, np.arange(count)]
    kappa = np.tile(1 / (widths[:, None] + 1e-12), modes).clip(1, 1e9)
    shares = np.tile([*[0.9 / modes] * modes, 0.1 * gross + 1e-300], (count, 1))
    for _ in range(_ROUNDS):
        cosines = mu @ rows.T
        ends = np.sign(cosines) if axes else 1.0
        logs = fisher.logp(cosines * ends, kappa[..., None]) - axes * np.log(2)
        rest = np.full((count, 1, len(rows)), fisher.UNIFORM if gross else -np.inf)
        logs = np.concatenate([logs, rest], axis=1) + np.log(shares)[..., None]
        members = np.exp(logs - xp.logsumexp(logs, axis=1)[:, None]) + 1e-300
        held, sums = members.sum(axis=-1), (members[:, :-1] * ends) @ rows
        mu, shares, length = sphere.unit(sums), held / len(rows), np.linalg.norm(sums, axis=-1)
        # Fisher's estimate, which keeps a mode from closing in on one row.
        kappa = (np.maximum(held[:, :-1] - 1.5, 1e-9) / (held[:, :-1] - length + 1e-9)).clip(1, 1e9)
    weight = shares[:, :-1] / shares[:, :-1].sum(axis=1, keepdims=True)
    return {"mu": mu, "kappa": kappa, "weight": weight, "delta_u": shares[:, -1]}
