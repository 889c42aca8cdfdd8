"""A table of counts, and what the equations say of each of its cells."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meanfield.case_data import days_of, is_dated, numbers_of, require_people, row_name
from meanfield.ode.integrator import Path
from outbreak import checks
from outbreak.arrays import Array
from outbreak.errors import InputError, unknown
from outbreak.model.disease import Disease
from outbreak.scenario import Scenario, model_of, plan_of


class Quantity(NamedTuple):
    """What a column counts: people in some compartments, or infections so far."""

    compartments: NDArray[np.bool_]
    """Marks the compartments counted; all False if the column counts infections."""
    groups: NDArray[np.bool_]
    is_new: bool
    """Whether a row holds the rise over an interval."""
    is_total: bool
    """Whether it is the running total of infections, the first cases included."""

    def level(self, counts: Array, infections: Array) -> Array:
        """(..., time): the quantity, as a running total if it is one of new cases.

        `counts` are (..., time, group, compartment), and `infections` (..., time, group).
        """
        if self.compartments.any():
            return counts[..., self.compartments].sum(axis=-1) @ self.groups
        return infections @ self.groups


def quantities(model: Disease) -> list[str]:
    """The names that a column may have."""
    left = {t.source for t in model.transitions}
    ends = [f"new_{name}" for name in model.compartments if name not in left]
    return list(
        dict.fromkeys([*model.compartments, "prevalence", "incidence", "cumulative", *ends])
    )


def quantity(column: object, scenario: Scenario) -> Quantity:
    """Read a column's name, such as `I`, `incidence`, `new_D` or `I@child`."""
    model, members = model_of(scenario), plan_of(scenario).members
    name, _, group = str(column).partition("@")
    if name not in quantities(model):
        raise unknown("column", column, quantities(model))
    groups = members.chosen([group] if group else [])
    is_own = name in model.compartments
    counted = model.infectious if name == "prevalence" else [name.removeprefix("new_")]
    mask = np.isin(model.compartments, [name] if is_own else counted)
    is_new = not is_own and (name == "incidence" or name.startswith("new_"))
    return Quantity(mask, groups, is_new, not is_own and name == "cumulative")


class Observations:
    """A table as a list of counts: each a quantity on `day`, or its rise from the day `since`.

    A running total is fitted by its differences. Its rows share all earlier errors, and treating
    them as independent gives intervals that are far too narrow (King et al. 2015).

    Attributes:
        cells: A row for each count: `column`, `since` (NaN if no rise), `day`, `observed`.
        interval: The days that a row of new cases covers; `None` if those since the row before.
    """

    def __init__(self, table: pd.DataFrame, scenario: Scenario, interval: object) -> None:
        if not isinstance(table, pd.DataFrame) or table.empty or table.columns.has_duplicates:
            raise InputError(
                "The table must be a pandas DataFrame with rows, and with each column once: "
                'pd.DataFrame({"I": counts}, index=days).'
            )
        self.notices: list[str] = []
        self.quantities = {str(name): quantity(name, scenario) for name in table.columns}
        self._infected = plan_of(scenario).infected
        days = self._days(table, scenario)
        order = np.argsort(days)
        table, days = table.iloc[order], days[order]
        self.interval = self._interval(days, table.attrs.get("step"), interval)
        columns = {str(name): numbers_of(table[name], f"Column {name}") for name in table.columns}
        require_people(np.array(list(columns.values())), "The table", scenario.population)
        self.cells = pd.concat(
            [self._cells(*item, days) for item in columns.items()], ignore_index=True
        )
        if not (self.cells["day"] > 0).any():
            raise InputError("The table has no count after day 0; give some.")
        self._check_sums(columns, table.index, scenario)
        self.observed = self.cells["observed"].to_numpy()
        self._lookup = Lookup(self.cells, self.quantities, self._infected)
        self.times = self._lookup.times

    def expected(self, path: Path) -> Array:
        """The counts that a solution at `times` gives."""
        return self._lookup.read(path)

    def at(self, days: Array) -> "Lookup":
        """A lookup of each column in turn on other days, with running totals not differenced."""
        cells = [
            pd.DataFrame({"column": name, "since": self._since(kind, days), "day": days})
            for name, kind in self.quantities.items()
        ]
        return Lookup(pd.concat(cells), self.quantities, self._infected)

    def _days(self, table: pd.DataFrame, scenario: Scenario) -> Array:
        days = days_of(table.index, scenario.start)
        if is_dated(table.index) and scenario.start is None:
            first = row_name(table.index.min())
            self.notices.append(f"The first date, {first}, is day 0; a `start` sets another.")
        if days.min() < 0:
            raise InputError(
                f"Row {row_name(table.index[days.argmin()])} is before day 0; "
                "drop it, or start earlier."
            )
        if table.index.has_duplicates:
            twice = row_name(table.index[table.index.duplicated()][0])
            raise InputError(f"The table has two rows for {twice}; keep one, or add them up.")
        return days

    def _interval(self, days: Array, step: float | None, given: object) -> float | None:
        if not any(kind.is_new for kind in self.quantities.values()):
            if given is not None:
                raise InputError(
                    "`interval` is for columns of new cases, and there are none; drop it."
                )
            return None
        if given is not None:
            return None if given == "previous" else checks.number(given, "interval", positive=True)
        gaps = np.diff(days) if len(days) > 1 else days
        usual = np.isclose(gaps, gaps.min())
        if usual.all() and (step is None or np.isclose(step, gaps[0])):
            return float(gaps[0])
        if step is None and usual.mean() <= 0.5:
            self.notices.append(
                "The rows are unevenly spaced, and each is taken to count the new cases since the "
                "row before. If rows are only missing, give the days one covers as `interval`."
            )
            return None
        step = float(step or gaps.min())
        self.notices.append(
            f"Each row is taken to count the new cases of {step:g} day{'s' * (step != 1)}, and the "
            "days between to be missing. If it counts all since the row before, "
            'set `interval` to "previous".'
        )
        return step

    def _since(self, kind: Quantity, days: Array) -> Array:
        if not kind.is_new:
            return np.full(len(days), np.nan)
        return np.maximum(days - self.interval, 0.0) if self.interval else np.r_[0.0, days[:-1]]

    def _cells(self, name: str, values: Array, days: Array) -> pd.DataFrame:
        kind = self.quantities[name]
        since, kept = self._since(kind, days), ~np.isnan(values)
        if kind.is_new and days[0] == 0:
            kept[0] = False
            if values[0] > 0:
                self.notices.append(
                    f"Day 0's {name} ({values[0]:g}) arose before the start, and is left out."
                )
        since, days, values = since[kept], days[kept], values[kept]
        if kind.is_total and len(days):
            since, values = np.r_[np.nan, days[:-1]], np.diff(values, prepend=0.0)
        return pd.DataFrame({"column": name, "since": since, "day": days, "observed": values})

    def _check_sums(self, columns: dict[str, Array], rows: pd.Index, scenario: Scenario) -> None:
        present = [name for name in scenario.compartments if name in columns]
        if not present or scenario.disease.is_open:
            return
        counts = np.array([columns[name] for name in present])
        sums, people = np.nansum(counts, axis=0), scenario.population
        complete = ~np.isnan(counts).any(axis=0) & (len(present) == len(scenario.compartments))
        wrong = np.flatnonzero((sums > people + 0.5) | (complete & (sums < people - 0.5)))
        if len(wrong):
            shown = ", ".join(f"{row_name(rows[k])} ({sums[k]:,.0f})" for k in wrong[:6])
            more = f" and {len(wrong) - 6} more" * (len(wrong) > 6)
            self.notices.append(
                f"These rows do not add up to the population of {people:,}: {shown}{more}."
            )


class Lookup:
    """Reads the model's value for each cell of a table from a solution at `times`."""

    def __init__(
        self, cells: pd.DataFrame, kinds: dict[str, Quantity], infected: NDArray[np.bool_]
    ) -> None:
        self._kinds, self._infected = list(kinds.values()), infected
        day, since = cells["day"].to_numpy(), cells["since"].to_numpy()
        self._rises = ~np.isnan(since)
        self.times = np.unique(np.r_[0.0, day, since[self._rises]])
        self._column = pd.Index(kinds).get_indexer(cells["column"])
        self._end, self._start = self.times.searchsorted([day, np.nan_to_num(since)])

    def read(self, path: Path) -> Array:
        """The value of each cell."""
        ever = path.infections + path.counts[0][:, self._infected].sum(axis=-1)
        levels = np.array([kind.level(path.counts, ever) for kind in self._kinds])
        values = levels[self._column, self._end] - self._rises * levels[self._column, self._start]
        return np.maximum(values, 0.0)
