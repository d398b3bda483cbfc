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
from bayescirc.core.messages import Message, either, option, warning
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
from bayescirc.results.checks import LOOK_AT_PLOT
from bayescirc.results.hooks import affordable_draws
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

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    _problem: SphereProblem
    _problem_type = SphereProblem
    _compared = "the distances from the mean"
    _most_u2 = 0.25
    _remedy_for_misfit = Message(
        "the data may need ",
        option("modes", "auto"),
        ", or mild anomalies (",
        option("model", "cuVM"),
        ").",
    )

    @property
    def directions(self) -> Directions:
        """What was fitted, missing rows included."""
        return self._problem.directions

    @property
    def modes(self) -> pd.DataFrame:
        """Each mode's mean, ``kappa`` and ``weight``, the largest first.

        ``cone`` is the angle, in degrees, within which the true mean lies with probability 0.95.
        """
        params = {"weight": 1.0} | self.params
        count = len(self._means)
        columns = {
            name: [params.get(name_of(name, mode), params[name]) for mode in range(count)]
            for name in (*self._problem.notation.names, "kappa", "weight")
        }
        return pd.DataFrame(columns | {"cone": np.degrees(self._cones)}).rename_axis("mode")

    def fisher(self, mode: int | None = None) -> pd.Series | pd.DataFrame:
        """Give Fisher's statistics of the regular rows.

        Parameters
        ----------
        mode : int, optional
            The mode whose rows to use. Without it, an antipodal pair is turned to the larger
            polarity and pooled.

        Returns
        -------
        Series or DataFrame
            ``n``, ``R``, ``k``, ``alpha95`` and the mean. Several modes that are not such a pair
            give a DataFrame, with a row for each.

        References
        ----------
        Fisher, R. A. (1953). Dispersion on a sphere. Proceedings of the Royal Society of London A,
        217, 295-305.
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
        n = len(rows)
        total = rows.sum(axis=0)
        length = np.linalg.norm(total)
        k = alpha95 = np.nan
        if n > 1 and length < n:
            k = (n - 1) / (n - length)
            # One minus the cosine of the cone's angle. The 20 is 1 / 0.05.
            versine = (n - length) / length * (20 ** (1 / (n - 1)) - 1)
            alpha95 = np.degrees(np.arccos(max(1 - versine, -1)))
        notation = self._problem.notation
        mean = notation.columns(sphere.unit(total) if n else total * np.nan)
        found = {"n": n, "R": length, "k": k, "alpha95": alpha95}
        return pd.Series(found | dict(zip(notation.names, mean, strict=True)), dtype=float)

    def view(self) -> SphereView:
        """Return what plots and reports read. Its contents may change between releases.

        Returns
        -------
        SphereView
            The data, the estimates and the plots.
        """
        from bayescirc.plots.view import SphereView

        return SphereView(
            **self._common_view(),
            directions=self.directions,
            modes=self.modes,
            means=self._means,
        )

    def _label(self, new: Any) -> tuple[Directions, Array, dict[str, Any]]:
        given = self.directions
        if new is not None:
            self._check_notation(new)
            emit(new.warnings)
            given = new
        present = ~np.isnan(given.vectors[:, 0])
        rows = given.vectors[present]
        model: Any = self._best.model
        found = self._table if new is None else self._classifier.table(rows)
        table = np.full((len(found), len(given)), np.nan)
        table[:, present] = found
        mode = np.zeros(len(given), int)
        distance = np.full(len(given), np.nan)
        values = self._typical | {"mu": self._means[None]}
        mode[present], distance[present] = nearest_modes(model, values, rows)
        has_mode = np.maximum(table[0], table[1]) >= table[2]
        extras = {"mode": pd.arrays.IntegerArray(mode, ~has_mode), "distance": np.degrees(distance)}
        return given, table, extras

    def _check_notation(self, new: Any) -> None:
        """Refuse new rows that are not written as the fitted ones are."""
        own = self.directions
        if isinstance(new, Directions) and (new.notation, new.axes) == (own.notation, own.axes):
            return
        arguments = ", ".join(f"{name}=..." for name in own.notation.names)
        if own.axes and not own.notation.is_plane:
            arguments = Message(arguments, ", ", either("axes=True", "--axes"))
        raise InputError("Give the new rows as those fitted were: bc.Directions(", arguments, ").")

    @cached_property
    def _table(self) -> Array:
        """The classifier's table for the fitted rows."""
        return self._classifier.table(self._problem.rows, are_fitted=True)

    @property
    def _draws_for_labels(self) -> int:
        return affordable_draws(self._problem.n)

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
        """Each mode's mean, as a unit vector."""
        return self._typical["mu"][0]

    @cached_property
    def _cones(self) -> Array:
        """The angle of each mean's 95% cone, in radians."""
        mu, weights = self._mean_draws
        distances = sphere.between(mu, self._means, as_axes=self._problem.axes)
        return weighted_quantiles(distances, weights[:, None], [0.95])[0]

    def _sentences(self) -> list[str]:
        """Describe each mode's mean, and the reversal test of an antipodal pair."""
        model: Any = self._best.model
        sentences = []
        for mode, row in self.modes[: model.free_modes].iterrows():
            subject = "The mean is"
            if model.free_modes > 1:
                subject = f"Mode {mode} ({row['weight']:.0%}) has its mean"
            place = self._problem.notation.describe(self._means[mode])
            cone = float(f"{row['cone']:.2g}")
            text = (
                f"{subject} at {place}, with a 95% cone of {cone:g}° and kappa {row['kappa']:.3g}"
            )
            if model.structure.axial:
                text += f"; {1 - row['weight']:.0%} point the opposite way"
            sentences.append(f"{text}.")
        test = reversal_test(model, self._typical) if model.structure.axial else None
        if test:
            angle, p_value = test
            sentences.append(
                f"The polarities' means are {angle:.1f}° from opposite (F test: p = {p_value:.2g})."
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
        """Return `fisher` as a table, even for one mode."""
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
        if self._problem.notation.is_plane:
            kind = "planes"
        elif self._problem.axes:
            kind = "axes"
        else:
            kind = "directions"
        text = f"{self.n} {kind} in space, of {self.data.name}"
        missing = len(self.data) - self.n
        return f"{text}, {missing} missing" if missing else text

    def _check_assumptions(self) -> list[str]:
        model: Any = self._best.model
        subsample = self._problem.subsample
        regular = (model.components(self._typical, subsample)[1].argmax(axis=0) == 0).sum()
        remedy = Message(LOOK_AT_PLOT, ", and try ", option("modes", "auto"), ".")
        found = screen.few_regular_warning(regular, len(subsample), remedy)
        return found + shape_warnings(model, self._typical)

    def _misfit(self, model: Any, values: Values) -> goodness.Misfit:
        rng = np.random.default_rng(0)
        rows = model.problem.subsample
        same_size = model if model.problem.n == len(rows) else model.replicate(values, rng)
        drawn = same_size.simulate(goodness.repeated(values, len(rows)), rng).reshape(-1, 3)
        observed = nearest_modes(model, values, rows)[1]
        simulated = nearest_modes(model, values, drawn)[1]
        return goodness.measure_residuals(observed, simulated)


class SpherePointFit(SphereFit, PointFit):
    """Directions in space by ``"ml"`` or ``"map"``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    def _check_assumptions(self) -> list[str]:
        model: Any = self._best.model
        return super()._check_assumptions() + alternative_modes_warning(model, self._typical)

    @cached_property
    def _cones(self) -> Array:
        """Widen the normal approximation as Fisher's exact cone does, since kappa is estimated."""
        model: Any = self._best.model
        held = model.memberships(self._typical, self._problem.subsample)[:-1].mean(axis=1) * self.n
        n = np.maximum(held.sum() if model.structure.axial else held, 1.5)
        widening = np.sqrt(n * (20 ** (1 / (n - 1)) - 1) / np.log(20))
        return np.minimum(super()._cones * widening, np.pi)

    def _describe_counts(self) -> list[str]:
        counts = self._problem.mode_counts
        if len(counts) < 2:
            return []
        return [f"The number of modes is the best by BIC of {counts[0]} to {counts[-1]}."]


class SpherePosteriorFit(SphereFit, PosteriorFit):
    """Directions in space by ``"posterior"``.

    Parameters
    ----------
    method, estimates, warnings, findings : as in `Fit`
        The fitting functions and `bayescirc.load` supply these.
    """

    @cached_property
    def _means(self) -> Array:
        """The spherical median of each mean's draws.

        Unlike the medians of the coordinates, it rotates with the data.
        """
        means = sphere.median(*self._mean_draws)
        return sphere.towards(means, np.eye(3)[2]) if self._problem.axes else means

    @cached_property
    def _centres(self) -> dict[str, float]:
        centres = dict(super()._centres)
        values = {"mu": self._means[None]}
        for name, quantity in self._reported.items():
            if quantity.value == "mu":
                centres[name] = quantity.pick(name, values).item()
        return centres

    def _check_assumptions(self) -> list[str]:
        model: Any = self._best.model
        is_unsettled = self._cones > _MODE_RADIUS_IN_SD * self.modes["kappa"] ** -0.5
        found = super()._check_assumptions()
        if model.free_modes > 1 and is_unsettled.any():
            found.append(
                warning(
                    "modes_confused",
                    f"The data do not settle where mode {is_unsettled.argmax()} lies: its cone is "
                    "wider than the mode itself. Other divisions fit too; try ",
                    option("modes", "auto"),
                    ".",
                )
            )
        return found

    def _comparable(self, estimate: Any) -> Values:
        return estimate.model.relabelled(estimate.values, {"mu": self._means[None]})

    def _eligible(self) -> Sequence[Any]:
        return self._of_likeliest_count()

    def _as_shown(self, drawn: Array) -> Array:
        return self._problem.as_given(drawn)
