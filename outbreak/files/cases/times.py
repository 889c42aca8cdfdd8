"""The day or the date of each row of a case series."""

import re
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outbreak.errors import InputError, unknown
from outbreak.files.tables import column_names
from outbreak.files.tables.categorical import Text
from outbreak.files.tables.dates import is_date, parse_dates
from outbreak.files.tables.numbers import is_missing
from outbreak.files.tables.table import Table

DAYS_PER_UNIT = {"hour": 1 / 24, "day": 1.0, "week": 7.0, "month": 365.25 / 12}

_EPOCH = datetime(1970, 1, 1)
_SPREADSHEET_EPOCH = (datetime(1899, 12, 30) - _EPOCH).days
_SERIALS = (20_000, 80_000)
"""1954 to 2119, as spreadsheets count days."""


class Times(NamedTuple):
    """The time of each row in days, or NaN. If they are `dated`, day 0 is 1 January 1970.

    `columns` are those they were read from, `account` tells the user how, and `span` is the fewest
    days that a row can cover, such as 7 for weeks.
    """

    days: NDArray[np.float64]
    dated: bool
    columns: list[int]
    account: str
    span: float = 1.0

    def as_index(self, days: NDArray[np.float64]) -> pd.Index:
        """Some of these days as the index of a result."""
        if not self.dated:
            return pd.Index(days, name="day")
        dates = days.astype(np.int64).astype("datetime64[D]").astype("datetime64[us]")
        return pd.DatetimeIndex(dates, name="date")

    def spell(self, day: float) -> str:
        """One of these days, for a message."""
        return str(np.datetime64(int(day), "D")) if self.dated else f"day {day:g}"


def header_times(table: Table, dayfirst: bool | None) -> Times | None:
    """The dates of a wide table, which has a column for each."""
    # R turns the name 1/22/20 into X1.22.20.
    names = [re.sub(r"^X(\d+)\.(\d+)\.(\d+)$", r"\1/\2/\3", name) for name in table.names]
    columns = [k for k in table.columns if is_date(names[k])]
    if len(columns) < 2:
        return None
    columns = [k for k in table.columns if k in columns or re.match(r"\d+\W+\w+\W+\d", names[k])]
    cells = [names[k] for k in columns]
    moments, order = parse_dates(cells, dayfirst, lambda k: f"Column {columns[k] + 1}'s header")
    return Times(_days(moments), True, columns, f"a column a date{order and f', {order}'}")


def row_times(table: Table, name: str | None, unit: str | None, dayfirst: bool | None) -> Times:
    """The times of a long table, from the column named or else the likeliest."""
    if unit is not None and unit not in DAYS_PER_UNIT:
        raise unknown("unit", unit, DAYS_PER_UNIT)
    column = _time_column(table) if name is None else table.find(name, "time")
    text = _as_dates(table, column, unit)
    if text is None:
        if dayfirst is not None:
            raise InputError(f"dayfirst= is for dates, and {table.title(column)} has numbers.")
        return _numbered(table, column, unit)
    if unit is not None:
        raise InputError(f"unit= is for numbered times, and {table.title(column)} has dates.")
    used = [k for k, cell in enumerate(text.values) if not is_missing(cell)]
    cells = [text.values[k] for k in used]
    saturdays = _us_weeks(cells)
    moments, order = parse_dates(
        saturdays or cells, dayfirst, lambda k: table.place(text.first_row(used[k]))
    )
    days = np.full(len(text.values), np.nan)
    days[used] = _days(moments)
    weekly = bool(cells) and re.fullmatch(r"\d{4}\W?[WT] ?\d+", cells[0], re.I) is not None
    if weekly:
        order = f"each {'CDC' if saturdays else 'ISO'} week dated by its last day"
    if not weekly and all(
        kind.within(table.names[column]) for kind in (column_names.WEEK, column_names.START)
    ):
        days, weekly, order = days + 6, True, "each moved to the last day of its week"
    account = f"dates in {table.title(column)}{order and f', {order}'}"
    return Times(days[text.codes], True, [column], account, 7.0 if weekly else 1.0)


def _days(moments: list[datetime]) -> NDArray[np.float64]:
    return np.array([(moment - _EPOCH).days for moment in moments], dtype=float)


def _holds_dates(table: Table, column: int) -> bool:
    if table.is_numeric(column):
        return False
    cells = [cell for cell in table.text(column).values[:20] if not is_missing(cell)]
    return sum(map(is_date, cells)) >= max(len(cells) / 2, 1)


def _time_column(table: Table) -> int:
    names = table.names
    dated = [k for k in table.columns if _holds_dates(table, k)]
    if dated:
        chosen = min(
            dated,
            key=lambda k: (
                not column_names.ONSET.within(names[k]),
                names[k] not in column_names.DATE,
            ),
        )
        if len(dated) > 1:
            table.notes.append(f"of {len(dated)} columns of dates, time= chooses")
        return chosen
    kinds = (
        column_names.DATE,
        column_names.DAY,
        column_names.CLOCK,
        column_names.WEEK,
        column_names.MONTH,
        column_names.ONSET,
    )
    named = [k for kind in kinds for k in table.columns if names[k] in kind]
    named += [
        k
        for kind in kinds
        for k in table.columns
        if kind.within(names[k]) and not column_names.COUNT.within(names[k])
    ]
    if named:
        return named[0]
    first = next((k for k in table.columns if names[k] or table.layout.names is None), 0)
    if len(table.columns) > 1 and table.is_numeric(first):
        rising = (np.diff(table.numbers(first)) > 0).all()
        if (
            rising
            and not column_names.COUNT.within(names[first])
            and names[first] not in column_names.YEAR
        ):
            return first
    raise InputError(
        "Found no column of days or dates; add one, with dates like 2020-01-23, "
        "or name it with time=."
    )


def _part(table: Table, kind: column_names.Words) -> int | None:
    return next((k for k in table.columns if table.names[k] in kind and table.is_numeric(k)), None)


def _as_dates(table: Table, column: int, unit: str | None) -> Text | None:
    """The column as date texts, joined up if a date spans several; `None` for numbered times."""
    name, text = table.names[column], table.text(column)
    if not table.is_numeric(column):
        weeks = r"\1-W\2" if column_names.WEEK.within(name) else r"\g<0>"
        return text._replace(
            values=[re.sub(r"^(\d{4})[-/](\d\d?)$", weeks, v) for v in text.values]
        )
    if unit is not None:
        return None
    cells = [cell for cell in text.values if not is_missing(cell)]
    if all(re.fullmatch(r"(1[6-9]|20)\d{6}", cell) for cell in cells):
        return text._replace(values=[re.sub(r"(\d{4})(\d\d)", r"\1-\2-", v) for v in text.values])
    if column_names.WEEK.within(name) and all(
        re.fullmatch(r"(19|20)\d{4}", cell) for cell in cells
    ):
        return text._replace(values=[re.sub(r"^(\d{4})", r"\1-W", v) for v in text.values])
    year, month = _part(table, column_names.YEAR), _part(table, column_names.MONTH)
    if year is not None and name in column_names.WEEK:
        return _joined(table, "{}-W{}", year, column)
    if year is not None and month is not None and name in column_names.DAY:
        return _joined(table, "{}-{}-{}", year, month, column)
    return None


def _joined(table: Table, form: str, *columns: int) -> Text:
    parts = [[text.values[code] for code in text.codes] for text in map(table.text, columns)]
    return Text(np.arange(len(table)), [form.format(*row) for row in zip(*parts, strict=True)])


def _numbered(table: Table, column: int, unit: str | None) -> Times:
    values, name, title = table.numbers(column), table.names[column], table.title(column)
    known = values[~np.isnan(values)]
    if unit is None and _SERIALS[0] < known.min() and known.max() < _SERIALS[1]:
        account = f'a spreadsheet\'s serial dates in {title} (if not, give unit="day")'
        return Times(np.floor(values) + _SPREADSHEET_EPOCH, True, [column], account)
    if np.abs(known).max() > 1e7:
        raise InputError(
            f"The times in {title} are too large for days; write dates like 2020-01-23."
        )
    kinds = {
        "week": column_names.WEEK,
        "month": column_names.MONTH,
        "day": column_names.DAY,
        "hour": column_names.HOUR,
    }
    named = unit or next((key for key, kind in kinds.items() if kind.within(name)), None)
    span = DAYS_PER_UNIT[named or "day"]
    if named is None:
        account = f"{title} taken as days (if not, give unit=)"
    else:
        account = f"{named}s in {title}" + f", {named} k being day {span:g}k" * (span > 1)
    year = {"week": 53 if known.max() == 53 else 52, "month": 12}.get(named or "", 0)
    if first := _start_of_season(known, year):
        values = np.where(values < first, values + year, values)
        account += f", and {named} 1 of the new year being {named} {year + 1:g}"
    return Times(values * span, False, [column], account, span)


def _start_of_season(times: NDArray[np.float64], year: int) -> float | None:
    """The earliest time, if the rows run over the end of the year as weeks 51, 52, 1, 2 do."""
    if not 1 <= times.min() < times.max() <= year:
        return None
    distinct = pd.unique(times)
    for order in (distinct, distinct[::-1]):
        steps = np.diff(order)
        over_the_end = (steps < 0).sum() == 1 < len(steps) and steps.min() <= -0.8 * year
        if over_the_end and order[-1] < order[0]:
            return float(order[0])
    return None


def _us_weeks(cells: list[str]) -> list[str] | None:
    """Weeks as their Saturdays, if a week 53 shows them to be the CDC's and not ISO's.

    Those run from Sunday, and week 1 is the one that holds 4 January.
    """
    weeks = [re.fullmatch(r"([12]\d{3})\W?W ?(0?[1-9]|[1-4]\d|5[0-3])", cell) for cell in cells]
    if not all(weeks) or all(map(is_date, cells)):
        return None
    saturdays = []
    for week in filter(None, weeks):
        fourth = date(int(week[1]), 1, 4)
        saturday = fourth + timedelta((5 - fourth.weekday()) % 7 + 7 * (int(week[2]) - 1))
        if (saturday - timedelta(3)).year != fourth.year:
            return None
        saturdays.append(saturday.isoformat())
    return saturdays
