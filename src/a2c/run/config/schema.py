"""The typed schemas behind the config, and the check of plain settings against them.

A group's schema is the frozen dataclass that its `_target_` names.
"""

import importlib
import json
from collections.abc import Mapping
from dataclasses import dataclass, field, is_dataclass
from typing import Any, Literal, TypeVar

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from a2c.errors import A2CError
from a2c.ranges import Seed, describe_fault

T = TypeVar("T")
Group = dict[str, Any]

GROUPS = ("instance", "ansatz", "model", "profile", "cem", "guide", "backend", "trainer")


@dataclass(frozen=True)
class Qaoa:
    p: int
    delta_gamma: float
    delta_beta: float
    normalize: Literal["max", "couplings", "none"]


@dataclass(frozen=True)
class Wandb:
    mode: Literal["offline", "online", "disabled"]
    project: str
    entity: str | None
    group: str | None


@dataclass(frozen=True)
class Config:
    """Everything that decides a run. A group stays plain until a stage needs it."""

    instance: Group
    model: Group
    profile: Group
    cem: Group | None
    guide: Group | None
    backend: Group
    trainer: Group
    qaoa: Qaoa
    seed: Seed
    stop_after: Literal["instance", "profile", "schedule"] | None
    reuse: str | None
    wandb: Wandb
    choices: dict[str, str | None]  # the option that was picked in each group
    angles: Group | None = None  # the user's own
    penalties: Group = field(default_factory=dict)  # format 1 has none
    ansatz: Group | None = None  # formats 1 and 2 have none, which means the standard one


def typed(schema: type[T], values: Mapping[str, object], prefix: str = "") -> T:
    """`values` as an instance of a dataclass, or an error that names each wrong setting."""
    try:
        return TypeAdapter(schema).validate_json(json.dumps(values), strict=True, extra="forbid")
    except ValidationError as error:
        faults = [_fault(prefix, detail) for detail in error.errors()]
        raise A2CError(" ".join(dict.fromkeys(faults))) from error


def build(group: str, values: Group) -> Any:
    """The object that a group's `_target_` names, with the group's other keys as its fields."""
    fields = dict(values)
    target = str(fields.pop("_target_", None))
    module, _, name = target.rpartition(".")
    try:
        schema = getattr(importlib.import_module(module), name)
    except (ImportError, AttributeError, ValueError) as error:
        raise A2CError(
            f"{group}._target_ is {target}, which cannot be imported: {error}."
        ) from error
    if not (isinstance(schema, type) and is_dataclass(schema)):
        raise A2CError(f"{group}._target_ is {target}; it must name a dataclass.")
    return typed(schema, fields, f"{group}.")


def _fault(prefix: str, detail: ErrorDetails) -> str:
    key = prefix + ".".join(map(str, detail["loc"]))
    if detail["type"] in ("unexpected_keyword_argument", "extra_forbidden"):
        return f"There is no setting {key}."
    if detail["type"] == "missing":
        return f"{key} needs a value."
    return describe_fault(key, detail)
