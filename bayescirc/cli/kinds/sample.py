"""`label` with no other option: independent angles."""

from __future__ import annotations

from typing import Any

from bayescirc.cli.kinds.base import LabelCommand


class SampleCommand(LabelCommand):
    """The options and steps of ``label`` for a sample."""

    kind = "sample"
    called = "a sample"

    def request(self, angles: Any, covariates: Any, keywords: dict[str, Any]) -> tuple[Any, Any]:
        from bayescirc.api.fitting import plan_sample

        return plan_sample(angles.period, **keywords), angles
