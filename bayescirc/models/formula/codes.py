"""Codes for no data among the covariates. The fitted rows settle what counts as one."""

from __future__ import annotations

from collections.abc import Collection

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array
from bayescirc.core.errors import listing
from bayescirc.core.messages import MISSING_CODES, warning
from bayescirc.data.angles import Angles
from bayescirc.data.codes import find_codes, is_usual_code, largest_angle
from bayescirc.data.conversion import like_fitted
from bayescirc.models.formula.syntax import Formula


class CodeFilter:
    """Replaces the covariates' codes for no data with NaN.

    Each value is judged by itself, so a row fares the same whatever else is in its batch.
    An angle gets the response's codes and range. In another number, a listed code counts if it lies
    beyond the other values, unless it is 0: a direction of 0 may mean calm, while a speed of 0 is a
    reading. A usual one, such as -9999, must lie further from them than they are wide.
    """

    def __init__(
        self,
        frame: pd.DataFrame,
        formulas: Collection[Formula],
        response: Angles,
        *,
        finds_codes: bool,
    ) -> None:
        self.response, self.finds_codes = response, finds_codes
        self.angles = {name for formula in formulas for name in formula.angles}
        self.ids = ids_of(formulas)
        if not finds_codes:  # as in release 0.2.0, whose saved fits must keep their rows
            self.angles = {node for formula in formulas for node in formula.bare_offsets}
        self._ranges: dict[str, tuple[float, float]] = {}
        for name, column in frame.items():
            if column.dtype == float:
                values = column.to_numpy()
                if name in self.angles:
                    is_suspect = np.logical_or(*find_codes(values, response.unit))
                else:
                    is_suspect = self._is_listed(values) | (is_usual_code(values) & finds_codes)
                rest = pd.Series(values[~is_suspect])
                self._ranges[name] = rest.min(), rest.max()

    def __call__(self, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
        """Return the frame without its codes, and a warning for those that nobody had listed."""
        frame = frame.copy(deep=False)
        response = self.response
        warnings: list[str] = []
        for name, column in frame.items():
            is_text = column.dtype != float
            if name in self.angles and column.notna().any() and (is_text or not self.finds_codes):
                written = column.astype(object) if is_text else column
                frame[name] = response.from_radians(like_fitted(written, response).radians)
            elif not is_text:
                is_listed, is_found = self._codes(name, column.to_numpy())
                frame[name] = column.mask(is_listed | is_found)
                is_unlisted = is_found & ~is_listed
                if is_unlisted.any():
                    codes = listing(np.unique(column[is_unlisted]).tolist(), 4)
                    text = (
                        f"{is_unlisted.sum():,} values of {name} look like a code for no data "
                        f"({codes}), and count as missing. To say so, list it in "
                    )
                    otherwise = "; if it is a reading, rescale the column."
                    warnings.append(warning("covariate_codes", text, MISSING_CODES, otherwise))
        return frame, warnings

    def _codes(self, name: str, values: Array) -> tuple[np.ndarray, np.ndarray]:
        """Mark a column's codes that the user listed, and the values that look like codes."""
        low, high = self._ranges.get(name, (np.nan, np.nan))
        beyond = np.maximum(low - values, values - high)
        if name in self.angles:
            is_stray = np.abs(values) > np.nanmax([largest_angle(self.response.unit), -low, high])
            is_stray |= is_usual_code(values, negative=True) & (values < 0) & (low >= 0)
            return np.isin(values, self.response.codes), is_stray
        is_far = (beyond > high - low) & (high > low) & (name not in self.ids) & self.finds_codes
        return self._is_listed(values) & ~(beyond <= 0), is_usual_code(values) & is_far

    def _is_listed(self, values: Array) -> np.ndarray:
        """Mark the values that are among the user's codes, other than 0."""
        return np.isin(values, [code for code in self.response.codes if code])


def ids_of(formulas: Collection[Formula]) -> set[str]:
    """Name the columns that serve as nothing but groups or categories."""
    numbers = {name for formula in formulas for name in formula.other_than_ids}
    return {name for formula in formulas for name in formula.columns} - numbers
