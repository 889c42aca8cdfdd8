"""Groups of flags that several commands share, and the reading of their values."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields
from decimal import Decimal, InvalidOperation
from typing import Any

from cyclopts import Parameter

from outbreak import checks
from outbreak.errors import InputError

Text = str | None
Texts = list[str] | None


def flag(help: str, metavar: str | None = None, *, many: bool = False, **more: Any) -> Parameter:
    """Describe a flag, for use in `Annotated`. With `many`, it takes one value or several."""
    if many:
        more["consume_multiple"] = 1
    return Parameter(help=help, metavar=metavar, **more)


def spelt(name: str) -> str:
    """A field's name as a flag."""
    return "--" + name.replace("_", "-")


@dataclass(frozen=True, kw_only=True)
class Flags:
    """Each field is a flag, and is `None` unless the user gave it."""

    defaults: Mapping[str, Any] = field(default_factory=dict)
    """The command's own values for flags that are not given."""

    @classmethod
    def names(cls) -> list[str]:
        """The fields that are flags."""
        return [item.name for item in fields(cls) if item.name != "defaults"]

    def given(self, *names: str) -> list[str]:
        """Which of these flags, or of all, the user gave."""
        return [name for name in names or self.names() if getattr(self, name) is not None]

    def value(self, name: str, fallback: Any = None) -> Any:
        """What the user gave, or else the command's default, or else `fallback`."""
        given = getattr(self, name)
        return self.defaults.get(name, fallback) if given is None else given

    def refuse(self, *names: str, because: str) -> None:
        """Refuse these flags, or all, if given: "--x has no effect `because`; leave it out"."""
        for name in self.given(*names):
            raise InputError(f"{spelt(name)} has no effect {because}; leave it out.")


def count(text: object, name: str, *, least: int = 0) -> int:
    """A whole number, which may be written 1e9, 1_000 or 100,000."""
    spelling = str(text)
    first, *thousands = spelling.split(",")
    if len(first) <= 3 and all(len(part) == 3 for part in thousands):
        spelling = spelling.replace(",", "")
    try:
        value = Decimal(spelling)
    except InvalidOperation:
        value = Decimal("nan")
    if not value.is_finite() or value.adjusted() > 30 or value != value.to_integral_value():
        raise InputError(f"{name} must be a whole number, like 500 or 1e6, not {text!r}.")
    return checks.whole(int(value), name, least=least)


def real(text: object, name: str, *, positive: bool = False) -> float:
    """A finite number that is not negative."""
    try:
        value = float(str(text))
    except ValueError:
        raise InputError(f"{name} must be a number, like 0.5, not {text!r}.") from None
    return checks.number(value, name, positive=positive)


def fraction(text: object, name: str) -> float:
    """A share above 0 and below 1, written 0.05 or 5%."""
    return checks.fraction(text if str(text).endswith("%") else real(text, name), name)


def rate(text: object, name: str) -> float | dict[str, float]:
    """A number, or steps written `0:0.5,30:0.1` as day:value."""
    if ":" not in str(text):
        return real(text, name)
    steps = assignments(str(text).split(","), name, sign=":", form="DAY:VALUE,DAY:VALUE")
    return {day: real(value, name) for day, value in steps.items()}


def amount(text: object, name: str) -> int | str:
    """A count of people, or a share written with %."""
    if str(text).endswith("%"):
        checks.share(text, name)
        return str(text)
    try:
        return count(text, name)
    except InputError:
        raise InputError(f"{name} must be a count like 1 or a share like 2%, not {text}.") from None


def assignments(
    items: Iterable[str] | None,
    name: str,
    *,
    sign: str = "=",
    form: str = "NAME=VALUE",
    last: bool = False,
) -> dict[str, str]:
    """Items written NAME=VALUE, each name once. With `last`, a name may hold the sign too."""
    found: dict[str, str] = {}
    for item in items or ():
        parts = item.rpartition(sign) if last else item.partition(sign)
        key, _, value = (part.strip() for part in parts)
        if not key or not value:
            raise InputError(f"Write {name} as {form}, not {item!r}.")
        if key in found:
            raise InputError(f"{name} gives {key} twice; give it once.")
        found[key] = value
    return found
