"""The stable names of the classes that settings describe.

A `_target_`, a manifest and a checkpoint all say `a2c.options.NAME`, so a class can move to another
module at the price of one line here. Each is imported on first use.
"""

from importlib import import_module
from typing import Any

from a2c.moved import MOVED

_MODULES = {
    "Generated": "a2c.run.config.instances",
    "Native": "a2c.run.config.instances",
    "File": "a2c.run.config.instances",
    "Standard": "a2c.stages.ansatz",
    "XY": "a2c.stages.ansatz",
    "Warm": "a2c.stages.ansatz",
    "TwinRecipe": "a2c.twin.recipe",
    "PaperRecipe": "a2c.twin.paper",
    "TransformerRecipe": "a2c.twin.projected.recipe",
    "Cluster": "a2c.twin.ranks.cluster",
    "TwinProfile": "a2c.profile.learned",
    "PaperProfile": "a2c.profile.paper",
    "ExactProfile": "a2c.profile.exact",
    "SemiclassicalProfile": "a2c.profile.semiclassical",
    "SimulatedProfile": "a2c.profile.simulated",
    "CrossEntropy": "a2c.schedule.cem",
    "SemiclassicalGuide": "a2c.search.ramps",
    "AutoGuide": "a2c.search.free",
    "NoBackend": "a2c.stages.backends",
    "Auto": "a2c.stages.backends",
    "Statevector": "a2c.stages.backends",
    "Twin": "a2c.stages.backends",
    "AerBackend": "a2c.hardware.backends",
    "FakeBackend": "a2c.hardware.backends",
    "IBMBackend": "a2c.hardware.backends",
}
_FIRST_MODULES = {new: old for old, new in MOVED.items()}


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return getattr(import_module(_MODULES[name]), name)
    if name[0].isupper():  # a simulator is listed in its catalog alone
        for simulator in import_module("a2c.simulate.catalog").SIMULATORS:
            for kind in type(simulator).__mro__:
                if kind.__name__ == name:
                    return kind
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def stable_name(target: str) -> str:
    """`a2c.options.NAME` for any dotted path to one of our classes. Others stay as they are."""
    name = target.rpartition(".")[2]
    return f"{__name__}.{name}" if target.startswith("a2c.") and name in _MODULES else target


def first_name(target: str) -> str:
    """The path under which a class was first released, from which a run's id is made."""
    package, _, name = target.rpartition(".")
    if package != __name__ or name not in _MODULES:
        return target
    return f"{_FIRST_MODULES.get(_MODULES[name], _MODULES[name])}.{name}"
