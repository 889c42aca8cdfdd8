"""Users' files at the command line, with the readers' own options written KEY=VALUE."""

import inspect
import re
import warnings
from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import outbreak
from experiments.cli import flags
from experiments.cli.flags import Flags, flag
from outbreak.errors import InputError, unknown

if TYPE_CHECKING:
    import pandas as pd

T = TypeVar("T")
_WORDS = {"true": True, "false": False}


@dataclass(frozen=True, kw_only=True)
class SeriesFlags(Flags):
    """Tables of cases"""

    series: Annotated[
        list[str] | None,
        flag("How to read the table, like region=Hubei or dayfirst=true.", "KEY=VALUE", many=True),
    ] = None

    def table(self, path: Path | None) -> "pd.DataFrame | None":
        """The table at `path`, if there is one."""
        if path is None:
            self.refuse(because="without a table of cases to read")
            return None
        return _read(outbreak.read_series, path, self.series, "--series")


def read_network(path: str, options: list[str] | None) -> outbreak.Contacts:
    """The graph in a file, read as --read says."""
    return _read(outbreak.read_contacts, path, options, "--read")


def _read(reader: Callable[..., T], path: str | Path, items: list[str] | None, name: str) -> T:
    """Call a reader. Where its messages name an option, they come out naming the flag too."""
    known = list(inspect.signature(reader).parameters)[1:]
    options = {}
    for key, text in flags.assignments(items, name, form="KEY=VALUE").items():
        key = key.replace("-", "_")
        if key not in known:
            raise unknown(f"{name} option", key, known)
        options[key] = flags.real(text, f"{name} {key}") if key == "within" else _value(text)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            result = reader(path, **options)
        except InputError as error:
            raise InputError(_with_flag(str(error), known, name)) from None
    for warning in caught:
        warnings.warn(_with_flag(str(warning.message), known, name), warning.category, stacklevel=1)
    return result


def _value(text: str) -> Any:
    if text.startswith("[") and text.endswith("]"):
        return [item.strip().strip("\"'") for item in text[1:-1].split(",")]
    return _WORDS.get(text.lower(), text.strip("\"'"))


def _with_flag(message: str, options: Collection[str], name: str) -> str:
    return re.sub(rf"(?<![\w/=.-])(?=({'|'.join(options)})=)", f"{name} ", message)
