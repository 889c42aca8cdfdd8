"""Reported counts for Hubei, matched to the quantities of the SEIRD model."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from experiments.analysis.observed import Observed, match
from experiments.cli import ObservedFlags, flags
from experiments.studies.hubei import source
from outbreak import InputError
from outbreak.errors import unknown

_TITLES = {"cumulative": "cases", "R": "recoveries", "D": "deaths"}


class Reported(NamedTuple):
    """A column, and the name of its file."""

    series: Observed
    file: str

    @property
    def title(self) -> str:
        """Such as "deaths"."""
        return _TITLES.get(self.series.quantity, self.series.meaning)


def read_observed(paths: Sequence[Path], given: ObservedFlags) -> list[Reported]:
    """Each column of each file that the model has a counterpart of."""
    told = given.told
    tables = {path: _table(path, given) for path in paths}
    columns = [column for table in tables.values() for column in table]
    for column in told:
        if column not in columns:
            raise unknown("column", column, columns)
    scenario = source.scenario("SEIRD", 0).replace(days=source.LAST_DAY)
    found = []
    for path, table in tables.items():
        dated = isinstance(table.index, pd.DatetimeIndex)
        span = (str(source.START), str(source.LAST)) if dated else (0, source.LAST_DAY)
        if table.loc[slice(*span)].empty:
            raise InputError(
                f"{path.name} has no rows from {source.START} (day 0) to {source.LAST}; "
                "give a table of Hubei's epidemic."
            )
        own = {column: what for column, what in told.items() if column in table}
        found += [Reported(series, path.name) for series in match(table, scenario, own)]
    return found


def _table(path: Path, given: ObservedFlags) -> pd.DataFrame:
    """The rows of Hubei, unless the user names a region or the table has none."""
    if "region" not in flags.assignments(given.series, "--series", form="KEY=VALUE"):
        with suppress(InputError):
            return replace(given, series=[*(given.series or ()), "region=Hubei"]).table(path)
    return given.table(path)
