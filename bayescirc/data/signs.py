"""The cheap screen that every fit runs, for data that none of the models describes.

Each sign must be both unlikely by chance and large, so that big samples do not always trip it.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, positive, resultant, signed
from bayescirc.data.angles import Angles
from bayescirc.data.rounding import detect_step
from bayescirc.data.sample import Sample
from bayescirc.diagnostics.goodness import measure
from bayescirc.models.parameters import Values
from bayescirc.models.sample import SampleModel

_SECOND_MODE_SIGMAS, _SECOND_MODE_SHARE = 3.3, 0.03
_MISFIT_SIZE, _MISFIT_KUIPER = 0.15, 1.9


def too_few_regular(regular: float, labelled: float) -> bool:
    return regular < labelled / 4


def screen(angles: Angles, model: SampleModel, values: Values, *, is_point: bool) -> list[str]:
    """Return the warnings for a sample, given a typical parameter set of its fit."""

    sample, mu, warnings = model.sample, values["mu"].item(), []

    def name(offset: float) -> str:
        return angles.quantity(float(angles.direction(sample.centre + offset)))

    if not sample.step and sample.pile[2] > 2:
        # Rounded values that were fitted as exact: the gaps between them are not valleys.
        sample = replace(sample, step=detect_step(sample.nodes, sample.counts))
    pile = _pile(sample, mu - sample.centre)
    if pile:
        warnings.append(_pile_warning(angles, sample, *pile))
    elif zeros := _zeros_beside_full_turn(angles, sample, mu):
        warnings.append(
            f"The data hold both 0 ({zeros} times) and {angles.period:g}, and more of the two "
            "than their neighbours suggest. Where a full turn means north, 0 often means calm; if "
            "so, pass missing=0."
        )
    if _lacks_direction(sample):
        warnings.append(
            "The data show no preferred direction, so mu and the labels mean little. If they are "
            "axes rather than directions, give the period as the unit (180 for degrees)."
        )
    mode = _second_mode(sample)
    if mode and not (pile and min(abs(signed(np.subtract(mode[:2], pile[0])))) < mode[2]):
        warnings.append(
            f"The data have a second mode, near {name(mode[1])}, beside the one near "
            f"{name(mode[0])}. These models have one mode, so they call the other anomalous. "
            "Split the data by regime, or read the labels as distance from the fitted direction."
        )
    directions = sample.centre + sample.nodes
    nearest = directions[[np.abs(signed(directions - mu)).argmin()]]
    if is_point and model.components(values, nearest)[1].argmax():
        warnings.append(
            f"Under this {model.name} fit no angle is regular, not even at the mean direction, so "
            "the labels say little. Use a smaller model, or the default posterior."
        )
    elif not warnings:
        misfit = measure(sample, model.law(values), growth=0.15)
        if misfit.size > max(_MISFIT_SIZE, _MISFIT_KUIPER / math.sqrt(sample.n)):
            start, end = (name(edge - sample.centre) for edge in misfit.arc)
            warnings.append(
                f"{model.name} fits poorly: the arc from {start} to {end} holds {misfit.size:.0%} "
                "more of the sample than it expects. See .check() and .plot(); the data may be "
                "skewed, or need a model with more components."
            )
    return warnings


def _lacks_direction(sample: Sample) -> bool:
    n, length = sample.n, resultant(sample.nodes, sample.counts)[1]
    # Rayleigh's test, in Zar's approximation.
    log_p = math.sqrt(1 + 4 * n + 4 * n * n * max(1 - length**2, 0)) - (1 + 2 * n)
    return length < 0.05 or log_p > math.log(0.01 if n >= 10 else 0.05)


def _cell_counts(sample: Sample, offsets: Array, reach: int) -> Array:
    """Count the cell of each offset, and `reach` cells on either side."""
    edges = offsets[:, None] + sample.step * np.arange(-reach - 0.5, reach + 1)
    return np.diff(sample.count_below(edges))


def _pile(sample: Sample, mu: float) -> tuple[float, int] | None:
    """Find a value that repeats far more often than those around it."""
    top, count, usual = sample.pile
    if count < 5:
        return None
    if not sample.step:
        return (top, count) if count > 3 * usual + 1 else None
    zero = float(signed(-sample.centre))
    candidates = np.append(sample.nodes[sample.counts >= max(5, sample.n / 100)], top)
    if abs(signed(zero - top, sample.step)) < sample.step / 100:
        candidates = np.append(candidates, zero)
    left, counts, right = _cell_counts(sample, candidates, 1).T
    beside = np.maximum(left, right)
    # A narrow reference is a pile too. It is suspect only at 0, with the other data elsewhere.
    at_peak = np.abs(signed(candidates - mu)) < sample.step
    isolated = (left + right < counts / 10) & (counts < 0.8 * sample.n)
    suspect = ~at_peak | (isolated & (np.abs(signed(candidates - zero)) < sample.step / 2))
    excess = suspect * (counts - 2 * beside - 4.5 * np.sqrt(beside + 1.5))
    worst = int(excess.argmax())
    return (float(candidates[worst]), int(counts[worst])) if excess[worst] > 0 else None


def _pile_warning(angles: Angles, sample: Sample, offset: float, count: int) -> str:
    # The remedy needs the value as it was written most often: 360 is not 0 to `missing`.
    distances = np.abs(signed(angles.radians - sample.centre - offset))
    spellings, uses = np.unique(
        angles.values[distances <= np.nanmin(distances) + 1e-9], return_counts=True
    )
    value = float(spellings[uses.argmax()]) + 0.0
    meaning = (
        "It may be a stuck sensor or a code for no data"
        if value
        else "0 may mean calm or no reading"
    )
    return (
        f"A pile of {count} values sits at exactly {angles.quantity(value)}, far more than nearby. "
        f"{meaning}; if so, pass missing={repr(value).removesuffix('.0')}."
    )


def _zeros_beside_full_turn(angles: Angles, sample: Sample, mu: float) -> int:
    """Count zeros that come on top of a full cell written as 360. Rounding gives half of each."""
    # At the peak, the neighbours do not tell how full a cell should be.
    if not sample.step or abs(signed(mu)) < 1.5 * sample.step:
        return 0
    zeros, turns = (int((angles.values == value).sum()) for value in (0, angles.period))
    if min(zeros, turns) < 5:
        return 0
    far_left, left, _, right, far_right = (
        _cell_counts(sample, np.array([-sample.centre]), 2)[0] + 0.5
    )
    near, far = math.sqrt(left * right), math.sqrt(far_left * far_right)
    expected = max((left + right) / 2, near * (near / far) ** (1 / 3))
    excess = zeros + turns - expected
    return zeros if excess > max(0.3 * expected, 3.3 * math.sqrt(1.5 * expected)) else 0


def _second_mode(sample: Sample) -> tuple[float, float, float] | None:
    """Slide windows round the circle, and find one cut off from the fullest by two valleys.

    Returns the two modes' offsets and the window's width.
    """
    best, found = _SECOND_MODE_SIGMAS, None
    for width in _window_widths(sample):
        if sample.step:
            stride = sample.step * max(round(width / 3 / sample.step), 1)
            origin, span = sample.pile[0] + sample.step / 2, max(round(width / stride), 1)
        else:
            origin, stride, span = 0.0, width / 3, 3
        half = min(math.ceil(np.pi / stride), 150)
        edges = origin + stride * np.arange(-half, half + span)
        below = sample.count_below(edges)
        counts = below[span:] - below[:-span]
        peak = int(counts.argmax())
        counts = np.concatenate([counts[peak:], counts[: peak + 1]])
        valleys = np.maximum(
            np.minimum.accumulate(counts), np.minimum.accumulate(counts[::-1])[::-1]
        )
        # Anscombe's transform gives a count unit variance, so a difference has a variance of 2.
        sigmas = math.sqrt(2) * (np.sqrt(counts + 3 / 8) - np.sqrt(valleys + 3 / 8))
        sigmas *= counts - valleys >= _SECOND_MODE_SHARE * sample.n
        if sigmas.max() > best:
            best, places = sigmas.max(), [peak, (peak + int(sigmas.argmax())) % (2 * half)]
            first, second = (_local_mean(sample, edges[place], stride * span) for place in places)
            found = (first, second, stride * span)
    return found


def _window_widths(sample: Sample) -> list[float]:
    widths = [TWO_PI / 5, TWO_PI / 10]
    while widths[-1] > max(sample.spread, 2 * sample.step):
        widths.append(min(widths[-1] / 2, 8 * sample.spread))
    return widths


def _local_mean(sample: Sample, start: float, width: float) -> float:
    along = positive(sample.nodes - start)
    return start + float(np.average(along, weights=sample.counts * (along <= width) + 1e-300))
