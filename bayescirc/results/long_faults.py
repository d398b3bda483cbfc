"""Join the long faults to the labels of the walk or the consensus."""

from __future__ import annotations

import numpy as np

from bayescirc.classifier import Classifier
from bayescirc.core.circle import Array


def with_fault(
    classifier: Classifier,
    table: Array,
    label: str,
    probability: Array,
    uncertainty: Array | None = None,
) -> Array:
    """Mix a fault into a classifier's table, which holds where there is no such fault.

    `uncertainty` is that of a `Diagnosis`. The intervals are joined end to end, which is exact
    where only one of the two is in doubt, and otherwise errs on the wide side.
    """
    count = len(classifier.labels)
    weights = np.broadcast_to(probability, table.shape)
    if uncertainty is not None:
        low, high, votes = uncertainty
        weights = np.array([*[probability] * count, low, high, *[votes] * count])
    certain = classifier.certainly(label).reshape(-1, *[1] * probability.ndim)
    return table + weights * (certain - table)


def without_intervals(classifier: Classifier, table: Array, is_by_rule: np.ndarray) -> Array:
    """Blank the interval and the confidence where a rule gave the label, since it has no draws."""
    table = table.copy()
    table[len(classifier.labels) :, is_by_rule] = np.nan
    return table
