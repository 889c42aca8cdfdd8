"""Readers' options come from flags and scenario files too, where any type can turn up."""

from collections.abc import Mapping
from typing import Any

from outbreak.errors import InputError

_NAMES = {bool: "True or False", str: "text", list: "a list"}


def check_types(given: Mapping[str, Any], **expected: type | tuple[type, ...]) -> None:
    """Refuse an option that is given with another type than expected."""
    for name, kinds in expected.items():
        if given.get(name) is not None and not isinstance(given[name], kinds):
            listed = kinds if isinstance(kinds, tuple) else (kinds,)
            wanted = " or ".join(_NAMES[kind] for kind in listed if kind in _NAMES)
            raise InputError(f"{name}= must be {wanted}, not {given[name]!r}.")
