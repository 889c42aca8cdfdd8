"""Groups from a table of their sizes and files of their contact matrices."""

import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from outbreak import checks
from outbreak.errors import InputError, notify
from outbreak.files.networks.matrices import square_cells
from outbreak.files.tables import column_names
from outbreak.files.tables.archives import FilePath, naming
from outbreak.files.tables.headers import counts_up
from outbreak.files.tables.opening import open_table
from outbreak.files.tables.table import Table
from outbreak.model.groups import EVERYONE, Groups

_USUAL_WIDTH = 5
_USUAL_BANDS = range(14, 22)
"""Five-year bands whose open one starts between 65 and 100, as in POLYMOD and its projections."""
_AGE = re.compile(r"(?:\[|X|aged? ?)?(\d{1,3})(?!\d)", re.I)


def read_groups(
    sizes_path: FilePath,
    matrix_path: FilePath | Mapping[str, FilePath] | None = None,
    *,
    reciprocal: bool = False,
    bands: Sequence[int] | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Groups:
    """Read groups, adding ages up to the matrix's bands where they are finer.

    Args:
        sizes_path: A table with a row for each group or age: its name and its size.
        matrix_path: A square table, with or without names, whose row a holds the contacts of one
            person of group a; or `{layer: path}`.
        reciprocal: As for `Groups`.
        bands: The first age of each band, where the matrix does not name them.
        encoding: Such as "cp1250".
        decimal: The decimal mark, "." or ",".
    """
    paths = {} if matrix_path is None else matrix_path
    paths = paths if isinstance(paths, Mapping) else {EVERYONE: paths}
    notes, named = [], {}
    for layer, path in paths.items():
        with naming(path):
            table = open_table(path, encoding=encoding, decimal=decimal)
            named[layer] = _matrix(table)
        notes += [f"in {Path(path).name}, {note}" for note in table.notes]
    with naming(sizes_path):
        table = open_table(sizes_path, encoding=encoding, decimal=decimal)
        sizes = _sizes(table)
        names, first = next(iter(named.values()), (None, None))
        sizes = _in_bands(sizes, names, None if first is None else len(first), bands, table.notes)
        matrices = {layer: _in_order(*matrix, list(sizes)) for layer, matrix in named.items()}
        groups = Groups(sizes, matrices or None, reciprocal=reciprocal)
    summary = f"{len(sizes)} groups of {sum(sizes.values()):,.15g} in all"
    if matrices:
        notes.insert(0, "a row of the matrix holds the contacts of one person of its group")
    notify(f"{Path(sizes_path).name}: {'; '.join([summary, *table.notes, *notes])}.")
    return groups


def _matrix(table: Table) -> tuple[list[str] | None, NDArray[np.float64]]:
    square = square_cells(table)
    if square is None:
        for column in table.columns[1:]:
            table.numbers(column)
        raise InputError(
            f"{len(table)} rows and {len(table.columns)} columns are no square matrix with the "
            "same names on both sides; give each group a row and a column."
        )
    names, cells = square
    if not (valid := cells >= 0).all():
        place = table.place(int(valid.all(axis=1).argmin()) + len(table) - len(cells))
        raise InputError(f"{place} has an empty or negative cell; give a number, zero or more.")
    return None if names is None or counts_up(names) else names, cells


def _sizes(table: Table) -> dict[str, float]:
    columns = [k for k in table.columns if table.names[k] or table.layout.names is None]
    columns = columns if len(columns) > 1 else table.columns
    named = [k for k in columns if column_names.SIZE.within(table.names[k])]
    size = named[0] if len(named) == 1 else columns[-1]
    others = [k for k in columns if k != size]
    if not others or (len(others) > 1 and len(named) != 1):
        raise InputError("It must have two columns, a group's name and its size; make it so.")
    key = next((k for k in others if column_names.BAND.within(table.names[k])), others[0])
    codes, names = table.text(key)
    sizes: dict[str, float] = {}
    for row, (code, value) in enumerate(zip(codes, table.numbers(size).tolist(), strict=True)):
        if names[code] in sizes or not names[code] or not value >= 0:
            raise InputError(f"{table.place(row)} needs a name of its own and a size; correct it.")
        sizes[names[code]] = value
    return sizes


def _first_ages(names: Sequence[str]) -> list[int] | None:
    """From names like "5", "5-9", "[5,10)" or "75+", if they rise."""
    found = [_AGE.match(re.sub(r"^(<|under\b).*", "0", name)) for name in names]
    ages = [int(match[1]) for match in found if match]
    return ages if len(ages) == len(names) and all(a < b for a, b in pairwise(ages)) else None


def _in_bands(
    sizes: dict[str, float],
    names: list[str] | None,
    count: int | None,
    bands: Sequence[int] | None,
    notes: list[str],
) -> dict[str, float]:
    """The sizes of the matrix's groups, of which there are `count`, or of the `bands`."""
    if bands is None and count in (None, len(sizes)):
        return sizes
    ages, hint = _first_ages(list(sizes)), ""
    starts = _first_ages(names) if names else None
    if bands is not None:
        if not isinstance(bands, list | tuple | range) or not bands:
            raise InputError("bands= must list the first age of each band, such as [0, 20, 65].")
        starts = [checks.whole(age, "An age in bands=") for age in bands]
    elif names is None and count and count in _USUAL_BANDS:
        starts = list(range(0, _USUAL_WIDTH * count, _USUAL_WIDTH))
        hint = ", which the matrix is taken to have (if not, give bands=)"
    if ages is None or starts is None or count not in (None, len(starts)):
        raise InputError(
            f"It has {len(sizes)} rows for {count or len(starts or ())} groups; give a row for "
            "each group, or one for each age and the first age of each group in bands=."
        )
    if starts != sorted(set(starts)) or starts[0] != ages[0] or not set(starts) <= set(ages):
        raise InputError(
            f"Its ages cannot be added up to bands that start at {starts}; "
            "these must rise from its first age, and each must begin one of its rows."
        )
    totals = np.add.reduceat(list(sizes.values()), np.searchsorted(ages, starts)).tolist()
    spelled = [f"{a}-{b - 1}" if b > a + 1 else str(a) for a, b in pairwise(starts)]
    spelled.append(f"{starts[-1]}+")
    shown = ", ".join(spelled if len(spelled) < 5 else [*spelled[:2], "...", spelled[-1]])
    notes.append(f"its {len(sizes)} ages were added up to the bands {shown}{hint}")
    return dict(zip(spelled, totals, strict=True))


def _in_order(
    names: list[str] | None, cells: NDArray[np.float64], groups: list[str]
) -> NDArray[np.float64]:
    """A matrix in the order of the groups."""
    if names is None or (_first_ages(names) or [-1]) == _first_ages(groups):
        return cells
    position = {column_names.fold(name): k for k, name in enumerate(names)}
    if sorted(position) != sorted(map(column_names.fold, groups)):
        raise InputError(
            f"Its groups ({', '.join(groups)}) are not the matrix's ({', '.join(names)}); "
            "use the same names in both."
        )
    order = [position[column_names.fold(name)] for name in groups]
    return cells[np.ix_(order, order)]
