"""Users' files at the command line, with the readers' own options written KEY=VALUE."""

import inspect
import re
import warnings
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any, TypeVar

from experiments.cli import flags
from outbreak.errors import InputError, unknown

T = TypeVar("T")
_WORDS = {"true": True, "false": False}


def read_with(reader: Callable[..., T], path: str | Path, items: flags.Texts, name: str) -> T:
    """Call a reader with the options of the flag `name`, which its messages then name too."""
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
