"""The allowed values of settings, declared in their annotations and checked by pydantic."""

from collections.abc import Mapping
from dataclasses import fields
from functools import cache
from typing import Annotated, Any, get_type_hints

import numpy as np
from pydantic import Field, TypeAdapter, ValidationError

from a2c.errors import A2CError

Count = Annotated[int, Field(ge=0)]
PositiveCount = Annotated[int, Field(ge=1)]
Positive = Annotated[float, Field(gt=0, allow_inf_nan=False)]
NonNegative = Annotated[float, Field(ge=0, allow_inf_nan=False)]
Seed = Annotated[int, Field(ge=0, lt=2**31)]


def check_ranges(settings: Any, group: str) -> None:
    """Hold each field of a dataclass against its annotation. Call it from `__post_init__`."""
    annotations = _annotations(type(settings))  # type: ignore[arg-type]
    for field in fields(settings):
        check_value(f"{group}.{field.name}", getattr(settings, field.name), annotations[field.name])


def check_value(key: str, value: Any, annotation: Any) -> None:
    """Refuse a value that its annotation does not allow. NumPy's scalars count as plain ones."""
    plain = value.item() if isinstance(value, np.generic) else value
    try:
        _adapter(annotation).validate_python(plain, strict=True)
    except ValidationError as error:
        raise A2CError(describe_fault(key, error.errors()[0])) from None


def describe_fault(key: str, detail: Mapping[str, Any]) -> str:
    """One of pydantic's findings as a sentence about the setting `key`."""
    return f"{key} is {detail['input']!r}; {detail['msg'].replace('Input should', 'it should')}."


@cache
def _annotations(kind: type) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


@cache
def _adapter(annotation: Any) -> TypeAdapter:
    return TypeAdapter(annotation)
