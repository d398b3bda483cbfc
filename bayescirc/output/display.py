"""One description of a result, shown as text in a terminal and as HTML in Jupyter and reports."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from html import escape
from typing import Any

import pandas as pd

_THREE_DECIMALS = ("loglik", "aic", "bic", "r_hat", "weight", "confidence", "elpd", "log_ev", "p_")
_MOST_ROWS = 30


def format_table(table: pd.DataFrame) -> pd.DataFrame:
    """Turn the cells into text, with as many digits as each column is worth."""

    def text(column: Any, value: Any) -> str:
        if pd.api.types.is_scalar(value) and pd.isna(value):
            return ""
        if not isinstance(value, float):
            return str(value)
        name = str(column[-1] if isinstance(column, tuple) else column)
        if name.startswith(_THREE_DECIMALS):
            return f"{value:.3f}"
        if name.startswith("ess_") or 1e4 <= abs(value) < 1e7:
            return f"{value:.0f}"
        return f"{value:.5g}" if math.isfinite(value) else str(value)

    cells = [
        [text(*pair) for pair in zip(table.columns, row, strict=True)]
        for row in table.itertuples(index=False)
    ]
    return pd.DataFrame(cells, index=table.index, columns=table.columns, dtype=object)


def table_html(table: pd.DataFrame, most_rows: int | None = _MOST_ROWS) -> str:
    html = format_table(table).to_html(border=0, escape=True, max_rows=most_rows)
    return f'<div class="table" style="overflow-x:auto">{html}</div>'


def warnings_html(warnings: Sequence[str]) -> str:
    style = "border-left:4px solid #e69f00;background:#e69f0022;padding:.3em .6em;margin:.3em 0"
    return "".join(
        f'<div class="warning" style="{style}"><b>Warning.</b> {escape(text)}</div>'
        for text in warnings
    )


@dataclass(frozen=True)
class Digest:
    title: str
    warnings: Sequence[str] = ()
    lines: Sequence[str] = ()
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)

    def text(self) -> str:
        parts = [textwrap.fill(f"Warning: {w}", 100, subsequent_indent="  ") for w in self.warnings]
        parts += [self.title, *self.lines]
        for caption, table in self.tables.items():
            body = format_table(table).to_string(max_rows=_MOST_ROWS) if len(table) else "(none)"
            parts += ["", *([caption] if caption else []), body]
        return "\n".join(parts)

    def html(self) -> str:
        lines = "".join(f"<br>{escape(line)}" for line in self.lines)
        parts = [warnings_html(self.warnings), f"<p><b>{escape(self.title)}</b>{lines}</p>"]
        for caption, table in self.tables.items():
            parts += [f"<p>{escape(caption)}</p>" if caption else "", table_html(table)]
        return f'<div class="bayescirc">{"".join(parts)}</div>'


class Displayed:
    """Gives a result its text and HTML forms."""

    def digest(self) -> Digest:
        """Return what printing shows."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.digest().text()

    def _repr_html_(self) -> str:
        return self.digest().html()
