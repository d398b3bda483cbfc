"""Tell a file's columns of numbers from its columns of categories."""

from __future__ import annotations

import pandas as pd

from bayescirc.core.errors import InputError
from bayescirc.core.messages import option
from bayescirc.data.cells import MISSING_TOKENS
from bayescirc.models.formula.covariates import in_natural_order

# M is as often a sex or a size as a gap, and so on.
_GAPS_AMONG_NAMES = ("NA", "N/A", "#N/A", "<NA>", "NAN", "NULL")


def as_covariates(texts: pd.DataFrame, ids: set[str], decimal: str | None) -> pd.DataFrame:
    """Convert columns of text to numbers or categories. Those in `ids` are never numbers."""
    columns = {
        name: in_natural_order(_as_names(text))
        if name in ids
        else _as_numbers_or_names(text, decimal)
        for name, text in texts.items()
    }
    return pd.DataFrame(columns, texts.index)


def _as_names(text: pd.Series) -> pd.Series:
    """Read a column as names, with NaN for its gaps."""
    return text.mask(text.str.upper().isin(_GAPS_AMONG_NAMES))


def _as_numbers_or_names(text: pd.Series, decimal: str | None) -> pd.Series:
    """Read a column as numbers if most of its cells are, and otherwise as names."""
    present = text.mask(text.str.upper().isin(MISSING_TOKENS))
    # 1,234 could be either, unless another cell settles it.
    has_comma = present.str.fullmatch(r"[+-]?(0,\d+|\d+,(\d\d?|\d{4,}))").any()
    if decimal == "," or (decimal is None and has_comma):
        present = present.str.replace(",", ".")
    numbers = pd.to_numeric(present, errors="coerce").astype(float)
    unread = present[numbers.isna()].dropna()
    if numbers.count() <= len(unread) and not unread.str.fullmatch(r"[-+\d,.]+").all():
        return _as_names(text)
    if len(unread):
        raise InputError(
            f"{text.name} holds numbers, but also {unread.iloc[0]!r}. Correct or empty such cells; "
            "for a decimal comma, give ",
            option("decimal", ","),
            ".",
        )
    return numbers
