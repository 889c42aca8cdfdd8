"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable

import numpy as np

_SPACED = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?", re.I | re.A)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(\{mark}\d{{3}})+(?!\d)") for mark in ".,"}
_MISSING = re.compile(
    r"[-–—.?:]*|x|n\.?/?a\.?|nan|null|none|<na>|#n/a|#[\w/]+[!?]|#není_k_dispozici", re.I
)
_OTHER_MARK = {".": ",", ",": "."}


def is_missing(cell: str) -> bool:
    """Whether a cell is empty, "NA", a dash, a spreadsheet's error or the like."""
    return _MISSING.fullmatch(cell) is not None


def parse_number(cell: str, decimal: str) -> float | None:
    """The value of a cell with this decimal mark; `None` if it has none.

    >>> parse_number("1 234,5", ","), parse_number("1,234.5", "."), parse_number("1,5", ".")
    (1234.5, 1234.5, None)
    """
    if _PLAIN.fullmatch(cell) and (decimal == "." or "." not in cell):
        return float(cell)
    cell = _SPACED.sub("", unicodedata.normalize("NFKC", cell).replace("−", "-"))
    thousands = _OTHER_MARK[decimal]
    if grouped := _GROUPED[thousands].match(cell):
        cell = grouped[0].replace(thousands, "") + cell[grouped.end() :]
    if thousands in cell:
        return None
    cell = cell.replace(decimal, ".")
    return float(cell) if _PLAIN.fullmatch(cell) else None


def is_number(cell: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return parse_number(cell, ".") is not None or parse_number(cell, ",") is not None


def shown_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark, from the first cell that is a number with one mark but not the other."""
    for cell in cells:
        if "." in cell or "," in cell:
            marks = [mark for mark in ".," if parse_number(cell, mark) is not None]
            if len(marks) == 1:
                return marks[0]
    return None


def in_doubt(cell: str) -> bool:
    """Whether a cell, like "1,234", is one number with a decimal comma and another without."""
    if "." not in cell and "," not in cell:
        return False
    return parse_number(cell, ".") is not None and parse_number(cell, ",") is not None


def has_padded_integer(data: bytes, start: int) -> bool:
    """Whether some integer is written as 007 or +7, which its value would not show."""
    if data.find(b"+", start) >= 0 and re.compile(rb"(?<![eE])\+\d").search(data, start):
        return True
    if re.compile(rb"0\d").match(data, start):
        return True
    everything = np.frombuffer(data, np.uint8, offset=start)
    for first in range(0, len(everything), 2**18):
        block = everything[first : first + 2**18 + 2]
        digit = block - np.uint8(48) < 10
        opens = (block[1:-1] == 48) & digit[2:] & ~digit[:-2]
        # After a point, a colon or a sign, the zero is within a fraction, a time or a date.
        if opens.any() and not np.isin(block[:-2][opens], list(b".:-+")).all():
            return True
    return False
