"""Public names that are imported when first used, so that commands start fast."""

import sys
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any


def lazy_names(package: str, homes: Mapping[str, str]) -> Callable[[str], Any]:
    """A module `__getattr__` that finds each name in its module, given relative to `package`.

    The package also gets a `__dir__`, so that completion and `help` show the names.
    """
    members = vars(sys.modules[package])
    members["__dir__"] = lambda: sorted({*members, *homes})

    def find(name: str) -> Any:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        value = getattr(import_module(f"{package}.{homes[name]}"), name)
        members[name] = value
        return value

    return find
