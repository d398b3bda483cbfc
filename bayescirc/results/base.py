"""What every fit can do, whatever its method."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from os import PathLike
from typing import Any, Generic, Self, TypeVar

import numpy as np
import pandas as pd

from bayescirc.classifier import Classifier, Draws
from bayescirc.core.circle import Array
from bayescirc.core.errors import InputError, emit, require_count, require_share
from bayescirc.data.angles import Angles, as_angles, unit_label
from bayescirc.data.sample import Sample
from bayescirc.diagnostics import goodness
from bayescirc.diagnostics.screen import screen
from bayescirc.laws.structure import PARAMETERS
from bayescirc.models.estimates import PointEstimate, Posterior, model_weights
from bayescirc.models.priors import Priors
from bayescirc.output.display import Viewable

E = TypeVar("E", PointEstimate, Posterior)


class Fit(Viewable, Generic[E]):
    """One or several models fitted to one sample.

    Attributes
    ----------
    data : Angles
        What was fitted, missing rows included.
    method : str
        ``"em"``, ``"ml"``, ``"map"`` or ``"posterior"``.
    priors : Priors
        The priors of ``"map"`` and ``"posterior"``.
    warnings : list of str
        Every reason to doubt this fit.
    """

    def __init__(
        self,
        data: Angles,
        sample: Sample,
        method: str,
        priors: Priors,
        estimates: Sequence[E],
        warnings: Sequence[str] | None = None,
    ) -> None:
        self.data, self.method, self.priors = data, method, priors
        self._sample = sample
        self._estimates: tuple[E, ...] = tuple(estimates)
        self._weights = model_weights([self._log_score(estimate) for estimate in estimates])
        # The first of equals, so that a tie goes to the simpler model.
        self._best: E = self._estimates[int(np.argmax(self._weights > self._weights.max() - 1e-9))]
        self.warnings: list[str] = self._find_warnings() if warnings is None else list(warnings)

    @property
    def model(self) -> str:
        """The model's name."""
        return self._best.model.name

    @property
    def n(self) -> int:
        """The number of angles that are not missing."""
        return self._sample.n

    @property
    def resolution(self) -> float:
        """The rounding step in the data's unit, or 0 if the values were taken as exact."""
        return float(f"{self.data.from_radians(self._sample.step):.10g}")

    @property
    def params(self) -> dict[str, float]:
        """The estimates. For a posterior: the circular mean of ``mu``, and medians of the rest."""
        raise NotImplementedError

    @property
    def weights(self) -> pd.Series:
        """Each model's posterior probability or, for a point method, its Akaike weight."""
        names = pd.Index([estimate.model.name for estimate in self._estimates], name="model")
        return pd.Series(self._weights, names, name="weight", copy=True)

    @cached_property
    def fits(self) -> dict[str, Self]:
        """Each model's own fit, by name."""
        if len(self._estimates) == 1:
            return {self.model: self}
        shared = (self.data, self._sample, self.method, self.priors)
        return {
            estimate.model.name: type(self)(*shared, [estimate]) for estimate in self._estimates
        }

    def summary(self, prob: float = 0.95) -> pd.DataFrame:
        """Tabulate the parameters, with intervals of probability `prob`.

        The interval of ``mu`` runs up from ``lower`` to ``upper``, through 0 if need be.
        """
        require_share("prob", prob)
        table = self._summary(prob).rename_axis("parameter")
        ends = table.loc["mu", ["lower", "upper"]].to_numpy(float)
        table.loc["mu", ["lower", "upper"]] = self.data.direction(ends)
        table.loc["mu", table.columns[1]] = self.data.from_radians(table.loc["mu"].iloc[1])
        table["estimate"] = pd.Series(self.params)
        return table

    def classify(self, new: Any = None, fdr: float | None = None) -> pd.DataFrame:
        """Give each angle its component probabilities and its label.

        Parameters
        ----------
        new : array_like or Angles, optional
            Angles to label in place of the fitted ones. Plain numbers are in the data's unit.
        fdr : float, optional
            Instead of the most probable component, label as anomalous the largest set whose
            expected share of regular points is at most `fdr`. A ``flagged`` column marks it.

        Returns
        -------
        DataFrame
            One row per input value: ``angle``, ``p_regular``, ``p_mild``, ``p_gross``,
            ``p_anomaly`` and ``label``. A posterior adds the 95% interval ``p_anomaly_low`` to
            ``p_anomaly_high``, ``confidence`` (the share of draws that give this label) and
            ``uncertain`` (confidence below 0.8).
        """
        if fdr is not None:
            require_share("fdr", fdr)
        angles = self.data
        if new is not None:
            angles = as_angles(new, None if isinstance(new, Angles) else self.data.unit)
            angles = _on_same_circle(angles, self.data)
        columns = {"angle": angles.values.copy(), **self._classifier.classify(angles.radians, fdr)}
        return pd.DataFrame(columns, index=angles.index, copy=False)

    def regions(self) -> pd.DataFrame:
        """List the arcs that get each label. Each runs up from ``start``, maybe through 0."""
        labels, starts, widths = map(np.array, zip(*self._classifier.regions(), strict=True))
        ends = self.data.direction(starts + widths) if len(labels) > 1 else [self.data.period]
        return pd.DataFrame(
            {
                "label": labels,
                "start": self.data.direction(starts),
                "end": ends,
                "width": self.data.from_radians(widths),
            }
        )

    def check(self, replicates: int = 400, seed: Any = 0) -> goodness.GoodnessOfFit:
        """Test the fit against samples simulated from it, and measure the misfit."""
        require_count("replicates", replicates, 1)
        rng, model = np.random.default_rng(seed), self._best.model
        statistic, p_value = goodness.predictive_test(self._classifier, replicates, rng)
        misfit = goodness.measure(self._sample, model.family, self._typical_theta())
        start, end = self.data.direction(np.array(misfit.arc)).tolist()
        return goodness.GoodnessOfFit(statistic, p_value, misfit.size, (start, end))

    def plot(self, kind: str = "circle", *, ax: Any = None, **options: Any) -> Any:
        """Draw the fit with the function of `bayescirc.plots` that `kind` names; return its axes.

        The kinds are ``"circle"``, ``"dots"``, ``"probabilities"``, ``"density"`` and ``"trace"``.
        """
        from bayescirc.plots import plot_fit

        return plot_fit(self, kind, ax=ax, **options)

    def report(self, path: str | PathLike[str]) -> None:
        """Write a self-contained HTML page about this fit."""
        from bayescirc.output.report import write_report

        write_report(self, path)

    def save(self, path: str | PathLike[str]) -> None:
        """Write the fit and its data to a netCDF file that `bayescirc.load` reads."""
        from bayescirc.storage.netcdf import write

        write(path, self.data, [self._record()])

    def _record(self) -> Any:
        from bayescirc.storage.netcdf import FitRecord

        sample = self._sample
        known_mu = sample.centre if sample.mu_is_fixed else None
        return FitRecord(
            self.method, self.priors, sample.step, known_mu, self._estimates, self.warnings
        )

    @cached_property
    def _classifier(self) -> Classifier:
        return Classifier(self._draws(), self._sample)

    def _find_warnings(self) -> list[str]:
        found: list[str] = screen(
            self.data,
            self._sample,
            self._best.model,
            self._typical_theta(),
            is_point=self.method != "posterior",
        )
        step = self._sample.step
        if step and self._high_kappa() > (3 / step) ** 2:
            found.append(
                "The reference is narrower than the rounding step of "
                f"{self.data.quantity(self.resolution)}, so kappa is a limit and not an estimate: "
                f"above about {(3 / step) ** 2:.3g} these data can hardly tell values apart. Finer "
                "measurements would."
            )
        return [*self.data.warnings, *found, *self._estimate_warnings()]

    def _describe_data(self) -> str:
        missing, step = len(self.data) - self.n, self.resolution
        return (
            f"{self.n} angles{f' of {self.data.name}' if self.data.name else ''} "
            f"({unit_label(self.data.unit)}){f', {missing} missing' if missing else ''}, "
            f"{f'rounded to {self.data.quantity(step)}' if step else 'taken as exact'}"
        )

    def _in_unit(self, theta: Array, names: Sequence[str]) -> dict[str, float]:
        values = dict(zip(PARAMETERS, theta.tolist(), strict=True))
        values["mu"] = float(self.data.direction(theta[0]))
        return {name: values[name] for name in names}

    def _log_score(self, estimate: E) -> float:
        raise NotImplementedError

    def _draws(self) -> list[Draws]:
        raise NotImplementedError

    def _typical_theta(self) -> Array:
        raise NotImplementedError

    def _high_kappa(self) -> float:
        raise NotImplementedError

    def _estimate_warnings(self) -> list[str]:
        raise NotImplementedError

    def _summary(self, prob: float) -> pd.DataFrame:
        """Return the summary with mu's spread and interval still in radians."""
        raise NotImplementedError


def _on_same_circle(angles: Angles, fitted: Angles) -> Angles:
    """Check that new angles lie on the same circle as the fitted ones."""
    if angles.unit != fitted.unit and {angles.unit, fitted.unit} != {"radians", "degrees"}:
        raise InputError(
            f"The new angles are in {unit_label(angles.unit)}, but the fit is in "
            f"{unit_label(fitted.unit)}. Convert them first."
        )
    emit(angles.warnings)
    return angles
