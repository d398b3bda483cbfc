"""`label --on`: angles as other columns predict them."""

from __future__ import annotations

from argparse import Namespace
from typing import Any, ClassVar

from bayescirc.cli.kinds.base import LabelCommand


class RegressionCommand(LabelCommand):
    """The options and steps of ``label`` for a regression."""

    kind = "regression"
    called = "a regression"
    options: ClassVar = {
        "on": {
            "metavar": "TERMS",
            "help": 'as other columns predict, such as "offset(low) + site"',
        },
        "kappa_on": {
            "metavar": "TERMS",
            "help": 'what the scatter depends on, such as "log(speed)"',
        },
        "gross_on": {
            "metavar": "TERMS",
            "help": 'what the gross share depends on, such as "C(load)"',
        },
        "link": {"help": "for --on: atan (default), or identity for phases and rotations"},
    }
    chosen_by = ("on", "kappa_on", "gross_on")
    refuses = ("modes", "min_mode_share", "skew")

    def keywords(self, arguments: Namespace) -> dict[str, Any]:
        given = {"on": arguments.on, "kappa": arguments.kappa_on, "delta_u": arguments.gross_on}
        given["link"] = arguments.link
        return {"on": "1"} | {name: text for name, text in given.items() if text is not None}

    def columns(self, keywords: dict[str, Any], on_offer: list[str]) -> tuple[list[str], set[str]]:
        from bayescirc.api.regression import columns_used

        return columns_used(*map(keywords.get, ("on", "kappa", "delta_u")))

    def request(self, angles: Any, covariates: Any, keywords: dict[str, Any]) -> tuple[Any, Any]:
        from bayescirc.api.regression import covariates_for, plan_regression
        from bayescirc.data.observations import Observations

        plan = plan_regression(angles.period, **keywords)
        return plan, Observations(angles, covariates_for(plan, covariates, angles.name))

    def classify_new(self, saved: Any, angles: Any, covariates: Any, fdr: float | None) -> Any:
        """Put the response, and the angles of any offset, in the fitted unit."""
        from bayescirc.data.conversion import like_fitted

        factor = saved.data.period / like_fitted(angles, saved.data).period
        offsets = [name for name in saved.view().problem.offsets if covariates[name].dtype == float]
        converted = {name: covariates[name] * factor for name in offsets}
        converted[str(saved.data.name)] = angles.values * factor
        return saved.classify(covariates.assign(**converted), fdr)
