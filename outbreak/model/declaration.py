"""What distributions, schedules and interventions share: they can be saved and described."""

from collections.abc import Callable, Mapping
from dataclasses import Field, fields
from typing import Any, ClassVar

Show = Callable[[object], str]
"""Writes any value as a report does, with short numbers and short lists."""


class Declaration:
    """The base of frozen dataclasses whose fields are both their arguments and their file keys."""

    __dataclass_fields__: ClassVar[dict[str, Field[Any]]]

    def arguments(self) -> dict[str, Any]:
        """The arguments that make an equal instance, without the empty ones."""
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def describe(self, show: Show) -> str:
        """The words for it in a report; by default its name and arguments."""
        parts = [f"{name} {show(value)}" for name, value in self.arguments().items()]
        return f"{type(self).__name__} ({', '.join(parts)})"


def key_in(table: Mapping[str, type], value: object) -> str | None:
    """The key under which a table lists the class of `value`, or else its nearest base class."""
    keys = {kind: key for key, kind in table.items()}
    return next((keys[kind] for kind in type(value).__mro__ if kind in keys), None)
