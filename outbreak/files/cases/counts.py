"""The counts of a case series by time, from a long table, a wide one or a line list."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outbreak.errors import InputError
from outbreak.files.cases.regions import check_sum, needs_region, region_rows
from outbreak.files.cases.times import Times
from outbreak.files.tables import column_names
from outbreak.files.tables.table import Table
from outbreak.limits import MAX_ROWS

COUNT = "count"
"""The name of the only column where the file has none for it."""

Region = str | Sequence[str] | None


class Counts(NamedTuple):
    """Counts by sorted day. `place(day)` tells a message where that day is in the file."""

    kind: str
    frame: pd.DataFrame
    place: Callable[[float], str]


def from_wide(table: Table, times: Times, region: Region) -> Counts:
    """Read a table with a row for each region and a column for each date (Johns Hopkins')."""
    others = [k for k in table.columns if k not in times.columns]
    if region is not None:
        rows = region_rows(table, region, others)
    elif len(table) > 1:
        telling = [k for k in others if _tells_apart(table, k)]
        if not telling:
            raise InputError('It has several rows without names; add them up with region="all".')
        raise needs_region(table, min(telling, key=lambda k: "" in table.text(k).values))
    else:
        rows = np.ones(1, dtype=bool)
    if (twice := pd.Index(times.days).duplicated()).any():
        raise InputError(f"Two columns are for {times.spell(times.days[twice][0])}; remove one.")
    values = [table.numbers(k)[rows].sum() for k in times.columns]
    first = table.place(int(rows.argmax()))
    if rows.sum() > 1:
        check_sum(table, rows, others)
        table.notes.append(f"added up {rows.sum():,} rows")
        first += " and others"
    frame = pd.DataFrame({COUNT: values}, index=times.days).sort_index()
    return Counts("a wide table", frame, lambda day: first)


def from_rows(
    table: Table, times: Times, region: Region, wanted: Sequence[str] | None, line_list: bool | None
) -> Counts:
    """Read a table with a row for each time, or a line list with a row for each case."""
    others = [k for k in table.columns if k not in times.columns]
    numeric = [k for k in others if _is_count(table, k)]
    labels = [k for k in others if k not in numeric]
    rows = np.ones(len(table), dtype=bool) if region is None else region_rows(table, region, labels)
    if wanted is not None:
        if line_list:
            raise InputError("A line list has no columns of counts; leave out columns=.")
        numeric, line_list = [table.find(name, "columns") for name in wanted], False
    if line_list is None:
        line_list = _is_line_list(table, times, numeric)
    if line_list:
        return _count_cases(table, times, rows)
    if not numeric:
        raise InputError("Found no column of counts; if each row is one case, give line_list=True.")
    cells = np.column_stack([table.numbers(k) for k in numeric])
    undated = rows & np.isnan(times.days)
    if (lost := undated & ~np.isnan(cells).all(axis=1)).any():
        raise InputError(f"{table.place(int(lost.argmax()))} has no time; complete or remove it.")
    rows = rows & ~undated
    _check_repeats(table, times, rows, labels, region)
    if pd.Index(times.days[rows]).has_duplicates:
        summed = _summable(table, numeric, asked=wanted is not None)
        cells, numeric = cells[:, [k in summed for k in numeric]], summed
    if wanted is None and (unused := [repr(table.names[k]) for k in labels if table.names[k]]):
        table.notes.append(
            f"{', '.join(unused[:6])}{', ...' * (len(unused) > 6)} not used as counts"
        )
    frame = pd.DataFrame(cells[rows], times.days[rows], _names(table, numeric))
    return Counts(
        "a table",
        _added_up(frame, table.notes),
        lambda day: table.place(int(np.argmax(rows & (times.days == day)))),
    )


def _summable(table: Table, columns: list[int], *, asked: bool) -> list[int]:
    """The columns that may be added up over rows, which rules out rates and shares."""
    ratios = [k for k in columns if column_names.RATIO.within(table.names[k])]
    titles = ", ".join(map(table.title, ratios))
    if ratios and (asked or ratios == columns):
        raise InputError(
            f"The rates or shares in {titles} cannot be added up; choose a region with one row "
            "for each time, or columns of counts."
        )
    if ratios:
        table.notes.append(f"left out {titles}, as rates and shares do not add up")
    return [k for k in columns if k not in ratios]


def _names(table: Table, columns: list[int]) -> list[str]:
    alone = COUNT if len(columns) == 1 else ""
    names = [table.names[k] or alone or f"column {k + 1}" for k in columns]
    if (twice := pd.Index(names).duplicated()).any():
        raise InputError(f"Two columns are named {names[twice.argmax()]!r}; rename one.")
    return names


def _is_count(table: Table, column: int) -> bool:
    """Whether a column has numbers that are no part of a date, an id, a place or an age."""
    name = table.names[column]
    if not name and table.layout.names is not None:
        return False
    if any(
        name in kind
        for kind in (
            column_names.NO_COUNT,
            column_names.DAY,
            column_names.WEEK,
            column_names.MONTH,
            column_names.YEAR,
        )
    ):
        return False
    if column_names.CODE.within(name) and not column_names.COUNT.within(
        name.replace("_", " ").split(" ")[-1]
    ):
        return False
    return table.is_numeric(column) or (
        column_names.COUNT.within(name) and table.is_missing(column)
    )


def _tells_apart(table: Table, column: int) -> bool:
    return not table.is_numeric(column) and len(table.text(column).values) > 1


def _is_line_list(table: Table, times: Times, numeric: list[int]) -> bool:
    """Whether each row is one case rather than one time.

    It is if dates of onset repeat and no column is named as a count. If no column could be a
    count, it is enough that the dates are onsets, that they repeat, or that one describes a person.
    """
    if any(column_names.COUNT.within(table.names[k]) for k in numeric):
        return False
    onset = column_names.ONSET.within(table.names[times.columns[0]])
    repeats = bool(pd.Index(times.days).has_duplicates)
    if not numeric:
        named = [k for k in table.columns if table.names[k] in column_names.COUNTED]
        if named:
            table.numbers(named[0])  # Raises an error naming the line with text.
        return onset or repeats or any(name in column_names.PERSON for name in table.names)
    return onset and repeats


def _count_cases(table: Table, times: Times, rows: NDArray[np.bool_]) -> Counts:
    days = times.days[rows]
    if undated := int(np.isnan(days).sum()):
        table.notes.append(f"left out {undated:,} of {len(days):,} cases for want of a time")
    days = days[~np.isnan(days)]
    if not len(days):
        raise InputError("No case has a time; name the right column with time=.")
    days = days if times.dated else np.floor(days / times.span + 1e-9) * times.span
    steps = np.round((days - days.min()) / times.span)
    if steps.max() >= MAX_ROWS:
        raise InputError(f"Its cases span over {MAX_ROWS:,} days; correct their times.")
    counts = np.bincount(steps.astype(np.int64)).astype(float)
    frame = pd.DataFrame({COUNT: counts}, days.min() + times.span * np.arange(len(counts)))
    table.notes.append("a day without a case counts 0 (if the rows are no cases, give columns=)")
    return Counts(f"a line list of {len(days):,} cases", frame, lambda day: "The list")


def _check_repeats(
    table: Table, times: Times, rows: NDArray[np.bool_], labels: list[int], region: Region
) -> None:
    """Refuse repeated times, unless the rows are different parts of the chosen region."""
    if not rows.any():
        raise InputError("No row has a time; name the right column with time=.")
    again = pd.Index(times.days[rows]).duplicated()
    if not again.any():
        for k in labels:
            if 1 < len(np.unique(table.text(k).codes[rows])) <= rows.sum() / 5:
                table.notes.append(f"rows of every value of {table.title(k)} (region= chooses)")
        return
    parts = [k for k in labels if table.names[k] and table.names[k] not in column_names.ROW_NUMBER]
    keys = pd.DataFrame({k: table.text(k).codes[rows] for k in parts} | {-1: times.days[rows]})
    if (same := keys.duplicated().to_numpy()).any():
        row = int(np.flatnonzero(rows)[same.argmax()])
        raise InputError(
            f"{table.place(row)} has {times.spell(times.days[row])} again; remove it, or, "
            "if each row is one case, give line_list=True."
        )
    if region is None:
        varied = [k for k in parts if keys[k].nunique() > 1]
        column = min(varied, key=lambda k: (table.is_numeric(k), keys[k].nunique()))
        raise needs_region(
            table, column, cases=not any(map(column_names.COUNT.within, table.names))
        )
    check_sum(table, rows, parts)


def _added_up(frame: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """One row a day. A sum is missing if a cell of it is."""
    if not frame.index.has_duplicates:
        return frame.sort_index()
    by_day = frame.groupby(level=0)
    sizes = by_day.size()
    fewest, most = sizes.min(), sizes.max()
    notes.append(f"added up {f'{fewest:,} to ' * int(fewest < most)}{most:,} rows for each time")
    return by_day.sum().where(by_day.count().eq(sizes, axis=0))
