"""Signs, found without any fit, that a sample is not one of independent angles with one mode.

Each sign must be both unlikely by chance and large, so that big samples do not always trip it.
"""

from __future__ import annotations

import math

import numpy as np

from bayescirc.core.circle import TWO_PI, Array, positive, resultant
from bayescirc.core.messages import Message, either, option, warning
from bayescirc.data.angles import Angles
from bayescirc.data.piles import is_on, with_grid, zeros_beside_full_turn
from bayescirc.data.sample import Sample

# A second mode must rise above its valleys by so many standard errors, and by this share of the
# angles. Lower values find smaller modes, and more false ones.
_SECOND_MODE_SIGMAS = 3.3
_SECOND_MODE_SHARE = 0.03
# A serial correlation must exceed this value, and so many standard errors.
_STRONG_DEPENDENCE = 0.5
_DEPENDENCE_SIGMAS = 4.0
# Only the first rows are tested for dependence, which bounds the cost of ranking them.
_ROWS_FOR_DEPENDENCE = 20_000


def of_sample(
    angles: Angles, sample: Sample, piles: list[float], *, has_one_mode: bool
) -> list[str]:
    """Return the warnings for `angles`, of which `sample` holds those that are not on the piles."""
    warnings: list[str] = []
    sample = with_grid(sample.smoothed)
    first = angles.to_radians(angles.values[:_ROWS_FOR_DEPENDENCE])
    labels = angles.index[:_ROWS_FOR_DEPENDENCE]
    if labels.dtype.kind == "i":  # an angle that counts= has repeated keeps its row number
        first = first[np.diff(labels.to_numpy(float, na_value=np.nan), prepend=np.nan) != 0]
    correlation = serial_correlation(first[~np.isnan(first) & ~is_on(first, piles)])
    if correlation:
        warnings.append(
            warning(
                "serial_dependence",
                f"Consecutive rows are strongly dependent (correlation {correlation:.2f}), as in a "
                "time series. This fit takes them as independent, and may call a drift anomalous. "
                "Use ",
                either("bc.fit_series (--series on the command line)", "--series"),
                ".",
            )
        )
    if (
        angles.unit == "hours"
        and 0.6 < np.nanmax(angles.values) <= 1
        and np.nanmin(angles.values) >= 0
    ):
        warnings.append(
            warning(
                "unit_doubtful",
                "All the times lie within the first hour. If they are shares of a day, give ",
                option("unit", 1),
                ".",
            )
        )
    zeros = 0 if 0 in piles else zeros_beside_full_turn(angles, sample)
    if zeros:
        warnings.append(
            warning(
                "zero_and_full_turn",
                f"The data hold both 0 ({zeros} times) and {angles.period:g}, and more of the two "
                "than their neighbours suggest. Where a full turn means north, 0 often means calm; "
                "if so, pass ",
                option("missing", 0),
                ".",
            )
        )
    if has_one_mode:
        warnings += _one_mode_warnings(angles, sample)
    return warnings


def _one_mode_warnings(angles: Angles, sample: Sample) -> list[str]:
    """Warn if a sample that is fitted with one mode has none, or has two."""
    warnings: list[str] = []
    auto = option("modes", "auto")
    if lacks_direction(sample.n, resultant(sample.nodes, sample.counts)[1]):
        warnings.append(
            Message(no_direction_warning(angles), " If they have several modes, give ", auto, ".")
        )
    modes = second_mode(sample)
    if modes:
        main, second = (angles.quantity(float(angles.direction(sample.centre + m))) for m in modes)
        warnings.append(
            warning(
                "second_mode",
                f"The data have a second mode, near {second}, beside the one near {main}. A fit of "
                "one mode calls the other anomalous. If both are regular, give ",
                auto,
                ".",
            )
        )
    return warnings


def no_direction_warning(angles: Angles) -> str:
    """Make the warning for data that are close to uniform."""
    return warning(
        "no_direction",
        "The data show no preferred direction, so mu and the labels mean little. If they are axes "
        "rather than directions, give half a turn as the period: ",
        option("unit", angles.period / 2),
        ".",
    )


def serial_correlation(radians: Array) -> float:
    """Return the correlation of consecutive circular ranks if it is strong, and otherwise 0."""
    radians = radians[:_ROWS_FOR_DEPENDENCE]
    turns = np.sign(np.diff(radians))
    # Rows that are merely sorted nearly always step the same way.
    if len(radians) < 20 or abs(turns.sum()) > 0.8 * np.abs(turns).sum():
        return 0.0
    _, position, counts = np.unique(positive(radians), return_inverse=True, return_counts=True)
    scores = np.exp(1j * (counts.cumsum() - counts / 2) * (TWO_PI / len(radians)))[position]
    scores -= scores.mean()
    correlation = np.vdot(scores[:-1], scores[1:]).real / (np.vdot(scores, scores).real + 1e-300)
    is_strong = correlation > max(_STRONG_DEPENDENCE, _DEPENDENCE_SIGMAS / math.sqrt(len(radians)))
    return float(correlation) if is_strong else 0.0


def log_rayleigh(n: int, length: float) -> float:
    """Return the logarithm of the p-value of Rayleigh's test, in Zar's approximation."""
    return math.sqrt(1 + 4 * n + 4 * n * n * max(1 - length**2, 0)) - (1 + 2 * n)


def lacks_direction(n: int, length: float, searched: int = 0) -> bool:
    """Tell whether a mean resultant length is too short to show a preferred direction.

    Each of the `searched` coefficients that were fitted to lengthen it makes the test stricter.
    """
    level = math.log(0.01 if n >= 10 else 0.05) - min(1.5 * searched, n / 4)
    return length < 0.05 or log_rayleigh(n, length) > level


def second_mode(sample: Sample) -> tuple[float, float] | None:
    """Return the offsets of the main mode and of a second one, or None if there is no second.

    Windows of several widths slide round the circle. A second mode is a window that two valleys
    cut off from the fullest.
    """
    best = _SECOND_MODE_SIGMAS
    found = None
    for width in _window_widths(sample):
        if sample.step:
            stride = sample.step * max(round(width / 3 / sample.step), 1)
            origin = sample.grid.origin - sample.centre + sample.step / 2
            span = max(round(width / stride), 1)
        else:
            stride = width / 3
            origin = 0.0
            span = 3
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
            best = sigmas.max()
            places = [peak, (peak + int(sigmas.argmax())) % (2 * half)]
            first, second = (_local_mean(sample, edges[place], stride * span) for place in places)
            found = (first, second)
    return found


def _window_widths(sample: Sample) -> list[float]:
    """List widths from a fifth of the circle down to the sample's spread or rounding."""
    widths = [TWO_PI / 5, TWO_PI / 10]
    while widths[-1] > max(sample.spread, 2 * sample.step):
        widths.append(min(widths[-1] / 2, 8 * sample.spread))
    return widths


def _local_mean(sample: Sample, start: float, width: float) -> float:
    """Return the mean offset of the angles on the arc of `width` that begins at `start`."""
    along = positive(sample.nodes - start)
    return start + float(np.average(along, weights=sample.counts * (along <= width) + 1e-300))
