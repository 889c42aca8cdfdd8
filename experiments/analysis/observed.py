"""A table of cases, matched to the quantities of a scenario."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from meanfield.case_data import require_people, rescaling
from outbreak import InputError, Scenario
from outbreak.errors import notify, unknown
from outbreak.results import prevalence

_MEANINGS = {
    "prevalence": "people infectious",
    "incidence": "new infections",
    "cumulative": "infections so far",
}
_NEW_CASES = re.compile(r"new|incid|cases|count|confirmed|onset|daily|weekly")
_DEATHS = re.compile(r"death|dead|died|fatal|mort")
_RATES = re.compile(
    r"%|per[ _]?(cent|capita|million|thousand|\d)|/ ?10+|100[ ,_]?(k|000)"
    r"|(?<![a-z])(rates?|shares?|proportion|fraction|pct)(?![a-z])"
)
_RECOVERIES = re.compile(r"recover|removed|cured|discharg")


class Observed(NamedTuple):
    """One column, on the days that have a value."""

    column: str
    quantity: str
    """A compartment, "prevalence", "incidence" or "cumulative"."""
    days: NDArray[np.float64]
    values: NDArray[np.float64]
    step: float
    """The days that one count of new infections covers."""

    @property
    def meaning(self) -> str:
        """The quantity in words."""
        span = f" in {self.step:g} days" if self.step != 1 else " a day"
        text = _MEANINGS.get(self.quantity, f"people in {self.quantity}")
        return text + span * (self.quantity == "incidence")

    def modelled(self, result: xr.Dataset) -> NDArray[Any]:
        """The same quantity at the output times of runs or of a solution, in people."""
        if self.quantity not in _MEANINGS:
            return result[self.quantity].values
        if self.quantity == "prevalence":
            return prevalence(result).values
        total = np.cumsum(result["incidence"].values, axis=-1)
        if self.quantity == "cumulative":
            return np.asarray(total + (result["final_size"].values - total[..., -1])[..., None])
        times = result["time"].values
        before = np.apply_along_axis(lambda x: np.interp(times - self.step, times, x), -1, total)
        return np.asarray(total - before)


def match(table: pd.DataFrame, scenario: Scenario, told: Mapping[str, str]) -> list[Observed]:
    """Say what each column is taken for. `told` gives the quantity of some columns."""
    quantities = [*scenario.compartments, *_MEANINGS]
    for column, meaning in told.items():
        if column not in table.columns:
            raise unknown("column", column, table.columns)
        if meaning not in quantities:
            raise unknown("quantity", meaning, quantities)
    days, found = _days(table, scenario), []
    for column in told or table.columns:
        quantity = told.get(column) or guess(column, table, scenario)
        if quantity is None:
            notify(f"The column {column!r} is not drawn; say what it is with --observed-as.")
            continue
        step = table.attrs.get("step", 1.0)
        if quantity == "incidence" and step is None:
            raise InputError(
                f"The rows of {column!r} are unevenly spaced, so the days that each count covers "
                "are unknown; give running totals instead."
            )
        values = table[column].to_numpy(dtype=float)
        check_people(column, values, scenario, told=column in told)
        kept = np.isfinite(values) & (days >= 0) & (days <= scenario.days)
        seen = Observed(column, quantity, days[kept], values[kept], step or 1.0)
        if kept.any():
            found.append(seen)
            _tell(seen, column in told, int(np.isfinite(values).sum() - kept.sum()))
    if not found:
        raise InputError(
            f"The observed table has nothing to draw on days 0 to {scenario.days:g}; check --days "
            f"and --start, or name a column with --observed-as COLUMN={quantities[-2]}."
        )
    return found


def _days(table: pd.DataFrame, scenario: Scenario) -> NDArray[np.float64]:
    if not isinstance(table.index, pd.DatetimeIndex):
        return np.asarray(table.index, dtype=float)
    start = scenario.start or table.index[0]
    if scenario.start is None:
        notify(f"The first observed date, {start:%Y-%m-%d}, is day 0; --start sets another.")
    return np.asarray((table.index - pd.Timestamp(start)) / pd.Timedelta(days=1))


def guess(column: str, table: pd.DataFrame, scenario: Scenario) -> str | None:
    """The quantity that a column's name suggests, if any."""
    name, dead = column.strip().lower(), scenario.disease.dead
    is_total = column in table.attrs.get("cumulative", ())
    if column in scenario.compartments:
        return column
    if name in (by_lower := {c.lower(): c for c in scenario.compartments}):
        return by_lower[name]
    if _RATES.search(name) and len(table.columns) > 1:
        return None
    # A wide table's one column is always "count", and only its file's name says of what.
    source = str(table.attrs.get("summary", "")).partition(":")[0].lower() * (name == "count")
    for words, homes in ((_DEATHS, dead), (_RECOVERIES, {"R"} & set(scenario.compartments))):
        if words.search(name) or words.search(source):
            return min(homes) if is_total and len(homes) == 1 else None
    if name in _MEANINGS and not is_total:
        return name
    if _NEW_CASES.search(name) or name == "cumulative" or (is_total and len(table.columns) == 1):
        return "cumulative" if is_total else "incidence"
    return "prevalence" if len(table.columns) == 1 else None


def names_deaths(column: str) -> bool:
    """Whether a heading speaks of deaths."""
    return bool(_DEATHS.search(column.lower()))


def check_people(column: str, values: NDArray[Any], scenario: Scenario, *, told: bool) -> None:
    """Refuse a column of shares or rates. A heading alone is only remarked on if it was `told`."""
    require_people(values, f"The column {column!r}", scenario.population)
    if not _RATES.search(column.lower()) or column in scenario.compartments:
        return
    fault = f"By its heading, the column {column!r} holds shares or rates"
    if not told:
        raise InputError(
            f"{fault}, and not people. {rescaling(scenario.population)} "
            "If it does hold people, name it with --observed-as."
        )
    notify(f"{fault}, but it is taken as people. {rescaling(scenario.population)}")


def _tell(seen: Observed, told: bool, outside: int) -> None:
    if not told and seen.column != seen.quantity:
        notify(
            f"The column {seen.column!r} is drawn as {seen.meaning}; --observed-as changes that."
        )
    if outside:
        notify(f"{outside:,} values of {seen.column!r} are outside the days run, and not drawn.")
