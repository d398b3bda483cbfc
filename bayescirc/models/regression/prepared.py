"""A table and two formulas, prepared for their models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np
import pandas as pd

from bayescirc.core.circle import Array, resultant, signed
from bayescirc.core.errors import InputError, listing
from bayescirc.core.messages import option, warning
from bayescirc.data.angles import Angles
from bayescirc.data.piles import is_on, pile_warning
from bayescirc.data.sample import present_radians
from bayescirc.models.base import Problem
from bayescirc.models.formula import LOG, LOGIT, Formulas
from bayescirc.models.formula.codes import CodeFilter
from bayescirc.models.formula.covariates import label
from bayescirc.models.formula.predictors import (
    LOG_ODDS,
    DirectionPredictor,
    Link,
    of_mode,
    parameter_and_mode,
)
from bayescirc.models.formula.syntax import Formula, parse
from bayescirc.models.parameters import POSITIVE, SHARE
from bayescirc.models.priors import Priors
from bayescirc.models.regression.peaks import Peaks, guess_peaks
from bayescirc.models.regression.rows import Rows
from bayescirc.models.regression.search import Guess, guesses
from bayescirc.models.sample import SampleProblem

LINKS = ("atan", "identity")
# Further than this many standard deviations from 0, the arctangent can hardly follow a covariate.
_FAR_FROM_ZERO = 5
_FEW_LEVELS = 8  # as many as a reader can compare one by one


def check_formulas(
    mean: Any,
    kappa: Any,
    link: Any = "atan",
    delta_u: Any = None,
    mu: float | None = None,
    modes: int | str = 1,
    weight: Any = None,
    delta_s: Any = None,
) -> dict[str, Formula]:
    """Parse and check the right-hand sides, and return them by predictor."""
    texts = {"kappa": kappa, "delta_u": delta_u, "weight": weight, "delta_s": delta_s}
    parsed = {name: parse(text) for name, text in texts.items() if text is not None}
    if link not in LINKS:
        raise InputError(f'link must be "atan" or "identity", not {link!r}.')
    for name, formula in parsed.items():
        if formula.offsets or not (formula.has_intercept or formula.terms):
            raise InputError(f"The formula for {name} needs an intercept or a term, and no offset.")
    heading = replace(parse(mean), is_held=mu is not None)
    formulas = {"mu": heading, "kappa": parsed["kappa"]}
    for mode in range(1, 2 if modes == "axial" else int(modes)):
        if modes != "axial":
            formulas[of_mode("mu", mode)] = heading
        formulas[of_mode("kappa", mode)] = parsed["kappa"]
        formulas[of_mode("weight", mode)] = parsed.get("weight") or parse("1")
    shares = {"delta_u": parsed.get("delta_u"), "swap_share": parsed.get("delta_s")}
    return formulas | {name: own for name, own in shares.items() if own}


def _link_of(name: str) -> tuple[str, Link]:
    """Return the variable that is a predictor's intercept, and its link."""
    parameter = parameter_and_mode(name)[0]
    if parameter in ("delta_u", "swap_share"):
        return name, LOGIT
    link = LOG_ODDS if parameter == "weight" else LOG
    return f"{link.name}_{name}", link


# The quantities of a formula without terms.
CONSTANTS = {"kappa": POSITIVE, "delta_u": SHARE, "swap_share": SHARE}


class PreparedTable(Problem):
    """A regression's angles and covariates, with the formulas coded on the usable rows.

    `mean`, `kappa`, `delta_u`, `weight` and `delta_s` are right-hand sides, and `mu` is in radians.
    `nontargets` are columns. A `step` of None is detected.
    """

    covariates: pd.DataFrame

    def __init__(
        self,
        angles: Angles,
        priors: Priors,
        covariates: pd.DataFrame,
        *,
        mean: str,
        kappa: str,
        link: str,
        delta_u: str | None = None,
        mu: float | None = None,
        modes: int | str = 1,
        weight: str | None = None,
        nontargets: Sequence[str] = (),
        delta_s: str | None = None,
        step: float | None = None,
        set_aside: list[float] | None = None,
        heaps: Sequence[Any] | None = None,
        finds_codes: bool = True,
        keeps_order: bool = False,
    ) -> None:
        super().__init__(angles, priors, covariates)
        self.texts = {"mean": mean, "kappa": kappa, "link": link}
        others = {"delta_u": delta_u, "weight": weight, "delta_s": delta_s}
        self.texts |= {name: text for name, text in others.items() if text is not None}
        self.mu, self.modes, self.nontargets = mu, modes, [*nontargets]
        self.mode_count = 2 if modes == "axial" else int(modes)
        parsed = check_formulas(mean, kappa, link, delta_u, mu, modes, weight, delta_s)
        parsed = {name: replace(own, keeps_order=keeps_order) for name, own in parsed.items()}
        self.offsets = parsed["mu"].angles
        present_radians(angles)
        # A non-target is read as an offset is: in the response's unit, and with its codes.
        read = [*parsed.values(), *(parse(f"offset(`{name}`)") for name in nontargets)]
        self.code_filter = CodeFilter(covariates, read, angles, finds_codes=finds_codes)
        self.frame, self._code_warnings = self.code_filter(covariates)
        complete = np.flatnonzero(self.is_complete(self.frame) & ~np.isnan(angles.values))
        if len(complete) < 3:
            raise InputError(
                f"Only {len(complete)} rows are complete: {self._missing_counts()}. A fit needs 3."
            )
        self._build_designs(parsed, complete)
        less_offset = self._rows.radians - self._rows.offset
        if np.ptp(signed(less_offset - less_offset[0])) < 1e-12:
            raise InputError("The angles, less any offset, are constant. Check the columns.")
        has_intercept = bool(self.formulas.designs["mu"].spanning)
        self.is_constant = not self.frame.shape[1] and has_intercept and modes == 1
        # The response alone shows how it was rounded, and whether a value piles up.
        self._response = SampleProblem(
            angles.take(complete), priors, step=step, set_aside=set_aside, heaps=heaps
        )
        self.set_aside = self._response.set_aside
        if set_aside is None and not self.is_constant:
            self.set_aside = [pile for pile in self.set_aside if not self._explains_pile(pile)]
        is_piled = is_on(angles.radians[complete], self.set_aside)
        self.piled = complete[is_piled]
        if is_piled.any():
            self._build_designs(parsed, complete[~is_piled])
        self.grid = self._response.sample.grid
        self.step = self.grid.step
        self.heaps = self.grid.heaps

    def _build_designs(self, parsed: dict[str, Formula], rows: np.ndarray) -> None:
        """Build the formulas' designs on `rows`, which become the fitted rows."""
        frame = self.frame.iloc[rows]
        angles = self.angles
        is_atan = self.texts["link"] == "atan"
        links = {name: _link_of(name) for name in parsed}
        reach = None if self.modes == 1 else np.pi / self.mode_count
        self.formulas = Formulas(parsed, links, frame, angles.period, is_atan=is_atan, reach=reach)
        self.formulas.uncentre(dict(self.priors.by_name), CONSTANTS)
        if self.mu is not None and self.formulas.designs["mu"].spanning:
            raise InputError(
                "mu fixes the intercept, but this formula gives each level a direction of its own. "
                'Leave "0 +" out, so that mu is the first level\'s; or leave mu out.'
            )
        if self.modes != 1 and not self.formulas.designs["mu"].spanning:
            raise InputError("Several modes need an intercept, or a category for it. Add one.")
        self.heading = cast(DirectionPredictor, self.formulas.coding.predictors["mu"])
        offset, nontargets = self._offset(frame), self._nontargets(frame)
        if self.nontargets and np.isnan(nontargets).all():
            raise InputError(f"No row has a non-target in {listing(self.nontargets)}. Check them.")
        self._rows = Rows(angles.radians[rows], offset, self.formulas.fitted, nontargets)
        self._fitted = rows

    def _explains_pile(self, pile: float) -> bool:
        """Tell whether the formula puts the rows of a pile where they are, and few others there."""
        is_piled = is_on(self._rows.radians, [pile])
        if not is_piled.any():
            return False
        residuals = guesses(self._rows, self.heading)[0].residuals
        distances = np.abs(residuals)
        expected_there = np.abs(signed(self._rows.radians - residuals - pile))
        typical = np.median(distances[~is_piled])
        is_apart = np.median(expected_there[~is_piled]) > 3 * typical
        return bool(is_apart and np.quantile(distances[is_piled], 0.9) < 1.5 * typical)

    def __reduce__(self) -> tuple[Any, ...]:
        # What the transforms have learned is held in closures, and is quick to learn again.
        return self.from_settings, (self.angles, self.priors, self.covariates, self.settings())

    def settings(self) -> dict[str, Any]:
        return self.texts | {
            "mu": self.mu,
            "modes": self.modes,
            "nontargets": self.nontargets,
            "step": self.step,
            "set_aside": self.set_aside,
            "heaps": self.heaps,
            "finds_codes": self.code_filter.finds_codes,
            "keeps_order": self.formulas.designs["mu"].formula.keeps_order,
        }

    @property
    def fitted(self) -> np.ndarray:
        return self._fitted

    @property
    def rows(self) -> Rows:
        return self._rows

    @property
    def categories(self) -> list[str]:
        """The columns that the formulas take as categories, and that have few levels."""
        designs = self.formulas.designs.values()
        columns = dict.fromkeys(column for design in designs for column in design.categories)
        return [column for column in columns if self.frame[column].nunique() <= _FEW_LEVELS]

    @cached_property
    def guesses(self) -> list[Guess]:
        """First guesses at the direction's coefficients, the best first."""
        return guesses(self._rows, self.heading)

    @cached_property
    def peaks(self) -> tuple[Array, list[Peaks]]:
        """Of several modes: their anchors, and first guesses at them."""
        return guess_peaks(self._rows, self.heading, self.mode_count, axial=self.modes == "axial")

    @cached_property
    def warnings(self) -> list[str]:
        found = list(self._code_warnings)
        found += self._response.warnings if self.is_constant else self._pile_warnings()
        lacking = len(self.angles) - self.angles.n_missing - self.n - len(self.piled)
        if lacking:
            text = f"{lacking:,} rows lack a covariate and get no label: {self._missing_counts()}."
            found.append(warning("rows_left_out", text))
        found += self._sparse_levels()
        slopes = self._rows.terms["mu"].numbers
        is_far = np.abs(slopes.mean(axis=1)) > _FAR_FROM_ZERO * slopes.std(axis=1)
        if self.heading.is_atan and is_far.any():
            far = self.formulas.names("mu")[1][is_far.argmax()]
            text = (
                f"{far} lies far from 0 for its spread, where the atan link can hardly turn. Write "
                f"center({far}), or use "
            )
            found.append(warning("uncentred_covariate", text, option("link", "identity"), "."))
        alike = self._angles_among_slopes()
        if alike:
            text = (
                f"{alike[0]} follows {self.angles.name} round the circle, but enters as a plain "
                f"number. If it is an angle, write offset({alike[0]})."
            )
            found.append(warning("angle_as_number", text))
        return found

    def is_complete(self, frame: pd.DataFrame) -> np.ndarray:
        """Mark the rows that lack no covariate. Any may lack non-targets."""
        return frame.drop(columns=self.nontargets).notna().to_numpy().all(axis=1)

    def usable_rows(self, frame: pd.DataFrame, is_needed: np.ndarray) -> np.ndarray:
        """List the complete rows that the formulas can code, and any others that are needed.

        So a level that was never fitted costs only its own rows, where those have no angle.
        """
        is_usable = self.is_complete(frame)
        spare = np.flatnonzero(is_usable & ~is_needed)
        if len(spare):
            try:
                is_usable[spare] = is_known = self.formulas.knows(frame.iloc[spare])
                self.rows_of(frame.iloc[spare[is_known]], np.zeros(is_known.sum()))
            except InputError:  # a term is not finite in some of them
                is_usable[spare] = False
        return np.flatnonzero(is_usable)

    def rows_of(self, frame: pd.DataFrame, radians: Array) -> Rows:
        """Code complete rows with the fitted formulas."""
        return Rows(
            radians, self._offset(frame), self.formulas.terms(frame), self._nontargets(frame)
        )

    def _nontargets(self, frame: pd.DataFrame) -> Array:
        return self.angles.to_radians(frame[self.nontargets].to_numpy(float).T)

    def _offset(self, frame: pd.DataFrame) -> Array:
        """Return each row's offset in radians, including a known `mu`."""
        design = self.formulas.designs["mu"]
        offset = np.full(len(frame), self.mu or 0.0)
        for node in sorted(design.formula.offsets, key=str):
            offset += self.angles.to_radians(design.evaluator.numbers(node, frame))
        if not np.isfinite(offset).all():
            raise InputError("An offset is not a finite number. Set those rows to NaN.")
        return offset

    def _sparse_levels(self) -> list[str]:
        """Warn of the levels that have only one row.

        One row fixes its level's direction exactly, and says nothing of a scatter or a share.
        """
        found: list[str] = []
        frame = self.frame.iloc[self._fitted]
        designs = self.formulas.designs
        for column in dict.fromkeys(c for design in designs.values() for c in design.categories):
            counts = frame[column].value_counts()
            lone = counts.index[counts == 1]
            if len(lone):
                text = (
                    f"{column} = {listing(map(label, lone))}: only one row, so that level's "
                    "estimates and its row's label mean little. Join it to another level, or "
                    f"pool the levels as (1|{column})."
                )
                found.append(warning("sparse_level", text))
        return found

    def _pile_warnings(self) -> list[str]:
        """Warn of the piles of one value that the formula does not explain."""
        angles = self.angles
        piles = self._response.unexplained_piles
        return [
            pile_warning(angles, pile, is_set_aside=angles.to_radians(pile.value) in self.set_aside)
            for pile in piles
            if not self._explains_pile(angles.to_radians(pile.value))
        ]

    def _angles_among_slopes(self) -> list[str]:
        """Name the terms that span over half a turn, and whose subtraction ends most scatter."""
        rows = self._rows.thinned(2000)
        left = rows.radians - rows.offset
        turns = self.angles.to_radians(rows.terms["mu"].numbers)
        scatter = 1 - resultant(left)[1]
        return [
            name
            for name, turn in zip(self.formulas.names("mu")[1], turns, strict=True)
            if np.pi < np.ptp(turn) < 2.01 * np.pi and 1 - resultant(left - turn)[1] < scatter / 3
        ]

    def _missing_counts(self) -> str:
        """Say how often each covariate is missing, among the rows that have an angle."""
        frame = self.frame.drop(columns=self.nontargets)
        counts = frame[~np.isnan(self.angles.values)].isna().sum()
        return listing(f"{name} is missing in {count:,}" for name, count in counts.items() if count)
