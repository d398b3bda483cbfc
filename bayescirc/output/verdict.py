"""What a result comes to, in plain words. The first sentence of each list is the headline."""

from __future__ import annotations

from typing import Any

import pandas as pd

from bayescirc.core.messages import code_of, joined
from bayescirc.data.points import noun_of
from bayescirc.diagnostics.goodness import GoodnessOfFit
from bayescirc.diagnostics.screen import POOR_FIT, too_few_regular
from bayescirc.output.sections import ReportParts
from bayescirc.plots.view import FitView

_SIGNIFICANCE = 0.05  # the conventional level, for the check's p-value
_MEANINGS = {
    "mild": "Mild anomalies point the usual way, but scatter more than regular angles.",
    "gross": "Gross anomalies could point anywhere.",
    "stuck": "Stuck readings stay at one value, or stop moving, unlike the rest of the record.",
    "swap": "Swaps lie near one of their row's non-targets.",
}


def of_labels(labels: pd.DataFrame, points: Any, fdr: float | None) -> list[str]:
    """Count the anomalies among some points, and say what each label means."""
    rows = noun_of(points)
    counts = labels["label"].value_counts(sort=False)
    total = counts.sum()
    found = counts.drop("regular")[lambda count: count > 0]
    kinds = " and ".join(f"{count:,} {label}" for label, count in found.items())
    sentences = [f"None of the {total:,} {rows} looks anomalous."]
    if len(found):
        percent = float(f"{100 * found.sum() / total:.2g}")
        sentences = [
            f"{found.sum():,} of the {total:,} {rows} ({percent:g}%) "
            f"{'looks' if found.sum() == 1 else 'look'} anomalous: {kinds}.",
            " ".join(_MEANINGS[label] for label in found.index),
        ]
    if too_few_regular(counts["regular"], total - counts.get("stuck", 0)):
        sentences.insert(0, "These labels should not be used: under a quarter of them are regular.")
    uncertain = labels["uncertain"].sum() if "uncertain" in labels else 0
    if uncertain:
        sentences.append(f"For {uncertain:,} of the {rows} the label is uncertain.")
    if fdr is not None:
        sentences.append(
            f"These counts hold the expected share of false alarms to {fdr:g}. The plots show each "
            "angle's most probable label."
        )
    return sentences


def of_fit(
    view: FitView, parts: ReportParts, labels: pd.DataFrame, check: GoodnessOfFit, fdr: float | None
) -> list[str]:
    """Put a kind's own sentences among those on the labels, the priors and the check."""
    count, *meanings = of_labels(labels, view.observations.points, fdr)
    count = joined(" ", [count, *parts.beside_count])
    sentences = [*parts.headline, count, *meanings, parts.definition, *parts.findings]
    if view.posteriors:
        sentences.append(view.sensitivity())
    else:
        sentences.append("The labels rest on one estimate, and do not carry its uncertainty.")
    if check.p_value >= _SIGNIFICANCE:
        if any(code_of(text) == POOR_FIT for text in view.warnings):
            return sentences  # do not contradict the warning
        return [*sentences, "The data look like simulations from the fitted model."]
    departure = (
        f"The data depart from the model, by at most {check.misfit:.0%} of the sample on any arc, "
        "so read the probabilities as approximate."
    )
    if parts.if_misfit:
        departure = joined(" ", [departure, parts.if_misfit])
    return [*sentences, departure]
