"""Tables and summaries as text that other programs read safely."""

import json
import math
import re
import shlex
import sys
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?%?")


def csv_text(table: "pd.DataFrame") -> str:
    """A table as CSV, with its index if that has a name. No cell is a spreadsheet formula."""
    table = table.reset_index() if any(table.index.names) else table.copy()
    for column in table.select_dtypes(exclude=["number", "bool", "datetime"]):
        table[column] = table[column].map(_inert)
    text: str = table.rename(columns=_inert).to_csv(index=False, lineterminator="\n")
    return text


def _inert(cell: object) -> object:
    """A leading apostrophe makes spreadsheets show a cell as text."""
    if not isinstance(cell, str) or _NUMBER.fullmatch(cell):
        return cell
    is_formula = cell.lstrip().startswith(("=", "+", "-", "@")) or cell.startswith(("\t", "\r"))
    return f"'{cell}" if is_formula else cell


def json_text(value: object) -> str:
    """Strict JSON, in which NaN and the infinities are null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def _plain(value: Any) -> Any:
    if hasattr(value, "_asdict"):
        value = value._asdict()
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, date | PurePath):
        return str(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def file_stem(label: str) -> str:
    """A label as part of a file's name, on any system."""
    label = re.sub(r"(?<=\d),(?=\d{3})", "", label).replace("N = ", "n")
    return re.sub(r"[^a-z0-9.]+", "-", label.lower())[-80:].strip("-.") or "case"


def shell_line(words: Sequence[str]) -> str:
    """A command, quoted for this computer's shell.

    Windows' cmd knows only double quotes, and PowerShell splits a bare word at a comma.
    """
    if sys.platform != "win32":
        return shlex.join(words)
    quoted = [
        '"' + re.sub(r'(\\+)("|$)', r"\1\1\2", word).replace('"', '""') + '"' for word in words
    ]
    is_bare = re.compile(r"[\w./\\:=+-]+").fullmatch
    return " ".join(word if is_bare(word) else q for word, q in zip(words, quoted, strict=True))
