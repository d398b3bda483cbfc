"""A fit as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Sequence
from html import escape
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescirc import plots
from bayescirc.core.circle import signed
from bayescirc.core.files import replacing, writable
from bayescirc.core.version import __version__
from bayescirc.laws.structure import LABELS
from bayescirc.output.display import table_html, warnings_html

_MOST_ROWS, _MOST_GROUP_PLOTS = 20, 12
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; margin: 0 auto;
       max-width: 62rem; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ddd; }
.plots { display: grid; gap: 1rem; align-items: end;
         grid-template-columns: repeat(auto-fill, minmax(min(100%, 24rem), 1fr)); }
figure { margin: 0; } img { width: 100%; } figcaption, footer { font-size: .85rem; color: #555; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums;
        margin: .5rem 0; }
th, td { padding: .2rem .6rem; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #eee; }
footer { margin-top: 2rem; }
"""
_MEANING = (
    "Regular angles follow the reference law. Mild anomalies share its direction but scatter more. "
    "Gross anomalies could point anywhere."
)
_PLOTS = {
    "circle": "The data by label. The ring shows which label each direction gets.",
    "dots": "Each angle in order.",
    "probabilities": "The probability of each label, by angle.",
    "density": "The fit over the data. Bars that end outside the band are a sign of misfit.",
}


def write_report(result: Any, path: str | PathLike[str], fdr: float | None = None) -> None:
    """Write the page for a fit, or for the fits of groups."""
    writable(path)
    labels, data = result.classify(fdr=fdr), result.data
    is_grouped = hasattr(result, "failures")
    check = None if is_grouped else result.check()
    verdict = [_counts(labels), _MEANING]
    if fdr is not None:
        verdict.append(
            f"These counts hold the expected share of false alarms to {fdr:g}. The plots show each "
            "angle's most probable label."
        )
    sections = {
        "Verdict": warnings_html(result.warnings)
        + _paragraphs(verdict + ([] if is_grouped else [*_model(result), _misfit(check)])),
        "What was read": _paragraphs(
            repr(data).splitlines()
            + ([] if is_grouped else [f"Fitted: {result.view().description}."])
        ),
        **(_group_sections(result, labels) if is_grouped else _fit_sections(result, check)),
        "Most anomalous rows": _most_anomalous(result, labels, is_grouped),
    }
    title = escape(f"Anomalies in {data.name or 'the angles'}")
    body = "".join(f"<h2>{heading}</h2>{html}" for heading, html in sections.items())
    page = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>{body}"
        f"<footer>Made by bayescirc {__version__}, with the models of Punzo, Bekker, Otto, Nagar "
        "and Tortora. Rows are taken as independent, so for a series that drifts slowly the "
        "intervals are too narrow.</footer></body></html>"
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")


def _paragraphs(texts: Sequence[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def _counts(labels: pd.DataFrame) -> str:
    counts = labels["label"].value_counts()
    text = (
        f"Of {counts.sum():,} labelled angles, {counts['regular']:,} are regular, "
        f"{counts['mild']:,} are mild anomalies and {counts['gross']:,} are gross anomalies."
    )
    if "uncertain" in labels:
        text += f" For {labels['uncertain'].sum():,} the label is uncertain."
    return text


def _model(fit: Any) -> list[str]:
    direction = f"The mean direction is {fit.data.quantity(fit.params['mu'])}."
    if fit.method != "posterior":
        return [f"{direction} The labels rest on one estimate, and do not carry its uncertainty."]
    return [
        f"{direction} The probability that the data hold any mild anomaly is "
        f"{fit.p_any['mild']:.0%}, and any gross anomaly {fit.p_any['gross']:.0%}."
    ]


def _misfit(check: Any) -> str:
    if check.p_value >= 0.05:
        return "The data look like samples from the fitted model."
    return (
        f"The data depart from the model, by at most {check.misfit:.0%} of the sample on any arc, "
        "so read the probabilities as approximate."
    )


def _figure(fit: Any, kind: str, caption: str) -> str:
    figure = Figure(figsize=(4.8, 5.0) if kind == "circle" else (5.2, 3.9), layout="constrained")
    plots.plot_fit(fit, kind, ax=figure.add_subplot())
    image = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in another script
        figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    source, text = base64.b64encode(image.getvalue()).decode(), escape(caption)
    tag = f'<img alt="{text}" src="data:image/png;base64,{source}">'
    return f"<figure>{tag}<figcaption>{text}</figcaption></figure>"


def _fit_sections(fit: Any, check: Any) -> dict[str, str]:
    view = fit.digest()
    diagnostics = repr(check).splitlines()
    if fit.method == "posterior":
        divergent = sum(int(e.stats["diverging"].sum()) for e in fit.view().posteriors)
        summary = fit.summary()
        diagnostics.append(
            f"Sampling: R-hat is at most {summary['r_hat'].max():.3f} (1.01 or less is good), the "
            f"effective sample size at least {summary['ess_bulk'].min():.0f} (400 is enough), "
            f"and {divergent} draws diverged."
        )
    figures = "".join(_figure(fit, kind, caption) for kind, caption in _PLOTS.items())
    return {
        "Plots": f'<div class="plots">{figures}</div>',
        "Parameters": _paragraphs([f"{view.title}, with 95% intervals.", *view.lines[1:]])
        + table_html(fit.summary().rename_axis(None)),
        "Arcs": table_html(fit.view().regions().set_index("label").rename_axis(None)),
        "Diagnostics": _paragraphs(diagnostics),
    }


def _group_sections(groups: Any, labels: pd.DataFrame) -> dict[str, str]:
    summary, codes = groups.summary(), labels["label"].cat.codes.to_numpy()
    table = summary.drop(columns=["warnings", "error"])
    table[list(LABELS)] = [
        np.bincount(codes[rows] + 1, minlength=4)[1:] for rows in groups.view().rows
    ]
    notes = summary["error"].fillna(summary["warnings"]).dropna()
    shown = list(groups.fits.items())[:_MOST_GROUP_PLOTS]
    figures = "".join(_figure(fit, "circle", f"Group {key}") for key, fit in shown)
    more = [f"The first {len(shown)} of {len(groups)} groups."] * (len(shown) < len(groups))
    return {
        "Groups": table_html(table, most_rows=None),
        "Plots": f'{_paragraphs(more)}<div class="plots">{figures}</div>',
        "Diagnostics": _paragraphs(
            [f"Group {key}: {text}" for key, text in notes.items()] or ["No group has a warning."]
        ),
    }


def _most_anomalous(result: Any, labels: pd.DataFrame, is_grouped: bool) -> str:
    # p_regular still tells rows apart where p_anomaly has reached 1.
    centre = np.nan if is_grouped else result.params["mu"]
    distance = np.nan_to_num(np.abs(signed(labels["angle"] - centre, result.data.period)))
    rows = np.lexsort((-distance, labels["p_regular"].fillna(2).round(12)))[:_MOST_ROWS]
    rows = rows[labels["label"].iloc[rows].notna()]
    columns = ["angle", "label", "p_anomaly", "p_mild", "p_gross", "confidence"]
    table = labels.iloc[rows][[name for name in columns if name in labels]].rename_axis(
        [None] * labels.index.nlevels
    )
    if is_grouped:
        owner = np.empty(len(labels), int)
        for position, members in enumerate(result.view().rows):
            owner[members] = position
        table.insert(0, "group", [str(key) for key in result.view().keys[owner[rows]]])
    note = ["Rows count from 0 at the first row of data."] * isinstance(labels.index, pd.RangeIndex)
    return _paragraphs(note) + table_html(table)
