"""The note and the warnings that tell how a table was read."""

from __future__ import annotations

from collections import Counter

from bayescirc.core.errors import listing
from bayescirc.core.messages import option, warning
from bayescirc.io.table import HEADER_LINE_OPTION, Table


def describe(table: Table) -> str:
    """Return a sentence on the table's format, its header and the rows that were skipped."""
    layout = table.layout
    parts = [table.description]
    if table.rows and not table.are_records:
        parts.append(f"header on line {layout.header_line}" if layout.header_line else "no header")
    if not layout.header_line and layout.data_after:
        parts.append(f"data from line {layout.data_after + 1}")
    skipped = Counter(unit=len(layout.unit_rows) if table.rows else 0) + table.skipped
    for kind, count in skipped.items():
        noun = "rows" if count > 1 else "row"
        parts.append(f"{count} {kind} {noun} skipped")
    return f"Read from {table.name}: {', '.join(parts)}."


def table_warnings(table: Table) -> list[str]:
    """Return the warnings from opening the table, and from the latest pass over its rows."""
    warnings = list(table.warnings)
    if table.stray_quote_lines:
        warnings.append(
            warning(
                "stray_quote",
                f"Quoted cells that end on lines {listing(table.stray_quote_lines)} hold what look "
                "like rows of their own. If a quotation mark is stray, such as a ditto mark, "
                "remove it.",
            )
        )
    if table.short_lines:
        warnings.append(
            warning(
                "short_rows",
                f"{len(table.short_lines)} rows have fewer cells than the header, and were taken "
                f"to lack their last ones: lines {listing(table.short_lines)}.",
            )
        )
    if table.layout.doubtful_row_names:
        warnings.append(
            warning(
                "row_names",
                "The header is one cell short, so the first column was taken for row names, as R "
                "writes them. If it is the last column that has no name, choose by position "
                "instead, such as ",
                option("column", "#1"),
                ".",
            )
        )
    if table.layout.may_have_row_names:
        warnings.append(
            warning(
                "trailing_delimiter",
                "Each row has an empty cell more than the header, which was taken for a trailing "
                "delimiter. If the first cells are row names, as R writes them, each column lies "
                "one further on: choose by position, such as ",
                option("column", "#2"),
                ".",
            )
        )
    if table.layout.data_above_header:
        warnings.append(
            warning(
                "data_above_header",
                f"Some lines above the header on line {table.layout.header_line} look like data, "
                "and were not read. If the header is elsewhere, give ",
                HEADER_LINE_OPTION,
                ".",
            )
        )
    return warnings
