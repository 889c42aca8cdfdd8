"""What the readers do first: check their options, unpack a file and decode its text."""

import re
from collections.abc import Mapping
from typing import Any

from outbreak.errors import InputError
from outbreak.files.tables.archives import MAX_FILE_BYTES, FilePath, stored_bytes, unpack, zip_kind
from outbreak.files.tables.encoding import MAX_TEXT_BYTES, as_utf8
from outbreak.files.tables.table import Table
from outbreak.files.tables.xlsx import sheet_text

_TYPE_NAMES = {bool: "True or False", str: "text", list: "a list"}


def check_types(given: Mapping[str, Any], **expected: type | tuple[type, ...]) -> None:
    """Refuse an option that is given with another type than expected."""
    for name, kinds in expected.items():
        if given.get(name) is not None and not isinstance(given[name], kinds):
            listed = kinds if isinstance(kinds, tuple) else (kinds,)
            wanted = " or ".join(_TYPE_NAMES[kind] for kind in listed if kind in _TYPE_NAMES)
            raise InputError(f"{name}= must be {wanted}, not {given[name]!r}.")


def contents(
    data: bytes, part: str | None, encoding: str | None, limit: int = MAX_FILE_BYTES
) -> tuple[bytes, list[str]]:
    """A file's bytes as clean UTF-8, with notes on the steps taken. An .npz stays as it is."""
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


def open_table(
    path: FilePath, *, part: str | None = None, encoding: str | None, decimal: str | None
) -> Table:
    """Read a file that must be a table, such as a case series, without its footer."""
    data, notes = contents(stored_bytes(path, MAX_TEXT_BYTES), part, encoding, MAX_TEXT_BYTES)
    # Close up dates like 1. 3. 2020, whose spaces would pass for separators.
    data = re.sub(rb"(?<![\d.])(\d\d?\.) (\d\d?\.) (?=\d{4}\b)", rb"\1\2", data)
    table = Table(data, decimal=decimal)
    table.notes[:0] = notes
    table.drop_footer(remarks=True)
    return table
