"""Released import paths that have since moved. Importing an old path gives the new module."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

MOVED = {
    "a2c.problem.constraints.model": "a2c.problem.model",
    "a2c.run.backends": "a2c.stages.backends",
    "a2c.run.instances": "a2c.run.config.instances",
    "a2c.run.parts": "a2c.run.config.parts",
    "a2c.simulate.guide": "a2c.search.ramps",
    "a2c.twin.cluster": "a2c.twin.ranks.cluster",
}


class MovedModules(MetaPathFinder, Loader):
    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in MOVED else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(MOVED[module.__name__])
