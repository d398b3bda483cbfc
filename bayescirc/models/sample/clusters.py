"""Where a reference could sit: the starts for other local maxima, and for several modes."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bayescirc.core.circle import TWO_PI, signed
from bayescirc.data.sample import Sample

# Peaks are tried at so many quantiles, each with so many widths. More are finer, and slower.
_SUBSAMPLE_SIZE = 120
_WIDTHS = 9


class Cluster(NamedTuple):
    """A peak of the sample that could be the reference."""

    mu: float
    kappa: float
    share: float
    score: float  # roughly the log evidence, on a subsample, that it is the reference


def find_clusters(sample: Sample) -> list[Cluster]:
    """Find the sample's peaks, best first, by trying one over a uniform at some quantiles."""
    size = min(sample.n, _SUBSAMPLE_SIZE)
    subsample = sample.offsets[((np.arange(size) + 0.5) * sample.n / size).astype(int)]
    places, counts = np.unique(subsample, return_counts=True)
    squares = 4 * np.sin((places[:, None] - places) / 2) ** 2
    gaps = np.diff(places, append=places[0] + TWO_PI)
    narrowest = min(max(float(np.quantile(gaps, 0.3)), sample.step / 2, 1e-8), 0.3)
    sd = np.geomspace(narrowest, 0.8, _WIDTHS)[:, None, None]
    ratios = np.exp(np.maximum(-squares / (2 * sd**2), -30)) * (TWO_PI**0.5 / sd)
    shares = np.full((*ratios.shape[:2], 1), 0.3)
    for _ in range(2):  # EM
        shares = (shares * ratios / (shares * ratios + 1 - shares)) @ counts[:, None] / (size + 1)
    scores = np.log(shares * ratios + 1 - shares) @ counts + np.log(sd[..., 0])
    width = scores.argmax(axis=0)
    best = scores.max(axis=0)
    clusters: list[Cluster] = []
    is_far = np.abs(signed(np.roll(places, 1) - places)) > 3 * sd[width, 0, 0]
    beats_previous = (best >= np.roll(best, 1)) | is_far
    beats_next = (best >= np.roll(best, -1)) | np.roll(is_far, -1)
    for i in sorted(np.flatnonzero(beats_previous & beats_next), key=lambda i: -best[i]):
        mu = sample.centre + places[i]
        kappa = sd[width[i]].item() ** -2
        if all(signed(mu - other.mu) ** 2 * max(kappa, other.kappa) > 4 for other in clusters):
            clusters.append(Cluster(mu, kappa, shares[width[i], i].item(), best[i]))
    return clusters
