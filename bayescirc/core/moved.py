"""Keeps the modules that were the homes of public names importable where they were released."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

MOVED = {
    f"bayescirc.{old}": f"bayescirc.{new}"
    for old, new in {
        "angles": "data.angles",
        "comparison": "api.comparison",
        "detector": "api.detector",
        "errors": "core.errors",
        "fitting": "api.fitting",
        "groups": "api.groups",
        "inference.priors": "models.priors",
        "loading": "api.loading",
        "mixture": "laws.mixture",
        "simulation": "api.simulation",
        "version": "core.version",
    }.items()
}


class _Redirect(MetaPathFinder, Loader):
    """Gives the module itself under its old name, and only when that name is imported."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])


sys.meta_path.append(_Redirect())
