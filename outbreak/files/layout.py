"""Where the table is in a text, and how its cells are separated, judged from its first lines."""

import csv
import re
from collections import Counter
from typing import NamedTuple

from outbreak.errors import InputError
from outbreak.files.dates import is_date
from outbreak.files.numbers import is_missing, is_number
from outbreak.files.words import SOURCE, TARGET, fold, is_heading

SPACES = " "
ONE_COLUMN = "\x1f"
SAMPLE_ROWS = 120
MAX_COLUMNS = 50_000
MAX_LINE_BYTES = 4 * 2**20

_COMMENT = re.compile(r"\s*(#|%|//|```)")


class Row(NamedTuple):
    """A line near the top of the file; `start` counts bytes."""

    start: int
    text: str


class Layout(NamedTuple):
    """What lies above the body of a table, and the first rows of that body."""

    separator: str
    width: int
    names: list[str] | None
    start: int
    sample: list[list[str]]
    comments: list[str]
    skipped: list[str]


def find_layout(data: bytes, header: bool | None = None, separator: str | None = None) -> Layout:
    """Tell titles, comments and the header from the body."""
    rows, comments = _first_rows(data)
    if rows and (stated := re.fullmatch(r'"?sep=(.)"?\W*', rows[0].text, re.I)):
        separator, rows = stated[1] if stated[1] in ",;|\t" else None, rows[1:]
    separator = separator or _separator([row.text for row in rows])
    split = [(row, cells) for row in rows if any(cells := split_line(row.text, separator))]
    if not split:
        raise InputError("There is no table in it; check that the export or download finished.")
    rows, cells = [row for row, _ in split], [row for _, row in split]
    width = _usual_width(cells)[0] or 1
    if width > MAX_COLUMNS:
        raise InputError(f"{width:,} columns exceed the limit of {MAX_COLUMNS:,}; use long form.")
    top, first = _header_and_body(cells, width, header)
    if first >= len(rows):
        raise InputError("There is a header but no rows under it; export the table again.")
    above = [row.text for row in comments if row.start < rows[first].start]
    names = None if top is None else cells[top]
    if names is None and above and header is not False:
        names = _commented_header(above[-1], separator, width)
    if names is not None and len(names) == width - 1 and any(row[-1] for row in cells[first:]):
        names = ["", *names]  # R's write.table gives the column of row names no name.
    width = max([width, len(names or ())])
    skipped = [row.text for k, row in enumerate(rows[:first]) if k != top]
    return Layout(separator, width, names, rows[first].start, cells[first:], above, skipped)


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line, without quotes and outer spaces."""
    if separator == SPACES:
        line = line.replace("\t", " ").strip(" ")
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        cells = line.split(separator)
    return [cell.strip() for cell in cells]


def is_value(cell: str) -> bool:
    """Whether a cell is a number or a date."""
    return cell.isdecimal() or is_number(cell) or is_date(cell)


def _first_rows(data: bytes) -> tuple[list[Row], list[Row]]:
    rows: list[Row] = []
    comments: list[Row] = []
    tags = uses_hashtags(data)
    place = size = 0
    while len(rows) < SAMPLE_ROWS and (len(rows) < 8 or size < 2**16):
        if not (filled := re.compile(rb"\S").search(data, place)):
            break
        start = data.rfind(b"\n", 0, filled.start()) + 1
        end = data.find(b"\n", start)
        place = len(data) if end < 0 else end
        if place - start > MAX_LINE_BYTES:
            raise InputError("A line is over 4 MiB long, so this is no table; export it again.")
        text = data[start:place].decode()
        if _COMMENT.match(text) and not (tags and re.match(r"#\w", text)):
            comments = [*comments[:99], Row(start, text)]
        else:
            rows.append(Row(start, text))
            size += len(text)
    return rows, comments


def uses_hashtags(data: bytes) -> bool:
    """Whether `#` begins names, as it does if it stands in a later cell of a row of two."""
    pair = rb"^(?!#\s)[^\s,;]+[ \t,;]+#(?!N/A|DIV/|VALUE!|REF!|NUM!|NAME\?)[^\s#]"
    return re.search(pair, data[: 2**16], re.M) is not None


def _usual_width(rows: list[list[str]]) -> tuple[int, int]:
    """The commonest number of cells above one, and how many rows have it; later rows break ties."""
    counts = Counter(len(row) for row in reversed(rows) if len(row) > 1)
    return counts.most_common(1)[0] if counts else (0, 0)


def _separator(lines: list[str]) -> str:
    later = lines[len(lines) // 2 :]
    if sum(is_date(line.strip().strip('"')) for line in later) > len(later) / 2:
        return ONE_COLUMN
    splits = {mark: [split_line(line, mark) for line in lines] for mark in ("\t", *";|,", SPACES)}
    votes = {mark: _usual_width(rows)[1] for mark, rows in splits.items()}
    if not any(len(row) > 1 for rows in splits.values() for row in rows[len(lines) // 2 :]):
        return ONE_COLUMN
    best = next(mark for mark in splits if votes[mark] >= 0.6 * max(votes.values()))
    if best in "\t," and votes[SPACES] >= votes[best]:
        # Tabs mixed with spaces, or spaces between numbers with decimal commas.
        spaced = splits[SPACES]
        body = spaced if best == "\t" else spaced[1:]
        numeric = all(is_value(cell) for row in body for cell in row)
        clean = all(is_value(cell) or "," not in cell for row in spaced for cell in row)
        aligned = all(cell for row in splits[best] for cell in row) or votes[SPACES] > votes[best]
        if body and numeric and clean and aligned:
            return SPACES
    return best


def _header_and_body(
    rows: list[list[str]], width: int, header: bool | None
) -> tuple[int | None, int]:
    """The positions of the header, if there is one, and of the body's first row."""
    typed = _typed_columns(rows, width)
    filled = [sum(map(bool, row)) for row in rows]
    full = [k for k, row in enumerate(rows) if len(row) >= width - 1 and filled[k] >= min(2, width)]
    if not full:
        return None, 0
    if not typed:
        named = [k for k in full[:10] if _names_columns(rows[k], rows[k + 1 :])]
        top = named[0] if named else full[0] if header else None
        return (None, full[0]) if top is None or header is False else (top, top + 1)

    fits = [_fit(row, typed) for row in rows]
    solid = next((k for k in full if fits[k] == 1), len(rows))
    above = [k for k in full if k < solid and not fits[k]]
    if header is not False and solid < len(rows) and _heads_numbers(rows[solid], rows[solid + 1 :]):
        return solid, solid + 1
    if header is False or not above:
        first = next((k for k, fit in enumerate(fits) if fit and (k in full or fit == 1)), 0)
        first = full[0] if header is False else first
        return (first, first + 1) if header else (None, first)
    top = max(above, key=lambda k: (filled[k] >= 0.7 * width, sum(map(is_heading, rows[k])), k))
    return top, next((k for k in range(top + 1, len(rows)) if fits[k]), top + 1)


def _typed_columns(rows: list[list[str]], width: int) -> dict[int, bool]:
    """The columns that hold numbers (True) or dates (False), judged by the later rows."""
    later = [row for row in rows[len(rows) // 2 :] if len(row) >= width][-30:]
    typed = {}
    for k in range(min(width, 40)):
        cells = [row[k] for row in later if not is_missing(row[k])]
        for numeric, test in ((True, is_number), (False, is_date)):
            if sum(map(test, cells)) >= max(0.5 * len(cells), 1):
                typed[k] = numeric
    return typed


def _fit(row: list[str], typed: dict[int, bool]) -> float:
    """The share of a row's cells that hold what their column does."""
    cells = [(row[k], n) for k, n in typed.items() if k < len(row) and not is_missing(row[k])]
    fitting = sum(is_number(cell) if numeric else is_date(cell) for cell, numeric in cells)
    return fitting / max(len(cells), 1)


def _heads_numbers(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row of numbers is a header all the same: its corner is empty or absent."""
    if len(row) > 1 and below and len(row) < len(below[0]):
        return row[: len(below)] == [other[0] for other in below]
    return not row[0] and bool(below) and all(other[0] for other in below)


def _names_columns(row: list[str], below: list[list[str]]) -> bool:
    """Whether a row above rows of text is their header."""
    if any(name in other for name in row if name for other in below):
        return False
    if len(row) == 1:
        return is_heading(row[0])
    stems = {stem for stem, _, _ in numbered_pairs(row)}
    if stems and not any(fold(cell).startswith(tuple(stems)) for other in below for cell in other):
        return True
    ends = any(name in SOURCE for name in row) and any(name in TARGET for name in row)
    if ends and any(len(cell) > 1 for other in below for cell in other):
        return True
    return sum(is_heading(name) and len(name) > 1 for name in row) >= 2


def numbered_pairs(names: list[str]) -> list[tuple[str, int, int]]:
    """Names like `id1` and `id2`, or `node_a` and `node_b`: their stem and their positions."""
    folded = [fold(name) for name in names[:100]]
    pairs = []
    for k, name in enumerate(folded):
        for one, two in ("12", "ab", "ij", "аб"):  # noqa: RUF001
            for end in re.finditer(rf"{one}\b", name):
                other = name[: end.start()] + two + name[end.end() :]
                if end.start() and other in folded:
                    pairs.append((name[: end.start()].strip(), k, folded.index(other)))
    return pairs


def _commented_header(comment: str, separator: str, width: int) -> list[str] | None:
    """A header like SNAP's `# FromNodeId ToNodeId`."""
    for mark in (separator, SPACES, ","):
        names = split_line(comment.lstrip("#%/ \t"), mark)
        known = sum(map(is_heading, names)) + 2 * len(numbered_pairs(names))
        if len(names) == width and known >= max(2, width - 1) and not any(map(is_value, names)):
            return names
    return None
