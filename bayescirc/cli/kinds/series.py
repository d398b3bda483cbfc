"""`label --series`: readings in time."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, ClassVar

from bayescirc.cli.kinds.base import LabelCommand
from bayescirc.cli.options import OF_SAMPLES

_ROLES = ("speed", "spread", "temperature")
_BY_SENSOR = ", or SENSOR=C,SENSOR=C"


class SeriesCommand(LabelCommand):
    kind, called = "series", "a series"
    options: ClassVar = {
        "series": {"action": "store_true", "help": "close to the readings before and after"},
        "speed": {"metavar": "C", "help": f"for a series or sensors: the wind speed{_BY_SENSOR}"},
        "spread": {"metavar": "C", "help": "the same for the logger's standard deviations"},
        "temperature": {"metavar": "C", "help": "the same for the air temperature in Celsius"},
    }
    chosen_by = with_saved_fit = ("series",)
    borrows = ("kappa_on",)
    refuses = ("model", *OF_SAMPLES)

    def keywords(self, arguments: Namespace) -> dict[str, Any]:
        roles = {role: getattr(arguments, role) for role in _ROLES}
        return {"series": True, "kappa": arguments.kappa_on, **roles}

    def columns(self, keywords: dict[str, Any], on_offer: list[str]) -> tuple[list[str], set[str]]:
        from bayescirc.models.series.columns import columns_of_series, complete_roles, take_roles

        roles = complete_roles(keywords["kappa"], take_roles(dict(keywords)), on_offer)
        return columns_of_series(keywords["kappa"], roles), set()

    def request(self, angles: Any, covariates: Any, keywords: dict[str, Any]) -> tuple[Any, Any]:
        from bayescirc.api.series import plan_series, series_observations
        from bayescirc.models.series.columns import take_roles

        options = {n: v for n, v in keywords.items() if n not in ("model", "series")}
        roles = take_roles(options, angles)
        plan = plan_series(angles.period, speed=roles.get("speed"), **options)
        return plan, series_observations(plan, angles, None, covariates, roles)

    def classify_new(self, saved: Any, angles: Any, covariates: Any, fdr: float | None) -> Any:
        return saved.classify(angles, fdr, covariates=covariates)
