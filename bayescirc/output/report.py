"""A fit as one self-contained HTML page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from html import escape
from os import PathLike
from typing import Any, Protocol

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescirc.core.files import replacing, writable
from bayescirc.core.version import __version__
from bayescirc.data.angles import Angles
from bayescirc.diagnostics.goodness import GoodnessOfFit
from bayescirc.output import verdict
from bayescirc.output.display import Digest, table_html, warnings_html
from bayescirc.output.ranking import most_anomalous
from bayescirc.output.sampling import describe_convergence, describe_samplers
from bayescirc.output.sections import Block, Plots, episode_blocks
from bayescirc.plots.view import FitView, GroupsView, Plot, Viewed

# These keep the page short enough to read.
_MAX_ROWS = 20
_MAX_GROUP_PLOTS = 12
# The check's replicates trade precision for time. Each is refitted, which a fast path does quickly.
_REPLICATES = 60
_FAST_PATH_REPLICATES = 200
_WIDE_INCHES = 6  # a wider plot gets a row of the page to itself
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #222; background: #fff; margin: 0 auto;
       max-width: 62rem; padding: 1rem; overflow-wrap: anywhere; }
h1 { font-size: 1.6rem; } h2 { font-size: 1.2rem; margin-top: 2rem; border-bottom: 1px solid #ddd; }
.lead { font-size: 1.15rem; font-weight: 600; }
.plots { display: grid; gap: 1rem; align-items: end;
         grid-template-columns: repeat(auto-fill, minmax(min(100%, 24rem), 1fr)); }
figure { margin: 0; } img { width: 100%; } figcaption, footer { font-size: .85rem; color: #555; }
.wide { grid-column: 1 / -1; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums;
        margin: .5rem 0; }
th, td { padding: .2rem .6rem; text-align: right; white-space: nowrap;
         border-bottom: 1px solid #eee; }
footer { margin-top: 2rem; }
@media (max-width: 30rem) { table { font-size: .7rem; } th, td { padding: .2rem .3rem; } }
"""
Sections = dict[str, str]  # HTML, by heading


class Result(Protocol):
    """What the report reads of any result."""

    data: Angles
    warnings: list[str]

    def summary(self) -> pd.DataFrame: ...

    def digest(self) -> Digest: ...


class OneFit(Result, Viewed, Protocol):
    """What the report reads of a single fit."""

    def check(self, replicates: int = ...) -> GoodnessOfFit: ...


class ManyFits(Result, Protocol):
    """What the report reads of the fits of groups."""

    fits: dict[Any, Any]

    def view(self) -> GroupsView: ...

    def classify(self, fdr: float | None = None) -> pd.DataFrame: ...


def write_report(
    result: Any,
    path: str | PathLike[str],
    fdr: float | None = None,
    reword: Callable[[str], str] = str,
) -> None:
    """Write the page for a fit, or for the fits of groups. `reword` adapts each warning."""
    writable(path)
    if isinstance(result.view(), GroupsView):
        sections = _group_sections(result, fdr, reword)
    else:
        sections = _fit_sections(result, fdr, reword)
    title = escape(f"Anomalies in {result.data.name or 'the angles'}")
    body = "".join(
        f"<h2>{escape(heading)}</h2>{html}" for heading, html in sections.items() if html
    )
    page = (
        '<!doctype html><html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>"
        f"{warnings_html([*map(reword, result.warnings)])}{body}"
        f"<footer>Made by bayescirc {__version__}, which builds on the models of Punzo, Bekker, "
        "Otto, Nagar and Tortora.</footer></body></html>"
    )
    with replacing(path) as partial:
        partial.write_text(page, encoding="utf-8", errors="replace")


def _fit_sections(fit: OneFit, fdr: float | None, reword: Callable[[str], str]) -> Sections:
    """Render the sections of a single fit's report."""
    view = fit.view()
    labels = fit.classify(fdr=fdr)
    digest = fit.digest()
    check = fit.check(_FAST_PATH_REPLICATES if view.classifier.model.fast_path else _REPLICATES)
    parts = view.report_parts(fdr)
    points = view.observations.points
    figures = _figures((fit, plot) for plot in view.plots.values() if plot.caption)

    def rendered(sections: Mapping[str, Sequence[Block]]) -> Sections:
        return {title: _blocks(blocks, figures, reword) for title, blocks in sections.items()}

    sampling = _sampling(view)
    elsewhere = [*parts.headline, *parts.findings, *sampling]
    other_lines = [line for line in digest.lines[1:] if line not in elsewhere]
    return {
        "Verdict": _verdict([*map(reword, verdict.of_fit(view, parts, labels, check, fdr))]),
        **rendered(parts.opening),
        "Most anomalous rows": _most_anomalous(labels, points, parts.time),
        **rendered(parts.details),
        "What was read": _paragraphs([*repr(points).splitlines(), f"Fitted: {view.description}."]),
        "Parameters": _paragraphs(
            [f"{digest.title}, with 95% intervals.", *map(reword, other_lines)]
        )
        + table_html(view.summary().rename_axis(None), most_rows=100),
        "Diagnostics": _paragraphs([*repr(check).splitlines(), *sampling]),
    }


def _group_sections(groups: ManyFits, fdr: float | None, reword: Callable[[str], str]) -> Sections:
    """Render the sections of the report on groups."""
    view = groups.view()
    labels = groups.classify(fdr=fdr)
    summary = groups.summary()
    owner = np.full(len(labels), -1)
    for position, members in enumerate(view.rows):
        owner[members] = position
    counts = pd.crosstab(owner, labels["label"].array, dropna=False).reindex(range(len(view.keys)))
    table = summary[["n", "model"]].copy()
    for label in labels["label"].cat.categories:
        table[label] = counts[label].fillna(0).astype(int).array
    table = table.join(summary.drop(columns=["n", "model", "warnings", "error"]))
    points = view.observations.points
    shown = list(groups.fits.items())[:_MAX_GROUP_PLOTS]
    more = []
    if len(shown) < len(groups.fits):
        more.append(f"The first {len(shown)} of {len(groups.fits)} groups.")
    episodes = episode_blocks(view.episodes(fdr).reset_index()) if view.episodes else []
    keys = np.array([*map(str, view.keys), ""])[owner]
    return {
        "Verdict": _verdict([*verdict.of_labels(labels, points, fdr), *view.findings]),
        "Episodes": _blocks(episodes, "", reword),
        "Groups": table_html(table, most_rows=None),
        "Plots": _paragraphs(more)
        + _figures((fit, _first_plot(fit, f"Group {key}")) for key, fit in shown),
        "Most anomalous rows": _most_anomalous(labels.assign(group=keys), points, None),
        "What was read": _paragraphs(repr(points).splitlines()),
        "Diagnostics": _paragraphs(
            [f"Group {key}: {reword(text)}" for key, text in view.notes.items()]
            or ["No group has a warning."]
        ),
    }


def _paragraphs(texts: Iterable[str]) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts)


def _verdict(sentences: list[str]) -> str:
    """Render the verdict, with its first sentence as the lead."""
    return f'<p class="lead">{escape(sentences[0])}</p>{_paragraphs(sentences[1:])}'


def _table(table: pd.DataFrame) -> str:
    return table_html(table, most_rows=None, index=False) if len(table) else ""


def _blocks(blocks: Sequence[Block], figures: str, reword: Callable[[str], str]) -> str:
    """Render one section."""
    parts = []
    for block in blocks:
        if isinstance(block, str):
            parts.append(_paragraphs([reword(block)]))
        else:
            parts.append(figures if isinstance(block, Plots) else _table(block))
    return "".join(parts)


def _first_plot(fit: Viewed, caption: str) -> Plot:
    """Return a fit's default plot under another caption."""
    first = next(iter(fit.view().plots.values()))
    return Plot(first.draw, caption, first.size)


def _figures(wanted: Iterable[tuple[Viewed, Plot]]) -> str:
    """Render plots in a grid."""
    return f'<div class="plots">{"".join(_figure(*each) for each in wanted)}</div>'


def _figure(fit: Viewed, plot: Plot) -> str:
    """Draw a plot, and embed it as a PNG with its caption."""
    draw, caption, size = plot
    figure = Figure(figsize=size, layout="constrained")
    image = io.BytesIO()
    draw(fit, ax=figure.add_subplot())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")  # a name in another script
        figure.savefig(image, format="png", dpi=150, metadata={"Software": None})
    source = base64.b64encode(image.getvalue()).decode()
    text = escape(caption)
    tag = f'<img alt="{text}" src="data:image/png;base64,{source}">'
    style = ' class="wide"' if size[0] > _WIDE_INCHES else ""
    return f"<figure{style}>{tag}<figcaption>{text}</figcaption></figure>"


def _sampling(view: FitView) -> list[str]:
    """Describe the samplers and their convergence. A point estimate has nothing to say."""
    if not view.posteriors:
        return []
    return [describe_samplers(view.posteriors), describe_convergence(view.posteriors)]


def _most_anomalous(labels: pd.DataFrame, points: Any, time: pd.Index | None) -> str:
    """Render the table of the most anomalous rows."""
    table = most_anomalous(labels, points, time, _MAX_ROWS)
    is_position = time is None and isinstance(labels.index, pd.RangeIndex)
    names = [name or ("row" if time is None else "time") for name in table.index.names]
    table = table.reset_index(names=names, allow_duplicates=True)
    note = ["Rows count from 0 at the first row of data."] if is_position else []
    return _paragraphs(note) + _table(table)
