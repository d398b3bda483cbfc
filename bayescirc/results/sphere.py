"""The fit of directions in space: what `fit` returns for `Directions`."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescirc.core import sphere
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError
from bayescirc.core.messages import Message, either, option, warning
from bayescirc.data.directions import Directions
from bayescirc.diagnostics import regions
from bayescirc.diagnostics.sphere import (
    alternative_modes_warning,
    reversal_test,
    shape_warnings,
)
from bayescirc.models.parameters import Values
from bayescirc.models.sphere import SphereProblem
from bayescirc.models.sphere.bingham import thinnest_axes
from bayescirc.output.display import Digest
from bayescirc.output.sections import ReportParts
from bayescirc.output.sphere import describe_modes
from bayescirc.results.clusters import ClustersFit
from bayescirc.results.point import PointFit
from bayescirc.results.posterior import PosteriorFit

if TYPE_CHECKING:
    from bayescirc.plots.view import Plot, SphereView

_FISHER = "Fisher's statistics of the regular rows"
_MODE_RADIUS_IN_SD = 2.5  # standard deviations, which hold 95% of a mode


class SphereFit(ClustersFit):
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

    @property
    def directions(self) -> Directions:
        """What was fitted, missing rows included."""
        return self._problem.directions

    @property
    def modes(self) -> pd.DataFrame:
        """Each mode's mean, shape, ``kappa`` and ``weight``, the largest first.

        ``cone`` is the angle, in degrees, within which the true mean lies with probability 0.95. An
        oval's mean also has an ellipse of that probability, with the half-axes ``ellipse_long`` and
        ``ellipse_short``. A Bingham mode has its thinnest axis, which for beds is the fold axis,
        with its ``axis_cone``. A girdle has no mean.
        """
        table = super().modes
        if not self._is_girdle:
            table["cone"] = np.degrees(self._cones)
        if "form" in self._typical and not self._is_girdle:
            halves = np.degrees([np.linalg.norm(each, axis=1) for each in self._ellipses])
            table[["ellipse_long", "ellipse_short"]] = halves
        if self._thinnest is not None:
            table["axis_cone"] = np.degrees(self._thinnest[1])
        return table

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
            means=None if self._is_girdle else self._means,
            ellipses=self._ellipses if "form" in self._typical and not self._is_girdle else None,
            thinnest=None if self._thinnest is None else self._thinnest[0],
            typical=self._typical,
        )

    def _label(self, new: Any) -> tuple[Directions, Array, dict[str, Any]]:
        given, table, extras = super()._label(new)
        if self._is_girdle:  # its mu is its pole
            extras["distance"] = 90 - extras["distance"]
        return given, table, extras

    def _like_fitted(self, new: Any) -> Directions:
        own = self.directions
        if isinstance(new, Directions) and (new.notation, new.axes) == (own.notation, own.axes):
            return new
        arguments = ", ".join(f"{name}=..." for name in own.notation.names)
        if own.axes and not own.notation.is_plane:
            arguments = Message(arguments, ", ", either("axes=True", "--axes"))
        raise InputError("Give the new rows as those fitted were: bc.Directions(", arguments, ").")

    @property
    def _is_girdle(self) -> bool:
        return bool(getattr(self._best.model.family, "is_girdle", False))

    @cached_property
    def _mode_draws(self) -> tuple[Values, Array]:
        """Draws of the modes of the best model's kind, numbered as in the summary, and weights."""
        model: Any = self._best.model
        parts: list[Any] = self._plausible(4000)
        parts = [part for part in parts if self._is_like_the_best(part.model)]
        each = [model.relabelled(part.values, self._typical) for part in parts]
        names = {"mu", "thinness"} & set.intersection(*map(set, each))
        weights = np.concatenate([part.weights for part in parts])
        return {n: np.concatenate([own[n] for own in each]) for n in names}, weights / weights.sum()

    def _is_like_the_best(self, model: Any) -> bool:
        best = self._best.model
        return bool(model.structure.modes == best.structure.modes and model.family == best.family)

    @property
    def _widening(self) -> Array:
        """The factor by which each mode's regions must be wider than its draws."""
        return np.ones(len(self._means))

    @cached_property
    def _cones(self) -> Array:
        """The angle of each mean's 95% cone, in radians."""
        values, weights = self._mode_draws
        cones = regions.cones(values["mu"], weights, self._means, as_axes=self._problem.axes)
        return np.minimum(cones * self._widening, np.pi)

    @cached_property
    def _ellipses(self) -> list[Array]:
        """The two half-axes of each mean's 95% ellipse, as tangent vectors in radians."""
        values, weights = self._mode_draws
        each = zip(values["mu"].swapaxes(0, 1), self._means, self._widening, strict=True)
        return [factor * regions.ellipse(draws, weights, mean) for draws, mean, factor in each]

    @cached_property
    def _thinnest(self) -> tuple[Array, Array] | None:
        """Each Bingham mode's thinnest axis, and the angle of its 95% cone."""
        if "thinness" not in self._typical:
            return None
        values, weights = self._mode_draws
        draws, axes = thinnest_axes(values["thinness"]), thinnest_axes(self._typical["thinness"])[0]
        if self._is_posterior:
            axes = sphere.median(draws, weights)
        cones = regions.cones(draws, weights, axes, as_axes=True) * self._widening
        return axes, np.minimum(cones, np.pi / 2)

    def _sentences(self) -> list[str]:
        """Describe each mode, and the reversal test of an antipodal pair."""
        model: Any = self._best.model
        axes = None if self._thinnest is None else self._thinnest[0]
        found = describe_modes(model, self.modes, self._means, axes)
        test = reversal_test(model, self._typical) if model.structure.axial else None
        if test:
            angle, p_value = test
            found.append(
                f"The polarities' means are {angle:.1f}° from opposite (F test: p = {p_value:.2g})."
            )
        return found

    def _plots(self) -> dict[str, Plot]:
        from bayescirc import plots
        from bayescirc.plots.view import Plot

        caption = "The directions by label, with each mode."
        return {"net": Plot(plots.net, caption, (4.8, 5.4))}

    def _report_parts(self, fdr: float | None) -> ReportParts:
        near = "the girdle" if self._is_girdle else "a mode's mean"
        return ReportParts(
            definition=f"A direction is regular if it is near {near}. Rows are taken as "
            "independent.",
            findings=self._sentences(),
            details={
                "Modes": [self.modes.reset_index()] if len(self._means) > 1 else [],
                _FISHER: [] if self._is_girdle else [self._fisher_table().reset_index()],
            },
        )

    def _fisher_table(self) -> pd.DataFrame:
        """Return `fisher` as a table, even for one mode."""
        fisher = self.fisher()
        if isinstance(fisher, pd.Series):
            fisher = fisher.to_frame().T.rename_axis("mode")
        return fisher.astype({"n": int})

    def _extend(self, digest: Digest) -> Digest:
        tables = {} if self._is_girdle else {_FISHER: self._fisher_table()}
        return replace(super()._extend(digest), tables={**digest.tables, **tables})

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
        return super()._check_assumptions() + shape_warnings(model, self._typical)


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
    def _widening(self) -> Array:
        """Widen the normal approximation as Fisher's exact cone does, since kappa is estimated."""
        model: Any = self._best.model
        held = model.memberships(self._typical, self._problem.subsample)[:-1].mean(axis=1) * self.n
        if model.structure.axial:
            held = np.full(2, held.sum())
        # An oval has two more parameters of its scatter.
        n = np.maximum(held / 2 if "form" in self._typical else held, 1.5)
        return np.sqrt(n * (20 ** (1 / (n - 1)) - 1) / np.log(20))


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
        means = sphere.median(self._mode_draws[0]["mu"], self._mode_draws[1])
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
        """Keep the likeliest family too, as a girdle's pole is no mean."""
        estimates = super()._eligible()
        by_family: dict[Any, float] = defaultdict(float)
        for each, weight in zip(self._estimates, self._weights, strict=True):
            by_family[each.model.family] += weight * any(each is other for other in estimates)
        family = max(by_family, key=by_family.__getitem__)
        return [each for each in estimates if each.model.family == family]
