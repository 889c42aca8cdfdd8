"""The rows of a case series that belong to a region."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from outbreak.errors import InputError, unknown
from outbreak.files.tables import column_names
from outbreak.files.tables.column_names import fold
from outbreak.files.tables.table import Table

EVERYWHERE = "all"


def region_rows(table: Table, region: str | Sequence[str], among: list[int]) -> NDArray[np.bool_]:
    """The rows that have each of the names in one of the columns `among`.

    "Country=Georgia" says which column, and "Province=" asks for an empty cell.
    """
    names = [region] if isinstance(region, str) else [str(name) for name in region]
    rows = np.ones(len(table), dtype=bool)
    for name in names:
        rows &= _rows(table, name, among)
    if not rows.any():
        raise InputError(f"No row has all of {', '.join(map(repr, names))}; check region=.")
    return rows


def check_sum(table: Table, rows: NDArray[np.bool_], among: list[int]) -> None:
    """Refuse to add up rows that include their own total, or count different things."""
    for k in among:
        codes, values = table.text(k)
        names = [values[code] for code in np.unique(codes[rows])]
        if len(names) < 2 or table.names[k] in column_names.ROW_NUMBER or table.is_numeric(k):
            continue
        totals = [
            name for name in names if name in column_names.TOTAL or name in column_names.WHOLE
        ]
        measures = [name for name in names if column_names.MEASURE.within(name)]
        if totals or len(measures) > 1:
            fault = "holds the others" if totals else "is not the same thing as the others"
            name = (totals or measures)[0]
            raise InputError(
                f"Its rows cannot be added up, as {name!r} in {table.title(k)} {fault}; "
                f'choose one by adding it to the names in region=, as in region="{name}".'
            )


def needs_region(table: Table, column: int, *, cases: bool = False) -> InputError:
    """The error for a table of several regions, which might also be a list of `cases`."""
    names = [name for name in table.text(column).values if name]
    return InputError(
        f"It has several series, told apart by {table.title(column)} ({', '.join(names[:4])}"
        f'{", ..." * (len(names) > 4)}); choose one, as in region="{names[0]}", '
        f'or add them up with region="{EVERYWHERE}"{", or give line_list=True" * cases}.'
    )


def _rows(table: Table, name: str, among: list[int]) -> NDArray[np.bool_]:
    heading, qualified, value = name.partition("=")
    if qualified:
        among, name = [table.find(heading.strip(), "region")], value.strip()
    wanted = fold(name)
    found = {k: table.text(k).where(lambda cell: fold(cell) == wanted) for k in among}
    found = {k: rows for k, rows in found.items() if rows.any()}
    if not found:
        if name == EVERYWHERE:
            return np.ones(len(table), dtype=bool)
        raise unknown(
            "region", name, dict.fromkeys(c for k in among for c in table.text(k).values if c)
        )
    first, *others = found.values()
    if any((rows != first).any() for rows in others):
        choices = " or ".join(f'region="{table.names[k]}={name}"' for k in found)
        raise InputError(f"{name!r} stands in several columns; give {choices}.")
    return first
