"""A table in a user's file, whose columns can be had as text, numbers or labels."""

import io
import re
import warnings
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outbreak.errors import InputError, unknown
from outbreak.files import numbers
from outbreak.files.archives import MAX_FILE_BYTES, FilePath, stored_bytes, unpack, zip_kind
from outbreak.files.layout import NO_ERROR_CELL, SPACES, find_layout, split_line, uses_hashtags
from outbreak.files.text import MAX_TEXT_BYTES, as_utf8
from outbreak.files.words import TOTAL, fold
from outbreak.files.workbooks import sheet_text

_PLAIN = re.compile(r"-?\d+(\.\d+)?([eE][+-]?\d+)?", re.A)


class Text(NamedTuple):
    """A column whose row k holds `values[codes[k]]`, so that each value is looked at once."""

    codes: NDArray[np.intp]
    values: list[str]

    def where(self, test: Callable[[str], bool]) -> NDArray[np.bool_]:
        """The rows whose cell passes the test."""
        return np.array([test(value) for value in self.values], dtype=bool)[self.codes]

    def first_row(self, value: int) -> int:
        """The first row that holds the value at this position."""
        return int(np.argmax(self.codes == value))


def as_text(cells: NDArray[Any]) -> Text:
    """Cells without their outer spaces, in the order of their first appearance."""
    codes, distinct = pd.factorize(cells)
    raw = distinct.tolist()
    values = [str(value).strip() for value in raw]
    if values != raw and len(set(values)) < len(values):
        merged, distinct = pd.factorize(np.array(values, dtype=object))
        codes, values = merged[codes], distinct.tolist()
    return Text(codes, values)


def contents(
    data: bytes, part: str | None, encoding: str | None, limit: int = MAX_FILE_BYTES
) -> tuple[bytes, list[str]]:
    """Clean UTF-8 from a file's bytes (an .npz stays as it is), and notes on how it was got."""
    data, member = unpack(data, part, limit)
    notes = [f"{member} was read from the archive"] if member else []
    kind = zip_kind(data)
    if kind and encoding is not None:
        raise InputError(f"An .{kind} file has no encoding to choose; leave out encoding=.")
    if part is not None and not member and kind != "xlsx":
        raise InputError("part= chooses within an archive or a workbook; leave it out.")
    if kind == "npz":
        return data, notes
    if kind == "xlsx":
        data, more = sheet_text(data, None if member else part)
        notes += more
    data, more = as_utf8(data, encoding)
    return data, notes + more


class Table:
    """The body of a table. Columns are counted from 0, and `notes` says what was left out.

    pandas parses the numbers where all are plain; otherwise every cell is kept as text.
    """

    def __init__(
        self,
        data: bytes,
        *,
        header: bool | None = None,
        decimal: str | None = None,
        separator: str | None = None,
        totals: bool = True,
    ) -> None:
        if decimal not in (None, ".", ","):
            raise InputError(f'decimal= must be "." or ",", not {decimal!r}.')
        self.layout = layout = find_layout(data, header, separator)
        self.notes: list[str] = []
        self.width = layout.width
        self.names = [*(layout.names or ()), *[""] * self.width][: self.width]
        self._decimal = decimal
        self._texts: dict[int, Text] = {}
        self._first_line = data.count(b"\n", 0, layout.start) + 1
        if skipped := layout.skipped:
            more = f" and {len(skipped) - 1} more" * (len(skipped) > 1)
            self.notes.append(f"skipped the line {skipped[0].strip()[:40]!r}{more} at the top")
        self._data, self._start = self._without_comments(data, layout.start)
        self._load(totals)
        self.columns = [k for k in range(self.width) if self.names[k] or not self._is_empty(k)]

    def __len__(self) -> int:
        return len(self._frame)

    def title(self, column: int) -> str:
        """How a message refers to a column."""
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def find(self, name: object, option: str) -> int:
        """The column of this name, in any letter case."""
        if self.layout.names is None:
            raise InputError(f"{option}= names a column, and there is no header; add one.")
        for same in (str, str.casefold, fold):
            for k in self.columns:
                if self.names[k] and same(self.names[k]) == same(str(name)):
                    return k
        raise unknown("column", name, filter(None, self.names))

    def place(self, row: int) -> str:
        """How a message refers to a row: by its line in the file."""
        lines = (k for k, filled in self._lines() if filled)
        return f"Line {next(islice(lines, int(self._frame.index[row]), None), '?')}"

    def text(self, column: int) -> Text:
        """A column's cells as they are written."""
        if column not in self._texts:
            cells = self._frame[column]
            if cells.dtype.kind == "f" or (cells.dtype.kind == "i" and self._has_padding()):
                cells = self._parse([])[column].loc[self._frame.index]
            self._texts[column] = as_text(cells.to_numpy())
        return self._texts[column]

    def labels(self, column: int) -> NDArray[np.int64] | Text:
        """A column of names: integers if that loses nothing."""
        cells = self._frame[column].to_numpy()
        return cells if cells.dtype.kind == "i" and not self._has_padding() else self.text(column)

    def is_numeric(self, column: int) -> bool:
        """Whether at least half of the cells that are not missing are numbers."""
        if self._frame[column].dtype.kind != "O":
            return True
        cells = [cell for cell in self.text(column).values[:1000] if not numbers.is_missing(cell)]
        return sum(map(numbers.is_number, cells)) >= max(len(cells) / 2, 1)

    def is_missing(self, column: int) -> bool:
        """Whether a column has no value in any row."""
        kind = self._frame[column].dtype.kind
        return kind == "O" and all(map(numbers.is_missing, self.text(column).values))

    def numbers(self, column: int, rows: slice = slice(None)) -> NDArray[np.float64]:
        """A column's numbers, with NaN where one is missing. Any other text is refused."""
        cells = self._frame[column].to_numpy()[rows]
        if cells.dtype.kind != "O" and np.isfinite(cells).all():
            return cells.astype(float)
        text = self.text(column)
        mark = self._mark(column)
        values = [
            np.nan if numbers.is_missing(cell) else numbers.parse_number(cell, mark)
            for cell in text.values
        ]
        for k, value in enumerate(values):
            if value is None or abs(value) == np.inf:
                raise InputError(
                    f"{self.place(text.first_row(k))}: {text.values[k][:40]!r} in "
                    f"{self.title(column)} is not a number like 1234{mark}5; correct it."
                )
        return np.array(values, dtype=float)[text.codes[rows]]

    def _mark(self, column: int) -> str:
        """The decimal mark, as given, or as the column, the others or the separator show it."""
        text = self.text(column)
        if mark := self._decimal or numbers.shown_mark(text.values):
            return mark
        k = next((k for k, cell in enumerate(text.values) if numbers.in_doubt(cell)), None)
        if k is None:
            return "."
        cell, separator = text.values[k], self.layout.separator
        others = (c for row in self.layout.sample for c in row)
        usual = {",": ".", ";": ","}.get(separator)
        if mark := numbers.shown_mark(others) or (usual if usual and usual in cell else None):
            return mark
        if "." in cell and separator != ";" and not any(map(str.isdecimal, text.values)):
            return "."
        if separator == "," or (separator == SPACES and "." in cell):
            if "," in cell:
                self.notes.append(f'{cell!r} is taken as thousands (if not, give decimal=",")')
            return "."
        raise InputError(
            f"{self.place(text.first_row(k))}: {cell!r} in {self.title(column)} could be "
            'thousands or a fraction; give the decimal mark, decimal="," or decimal=".".'
        )

    def _without_comments(self, data: bytes, start: int) -> tuple[bytes, int]:
        """Blank the comments within the body, which keeps the numbers of its lines."""
        if all(data.find(mark, start) < 0 for mark in (b"#", b"%", b"`")):
            return data, start
        hash_mark = rb"#(?!\S)" if uses_hashtags(data) else b"#" + NO_ERROR_CELL.encode()
        body, count = re.subn(rb"(?m)^[ \t]*(?:%|" + hash_mark + rb").*", b"", data[start:])
        if count:
            self.notes.append(f"skipped {count:,} comment line{'s' * (count > 1)} among the rows")
        if self.layout.separator == SPACES:
            body = re.sub(rb'(?m)[ \t]+# [^"\n]*$', b"", body)
        return re.sub(rb"(?m)^```.*", b"", body), 0

    def _load(self, totals: bool) -> None:
        sample = [row for row in self.layout.sample if len(row) >= self.width]
        plain = [
            k
            for k in range(self.width if sample else 0)
            if all(_PLAIN.fullmatch(row[k]) for row in sample) and self._has_point(sample, k)
        ]
        self._padding: bool | None = None
        self._frame = self._parse(plain)
        if any(self._frame[k].dtype.kind not in "if" for k in plain):
            self._frame, plain = self._parse([]), []
        if not plain:
            self._drop_empty_rows()
        cells = [cell for value in self._frame.iloc[-1] if (cell := str(value).strip())]
        if totals and len(self) > 1 and cells[0] in TOTAL and all(map(_is_total, cells[1:])):
            self.notes.append(f"skipped the last row, {cells[0]!r}")
            self._frame = self._frame.iloc[:-1]

    def _has_point(self, sample: list[list[str]], column: int) -> bool:
        """Whether a point in this column is sure to be a decimal point."""
        if self._decimal is not None or self.layout.separator in (",", SPACES):
            return self._decimal != ","
        cells = [row[column] for row in sample]
        return numbers.shown_mark(cells) == "." or not any("." in cell for cell in cells)

    def _drop_empty_rows(self) -> None:
        rows = np.arange(len(self))
        for k in range(self.width):
            cells = self._frame[k].to_numpy()[rows] if k else self._frame[k].to_numpy()
            rows = rows[cells == ""]
        if len(rows) == len(self):
            raise InputError("There are no rows in it; export the table again.")
        if len(rows):
            self._frame = self._frame.drop(index=rows)

    def _is_empty(self, column: int) -> bool:
        if any(len(row) > column and row[column] for row in self.layout.sample):
            return False
        return self.text(column).values == [""]

    def _parse(self, plain: list[int]) -> pd.DataFrame:
        stream = io.BytesIO(self._data)
        stream.seek(self._start)
        separator = self.layout.separator
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                warnings.simplefilter("ignore", pd.errors.DtypeWarning)
                frame = pd.read_csv(
                    stream,
                    sep=r"\s+" if separator == SPACES else separator,
                    header=None,
                    names=range(self.width),
                    index_col=False,
                    dtype=dict.fromkeys(set(range(self.width)) - set(plain), object),
                    na_filter=False,
                    skipinitialspace=True,
                )
        except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
            if plain and isinstance(error, OverflowError):
                return self._parse([])
            raise self._ragged() from None
        if frame.empty:
            raise InputError("There are no rows in it; export the table again.")
        return frame

    def _lines(self) -> Any:
        """The number of each line that begins a row, and its text if it has any."""
        blank = " " if self.layout.separator == "\t" else " \t"
        stream = io.BytesIO(self._data)
        stream.seek(self._start)
        for number, line in enumerate(stream, self._first_line):
            yield number, line.decode().strip(blank + "\n")

    def _ragged(self) -> InputError:
        unclosed = None
        for number, line in self._lines():
            unclosed = unclosed or (number if line.count('"') % 2 else None)
            if (count := len(split_line(line, self.layout.separator))) > self.width:
                return InputError(
                    f"Line {number} has {count} cells where the others have {self.width}; "
                    "correct it, or put quotes around a cell that holds the separator."
                )
        return InputError(f"Line {unclosed or self._first_line} opens a quote; close or remove it.")

    def _has_padding(self) -> bool:
        """Whether some integer is written as 007 or +7, which its value would not show."""
        if self._padding is None:
            self._padding = _padded(self._data, self._start)
        return self._padding


def open_table(
    path: FilePath, *, part: str | None = None, encoding: str | None, decimal: str | None
) -> Table:
    """The table in a file that can hold nothing else."""
    data, notes = contents(stored_bytes(path, MAX_TEXT_BYTES), part, encoding, MAX_TEXT_BYTES)
    if b"\0" in data:
        raise InputError("This is no table; save it as CSV or .xlsx.")
    table = Table(data, decimal=decimal)
    table.notes[:0] = notes
    return table


def _is_total(cell: str) -> bool:
    return numbers.is_missing(cell) or numbers.is_number(cell)


def _padded(data: bytes, start: int) -> bool:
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
