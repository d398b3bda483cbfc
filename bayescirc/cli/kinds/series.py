"""`label --series`: readings in time."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, ClassVar

from bayescirc.cli.kinds.base import LabelCommand
from bayescirc.cli.options import OF_SAMPLES


class SeriesCommand(LabelCommand):
    kind, called = "series", "a series"
    options: ClassVar = {
        "series": {"action": "store_true", "help": "close to the readings before and after"},
        "spread": {"metavar": "C", "help": "for --series: the logger's standard deviations"},
    }
    chosen_by = with_saved_fit = ("series",)
    borrows = ("kappa_on",)
    refuses = ("model", *OF_SAMPLES)

    def keywords(self, arguments: Namespace) -> dict[str, Any]:
        return {"series": True, "kappa": arguments.kappa_on, "spread": arguments.spread}

    def columns(self, keywords: dict[str, Any], on_offer: list[str]) -> tuple[list[str], set[str]]:
        from bayescirc.models.series.columns import columns_of_series

        return columns_of_series(keywords["kappa"], keywords["spread"], on_offer), set()

    def request(self, angles: Any, covariates: Any, keywords: dict[str, Any]) -> tuple[Any, Any]:
        from bayescirc.api.series import plan_series, series_observations

        options = {n: v for n, v in keywords.items() if n not in ("model", "series", "spread")}
        plan = plan_series(angles.period, **options)
        kappa, spread = keywords["kappa"], keywords["spread"]
        return plan, series_observations(angles, None, covariates, kappa, spread)

    def classify_new(self, saved: Any, angles: Any, covariates: Any, fdr: float | None) -> Any:
        return saved.classify(angles, fdr, covariates=covariates)
