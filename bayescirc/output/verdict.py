"""What a result comes to, in plain words. The first sentence of each list is the headline."""

from __future__ import annotations

import pandas as pd

from bayescirc.diagnostics.goodness import GoodnessOfFit
from bayescirc.diagnostics.screen import POOR_FIT, mode_hint, too_few_regular
from bayescirc.plots.view import (
    FitView,
    RegressionView,
    SampleView,
    SensorsView,
    SeriesView,
    SphereView,
)

_MEANINGS = {
    "mild": "Mild anomalies point the usual way, but scatter more than regular angles.",
    "gross": "Gross anomalies could point anywhere.",
    "stuck": "Stuck readings stay at one value, or stop moving, unlike the rest of the record.",
}


def of_labels(labels: pd.DataFrame, fdr: float | None) -> list[str]:
    rows = "angles" if "angle" in labels else "directions"
    counts = labels["label"].value_counts(sort=False)
    total, found = counts.sum(), counts.drop("regular")[lambda count: count > 0]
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
    if "uncertain" in labels and (uncertain := labels["uncertain"].sum()):
        sentences.append(f"For {uncertain:,} of the {rows} the label is uncertain.")
    if fdr is not None:
        sentences.append(
            f"These counts hold the expected share of false alarms to {fdr:g}. The plots show each "
            "angle's most probable label."
        )
    return sentences


def of_fit(
    view: FitView, labels: pd.DataFrame, check: GoodnessOfFit, fdr: float | None
) -> list[str]:
    sentences = [*of_labels(labels, fdr), _standard(view)]
    if isinstance(view, SensorsView):
        sentences = [*view.sentences, *sentences]
    if isinstance(view, SampleView):
        sentences += [view.orientation(), *mode_hint(view.classifier)]
    if isinstance(view, RegressionView | SphereView):
        sentences += view.sentences
    if isinstance(view, SeriesView) and (count := len(view.shifts)):
        largest = view.data.quantity(float(f"{view.shifts['size'].abs().max():.3g}"))
        how = f"once, by {largest}" if count == 1 else f"{count} times, by up to {largest}"
        verb = f"{view.shifts['kind'].iloc[0]}s" if view.shifts["kind"].nunique() == 1 else "shifts"
        sentences[0] += f" The level {verb} {how}."
    if isinstance(view, SeriesView) and view.is_pair:
        sentences[0] += f" {view.level}"
    if view.posteriors:
        sentences.append(view.sensitivity())
    else:
        sentences.append("The labels rest on one estimate, and do not carry its uncertainty.")
    if check.p_value >= 0.05 and any(POOR_FIT in text for text in view.warnings):
        return sentences
    if check.p_value >= 0.05:
        return [*sentences, "The data look like simulations from the fitted model."]
    return [
        *sentences,
        f"The data depart from the model, by at most {check.misfit:.0%} of the sample on any arc, "
        "so read the probabilities as approximate."
        + " A skewed or heavy-tailed reference, or more modes, may fit better."
        * isinstance(view, SampleView),
    ]


def _standard(view: FitView) -> str:
    """Say what regular means here."""
    if isinstance(view, SeriesView):
        return "A reading is regular if it is close to those before and after it."
    if isinstance(view, SensorsView):
        return (
            "A reading is regular if it is near the others, once its sensor's offset is taken off."
        )
    if isinstance(view, RegressionView):
        return f"An angle is regular if it is near what its row predicts: {view.formula}."
    if isinstance(view, SphereView):
        return "A direction is regular if it is near a mode's mean. Rows are taken as independent."
    if not isinstance(view, SampleView):
        return "An angle is regular if the model's reference explains it best."
    direction = " or ".join(view.data.quantity(float(f"{mu:.3g}")) for mu in view.modes["mu"])
    return f"An angle is regular if it is near {direction}. Rows are taken as independent."
