"""Parameter values as TOML tables, and back.

A table with a `type` is an instance of the class of that name; one without is `{day = value}`.
"""

from collections.abc import Mapping
from dataclasses import fields
from datetime import date
from typing import Any

from outbreak.errors import InputError, unknown
from outbreak.model.distributions import Fixed, Gamma, Lognormal, Weibull
from outbreak.model.parameters import ByGroup, ContactLaw, Interpolated, Seasonal, Steps

_TYPES: dict[str, Any] = {
    "fixed": Fixed,
    "gamma": Gamma,
    "lognormal": Lognormal,
    "weibull": Weibull,
    "seasonal": Seasonal,
    "interpolated": Interpolated,
    "contact_law": ContactLaw,
    "by_group": ByGroup,
}
_NAMES = {kind: name for name, kind in _TYPES.items()}


def decode(value: Any, name: str) -> Any:
    """What a file's value stands for."""
    if not isinstance(value, Mapping):
        return value
    table = {key.lower(): item for key, item in value.items()}
    if "type" not in table:
        if any(isinstance(item, Mapping) for item in value.values()):
            raise InputError(f'A day of {name} with a decimal point needs quotes: "10.5" = 0.3.')
        return value
    kind = str(table.pop("type")).lower()
    if kind not in _TYPES:
        raise unknown(f"type of {name}", kind, _TYPES)
    keys = [field.name for field in fields(_TYPES[kind])]
    for key in table:
        if key not in keys:
            raise unknown(f"key of {name}", key, keys)
    if kind == "by_group" and isinstance(table.get("values"), Mapping):
        table["values"] = {group: decode(item, name) for group, item in table["values"].items()}
    try:
        return _TYPES[kind](**table)
    except TypeError:
        raise InputError(f"{name} lacks a key; the type {kind} has {', '.join(keys)}.") from None


def encode(value: Any) -> Any:
    """A value as text, numbers, lists and tables only."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, Steps):
        return _points(value)
    if isinstance(value, Interpolated):
        return {"type": "interpolated", "points": _points(value)}
    if isinstance(value, ByGroup):
        return {"type": "by_group", "values": {name: encode(item) for name, item in value.values}}
    if type(value) in _NAMES:
        return {"type": _NAMES[type(value)], **encode_fields(value)}
    return [encode(item) for item in value] if isinstance(value, tuple) else value


def encode_fields(instance: Any) -> dict[str, Any]:
    """The fields of a dataclass that are set."""
    values = {field.name: getattr(instance, field.name) for field in fields(instance)}
    return {key: encode(value) for key, value in values.items() if value not in (None, ())}


def _points(schedule: Steps | Interpolated) -> dict[str, float]:
    return {str(encode(day)).removesuffix(".0"): value for day, value in schedule.points}
