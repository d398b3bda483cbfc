"""One description of a result, shown as text in a terminal and as HTML in Jupyter and reports."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

from bayescirc.core.errors import for_console, printable

# Columns whose names start with one of these.
_THREE_DECIMALS = (
    "loglik",
    "aic",
    "bic",
    "r_hat",
    "weight",
    "confidence",
    "elpd",
    "log_ev",
    "p_",
    "probability",
)
_ESTIMATES = ("estimate", "se", "sd", "lower", "upper")
_MAX_ROWS = 30  # a longer table is cut, to fit a screen
_MEANINGS = {
    "mu": "direction",
    "kappa": "concentration",
    "delta_u": "gross share",
    "delta_c": "mild share",
    "eta": "kappa / the mild kappa",
}


def counts_of(labels: pd.DataFrame) -> str:
    """Describe how many rows have each label."""
    counts = labels["label"].value_counts(sort=False).to_dict()
    unlabelled = labels["label"].isna().sum()
    if unlabelled:
        counts["without a label"] = unlabelled
    text = ", ".join(f"{count} {name}" for name, count in counts.items())
    if "uncertain" in labels:
        text += f" ({labels['uncertain'].sum()} uncertain in all)"
    return text


def format_table(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the cells into text, with as many digits as each is worth."""
    names = [str(column[-1] if isinstance(column, tuple) else column) for column in table.columns]
    cells = {}
    for position, name in enumerate(names):
        column = table.iloc[:, position]
        if column.dtype.kind == "M":
            texts = column.astype(str).str.replace(r"(\d\d:\d\d):00\b", r"\1", regex=True)
            cells[position] = texts.where(column.notna(), "").tolist()
        else:
            errors = _uncertainty(table, position, names)
            cells[position] = [_text(name, *pair) for pair in zip(column, errors, strict=True)]
    return pd.DataFrame(cells, index=table.index, dtype=object).set_axis(table.columns, axis=1)


def _uncertainty(table: pd.DataFrame, position: int, names: list[str]) -> Any:
    """Find the standard error that goes with each cell of a column, if any does."""
    error_columns = {"se", "sd"} & set(table.columns)
    if names[position] in _ESTIMATES and error_columns:
        error = table[error_columns.pop()]
        if names[position] in ("se", "sd"):
            return error
        # A long tail inflates the sd far more than the interval.
        width = table["upper"] - table["lower"]
        return error.clip(upper=width.where(width > 0) / 3)
    if names[position].startswith("size") and "size_high" in names:
        return (table["size_high"] - table["size_low"]) / 4
    return [math.nan] * len(table)


def _text(name: str, value: Any, error: float) -> str:
    """Format one cell of the column `name`, to the precision that its `error` allows."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return ""
    if not isinstance(value, float):
        return printable(str(value))
    if name.startswith(_THREE_DECIMALS):
        return f"{value:.3f}"
    if not math.isfinite(value):
        return str(value)
    if 0 < error < math.inf and value and abs(value) < 1e7:
        # Two digits of the error. A long tail must not round a small value away, though.
        decimals = 1 - math.floor(math.log10(min(error, max(10 * abs(value), error / 1000))))
        return f"{round(value, decimals):.{max(decimals, 0)}f}"
    return f"{value:.0f}" if name.startswith("ess_") or 1e4 <= abs(value) < 1e7 else f"{value:.4g}"


def key_to(summary: pd.DataFrame) -> str:
    """Say what the paper's symbols in a summary stand for."""
    stems = set(summary.index.str.replace(r"^log(it)?_|(_\d+|[\[:].*)$", "", regex=True))
    return "; ".join(f"{name}: {text}" for name, text in _MEANINGS.items() if name in stems)


def _printable_label(label: Any) -> Any:
    return printable(label) if isinstance(label, str) else label


def table_html(
    table: pd.DataFrame, most_rows: int | None = _MAX_ROWS, *, index: bool = True
) -> str:
    """Render a table as HTML that scrolls sideways if it is too wide."""
    html = format_table(table).to_html(border=0, escape=True, max_rows=most_rows, index=index)
    return f'<div class="table" style="overflow-x:auto">{html}</div>'


def warnings_text(warnings: Sequence[str]) -> str:
    """Render warnings as wrapped paragraphs for a terminal."""
    options: dict[str, Any] = {"subsequent_indent": "  ", "break_on_hyphens": False}
    return "\n".join(textwrap.fill(f"Warning: {printable(w)}", 100, **options) for w in warnings)


def warnings_html(warnings: Sequence[str]) -> str:
    """Render warnings as highlighted boxes."""
    style = "border-left:4px solid #e69f00;background:#e69f0022;padding:.3em .6em;margin:.3em 0"
    return "".join(
        f'<div class="warning" style="{style}"><b>Warning.</b> {escape(text)}</div>'
        for text in warnings
    )


@dataclass(frozen=True)
class Digest:
    """What printing a result shows. The tables are keyed by their captions."""

    title: str
    warnings: Sequence[str] = ()
    lines: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def text(self) -> str:
        """Render the digest for a terminal."""
        parts = [warnings_text(self.warnings)] if self.warnings else []
        parts += map(printable, [self.title, *self.lines])
        for caption, table in self.tables.items():
            safe = format_table(table).rename(index=_printable_label, columns=_printable_label)
            safe = safe.rename_axis([*map(_printable_label, safe.index.names)])
            body = safe.to_string(max_rows=_MAX_ROWS) if len(table) else "(none)"
            parts.append("")
            if caption:
                parts.append(caption)
            parts.append(body)
        return "\n".join(parts)

    def html(self) -> str:
        """Render the digest for Jupyter."""
        lines = "".join(f"<br>{escape(line)}" for line in self.lines)
        parts = [warnings_html(self.warnings), f"<p><b>{escape(self.title)}</b>{lines}</p>"]
        for caption, table in self.tables.items():
            parts += [f"<p>{escape(caption)}</p>" if caption else "", table_html(table)]
        return f'<div class="bayescirc">{"".join(parts)}</div>'


class Displayed:
    """A mixin that gives a result its text and HTML forms."""

    def digest(self) -> Digest:
        """Return what printing shows.

        Returns
        -------
        Digest
            The title, warnings, lines and tables.
        """
        raise NotImplementedError

    def _printed(self) -> Digest:
        """Return the digest as Python shows it."""
        return self.digest()

    def __repr__(self) -> str:
        return for_console(self._printed().text())

    def _repr_html_(self) -> str:
        return self._printed().html()
