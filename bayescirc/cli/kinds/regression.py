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
        "weight_on": {"metavar": "TERMS", "help": "with --modes: what their shares depend on"},
        "nontargets": {
            "metavar": "A,B",
            "help": "columns of other directions that an angle may belong to",
        },
        "swap_on": {"metavar": "TERMS", "help": "what the share of such swaps depends on"},
        "link": {"help": "for --on: atan (default), or identity for phases and rotations"},
    }
    chosen_by = ("on", "kappa_on", "gross_on", "weight_on", "nontargets", "swap_on")
    refuses = ("min_mode_share", "skew")

    def keywords(self, arguments: Namespace) -> dict[str, Any]:
        given = {"on": arguments.on, "kappa": arguments.kappa_on, "delta_u": arguments.gross_on}
        given |= {"link": arguments.link, "weight": arguments.weight_on}
        given["nontargets"] = arguments.nontargets and arguments.nontargets.split(",")
        given["delta_s"] = arguments.swap_on
        return {"on": "1"} | {name: text for name, text in given.items() if text is not None}

    def columns(self, keywords: dict[str, Any], on_offer: list[str]) -> tuple[list[str], set[str]]:
        from bayescirc.api.regression import columns_used

        formulas = ("on", "kappa", "delta_u", "weight", "delta_s")
        names, ids = columns_used(*map(keywords.get, formulas))
        return [*names, *keywords.get("nontargets", ())], ids

    def request(self, angles: Any, covariates: Any, keywords: dict[str, Any]) -> tuple[Any, Any]:
        from bayescirc.api.regression import covariates_for, plan_regression
        from bayescirc.data.observations import Observations

        plan = plan_regression(angles.period, **keywords)
        return plan, Observations(angles, covariates_for(plan, covariates, angles.name))

    def classify_new(self, saved: Any, angles: Any, covariates: Any, fdr: float | None) -> Any:
        """Put the response, and the angles of any offset, in the fitted unit."""
        from bayescirc.data.conversion import like_fitted

        factor = saved.data.period / like_fitted(angles, saved.data).period
        problem = saved.view().problem
        others = (*problem.offsets, *problem.nontargets)
        offsets = [name for name in others if covariates[name].dtype == float]
        converted = {name: covariates[name] * factor for name in offsets}
        converted[str(saved.data.name)] = angles.values * factor
        return saved.classify(covariates.assign(**converted), fdr)
