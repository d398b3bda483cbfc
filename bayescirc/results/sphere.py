"""The fit of directions in space: what `fit` returns for `Directions`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.classifier import weighted_quantiles
from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, emit
from bayescirc.data.directions import Directions
from bayescirc.diagnostics import goodness, screen
from bayescirc.diagnostics.sphere import (
    alternative_modes_warning,
    nearest_modes,
    reversal_test,
    shape_warnings,
)
from bayescirc.models.mixture import name_of
from bayescirc.models.parameters import Values
from bayescirc.models.sphere import SphereProblem
from bayescirc.output.display import Digest, key_to
from bayescirc.output.sections import ReportParts
from bayescirc.results.base import Fit
from bayescirc.results.modal import Modal
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot, SphereView

_FISHER = "Fisher's statistics of the regular rows"
_MODE_RADIUS_IN_SD = 2.5  # standard deviations, which hold 95% of a mode


class SphereFit(Modal, Fit):
    """A fit of independent directions in space. Its densities are per steradian.

    Its `classify` takes `Directions`. In place of ``angle`` it has their own columns; it adds each
    row's ``mode``, and its ``distance`` in degrees from the mean of its likeliest one.
    """

    _problem: SphereProblem
    _problem_type = SphereProblem
    _compared, _most_u2 = "the distances from the mean", 0.25
    _remedy_for_misfit = 'the data may need modes="auto", or mild anomalies (model="cuVM").'

    @property
    def directions(self) -> Directions:
        """What was fitted, missing rows included."""
        return self._problem.directions

    @property
    def modes(self) -> pd.DataFrame:
        """Each mode's mean, ``kappa`` and ``weight``, the largest first.

        ``cone`` is the angle, in degrees, within which the true mean lies with probability 0.95.
        """
        params, count = {"weight": 1.0} | self.params, len(self._means)
        columns = {
            name: [params.get(name_of(name, mode), params[name]) for mode in range(count)]
            for name in (*self._problem.notation.names, "kappa", "weight")
        }
        return pd.DataFrame(columns | {"cone": np.degrees(self._cones)}).rename_axis("mode")

    def fisher(self, mode: int | None = None) -> pd.Series | pd.DataFrame:
        """Give Fisher's ``n``, ``R``, ``k`` and ``alpha95``, and the mean, of the regular rows.

        An antipodal pair is turned to the larger polarity and pooled, unless a `mode` is given.
        Several other modes give a DataFrame, with a row for each.
        """
        model: Any = self._best.model
        if mode is None and model.free_modes > 1:
            return pd.DataFrame(map(self.fisher, range(model.free_modes))).rename_axis("mode")
        if mode not in (None, *range(len(self._means))):
            raise InputError(f"mode must be from 0 to {len(self._means) - 1}, not {mode!r}.")
        labels = self.classify().iloc[self._problem.fitted]
        is_chosen = (labels["label"] == "regular") & (mode is None or labels["mode"] == mode)
        rows = self._problem.rows[is_chosen.to_numpy(bool, na_value=False)]
        if self._problem.axes or model.structure.axial:
            rows = sphere.towards(rows, self._means[mode or 0])
        n, length = len(rows), np.linalg.norm(total := rows.sum(axis=0))
        k = alpha95 = np.nan
        if n > 1 and length < n:
            k, fall = (n - 1) / (n - length), (n - length) / length * (20 ** (1 / (n - 1)) - 1)
            alpha95 = np.degrees(np.arccos(max(1 - fall, -1)))
        notation = self._problem.notation
        mean = notation.columns(sphere.unit(total) if n else total * np.nan)
        found = {"n": n, "R": length, "k": k, "alpha95": alpha95}
        return pd.Series(found | dict(zip(notation.names, mean, strict=True)), dtype=float)

    def view(self) -> SphereView:
        from bayescirc.plots.view import SphereView

        return SphereView(
            **self._common_view(),
            directions=self.directions,
            modes=self.modes,
            means=self._means,
        )

    def _label(self, new: Any) -> tuple[Directions, Array, dict[str, Any]]:
        own, given = self.directions, self.directions if new is None else new
        if not isinstance(given, Directions) or (given.notation, given.axes) != (
            own.notation,
            own.axes,
        ):
            names = ", ".join(f"{name}=..." for name in own.notation.names)
            axes = ", axes=True" * (own.axes and not own.notation.is_plane)
            raise InputError(
                f"Give the new rows as those fitted were: bc.Directions({names}{axes})."
            )
        emit(() if new is None else given.warnings)
        present = ~np.isnan(given.vectors[:, 0])
        rows, model = given.vectors[present], self._best.model
        found = self._table if new is None else self._classifier.table(rows)
        table, mode, distance = (
            np.full((len(found), len(given)), np.nan),
            np.zeros(len(given), int),
            np.full(len(given), np.nan),
        )
        table[:, present] = found
        mode[present], distance[present] = nearest_modes(
            model, self._typical | {"mu": self._means[None]}, rows
        )  # type: ignore[arg-type]
        has_mode = np.maximum(table[0], table[1]) >= table[2]
        extras = {"mode": pd.arrays.IntegerArray(mode, ~has_mode), "distance": np.degrees(distance)}
        return given, table, extras

    @cached_property
    def _table(self) -> Array:
        return self._classifier.table(self._problem.rows, are_fitted=True)

    @property
    def _draws_for_labels(self) -> int:
        return int(np.clip(4e6 / self._problem.n, 100, 4000))

    @cached_property
    def _mean_draws(self) -> tuple[Array, Array]:
        """Draws of the modes' means, numbered as in the summary, and their weights."""
        model: Any = self._best.model
        count = model.structure.modes
        parts = [part for part in self._plausible(4000) if part.values["mu"].shape[1] == count]
        mu = [model.relabelled(part.values, self._typical)["mu"] for part in parts]
        weights = np.concatenate([part.weights for part in parts])
        return np.concatenate(mu), weights / weights.sum()

    @property
    def _means(self) -> Array:
        return self._typical["mu"][0]

    @cached_property
    def _cones(self) -> Array:
        mu, weights = self._mean_draws
        distances = sphere.between(mu, self._means, as_axes=self._problem.axes)
        return weighted_quantiles(distances, weights[:, None], [0.95])[0]

    def _sentences(self) -> list[str]:
        model: Any = self._best.model
        sentences, notation = [], self._problem.notation
        for mode, row in self.modes[: model.free_modes].iterrows():
            whose = (
                f"Mode {mode} ({row['weight']:.0%}) has its mean"
                if model.free_modes > 1
                else "The mean is"
            )
            pair = f"; {1 - row['weight']:.0%} point the opposite way" * model.structure.axial
            sentences.append(
                f"{whose} at {notation.describe(self._means[mode])}, with a 95% cone of "
                f"{float(format(row['cone'], '.2g')):g}° and kappa {row['kappa']:.3g}{pair}."
            )
        if model.structure.axial and (test := reversal_test(model, self._typical)):
            sentences.append(
                "The polarities' means are {:.1f}° from opposite (F test: p = {:.2g}).".format(
                    *test
                )
            )
        return sentences

    def _plots(self) -> dict[str, Plot]:
        from bayescirc import plots
        from bayescirc.plots.view import Plot

        caption = "The directions by label, with the mean of each mode."
        return {"net": Plot(plots.net, caption, (4.8, 5.4))}

    def _report_parts(self, fdr: float | None) -> ReportParts:
        return ReportParts(
            definition="A direction is regular if it is near a mode's mean. Rows are taken as "
            "independent.",
            findings=self._sentences(),
            details={
                "Modes": [self.modes.reset_index()] if len(self._means) > 1 else [],
                _FISHER: [self._fisher_table().reset_index()],
            },
        )

    def _fisher_table(self) -> pd.DataFrame:
        fisher = self.fisher()
        if isinstance(fisher, pd.Series):
            fisher = fisher.to_frame().T.rename_axis("mode")
        return fisher.astype({"n": int})

    def _extend(self, digest: Digest) -> Digest:
        lines = [
            *digest.lines,
            *self._describe_counts(),
            *self._sentences(),
            key_to(digest.tables[""]),
        ]
        tables = {**digest.tables, _FISHER: self._fisher_table()}
        return replace(digest, lines=lines, tables=tables)

    def _describe_data(self) -> str:
        kind = (
            "planes"
            if self._problem.notation.is_plane
            else "axes"
            if self._problem.axes
            else "directions"
        )
        missing = len(self.data) - self.n
        return f"{self.n} {kind} in space, of {self.data.name}" + f", {missing} missing" * bool(
            missing
        )

    def _check_assumptions(self) -> list[str]:
        model: Any = self._best.model
        subsample = self._problem.subsample
        regular = (model.components(self._typical, subsample)[1].argmax(axis=0) == 0).sum()
        found = screen.few_regular_warning(
            regular, len(subsample), 'Look at .plot(), and try modes="auto".'
        )
        return found + shape_warnings(model, self._typical)

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        rng, rows = np.random.default_rng(0), model.problem.subsample
        twin = model if model.problem.n == len(rows) else model.replicate(values, rng)
        drawn = twin.simulate(goodness.repeated(values, len(rows)), rng).reshape(-1, 3)
        return goodness.measure_residuals(
            *(nearest_modes(model, values, each)[1] for each in (rows, drawn))
        )


class SpherePointFit(SphereFit, PointFit):
    """Directions in space by ``"ml"`` or ``"map"``."""

    def _check_assumptions(self) -> list[str]:
        model: Any = self._best.model
        return super()._check_assumptions() + alternative_modes_warning(model, self._typical)

    @cached_property
    def _cones(self) -> Array:
        """Widen the normal approximation as Fisher's exact cone does, since kappa is estimated."""
        model: Any = self._best.model
        held = model.memberships(self._typical, self._problem.subsample)[:-1].mean(axis=1) * self.n
        n = np.maximum(held.sum() if model.structure.axial else held, 1.5)
        return np.minimum(
            super()._cones * np.sqrt(n * (20 ** (1 / (n - 1)) - 1) / np.log(20)), np.pi
        )

    def _describe_counts(self) -> list[str]:
        counts = self._problem.mode_counts
        return [f"The number of modes is the best by BIC of {counts[0]} to {counts[-1]}."] * (
            len(counts) > 1
        )


class SpherePosteriorFit(SphereFit, PosteriorFit):
    """Directions in space by ``"posterior"``."""

    @cached_property
    def _means(self) -> Array:
        """The median of the vectors, which turns with the data as no coordinate's own does."""
        means = sphere.median(*self._mean_draws)
        return sphere.towards(means, np.eye(3)[2]) if self._problem.axes else means

    @cached_property
    def _centres(self) -> dict[str, float]:
        of_means = {
            name: quantity for name, quantity in self._reported.items() if quantity.value == "mu"
        }
        values = {"mu": self._means[None]}
        return super()._centres | {
            n: quantity.pick(n, values).item() for n, quantity in of_means.items()
        }

    def _check_assumptions(self) -> list[str]:
        is_unsettled = self._cones > _MODE_RADIUS_IN_SD * self.modes["kappa"] ** -0.5
        warning = (
            f"The data do not settle where mode {is_unsettled.argmax()} lies: its cone is wider than "
            'the mode itself. Other divisions fit too; try modes="auto".'
        )
        model: Any = self._best.model
        return super()._check_assumptions() + [warning] * bool(
            model.free_modes > 1 and is_unsettled.any()
        )

    def _comparable(self, estimate: Any) -> Values:
        return estimate.model.relabelled(estimate.values, {"mu": self._means[None]})

    def _eligible(self) -> Sequence[Any]:
        return self._of_likeliest_count()

    def _as_shown(self, drawn: Array) -> Array:
        return self._problem.as_given(drawn)
