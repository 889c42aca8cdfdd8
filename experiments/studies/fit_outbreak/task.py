"""From a file and flags to what is fitted."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from experiments.analysis.observed import check_people, guess, names_deaths
from experiments.cli import ObservedFlags, ScenarioFlags
from experiments.studies.fit_outbreak import sources
from meanfield.case_data import days_of, is_dated
from meanfield.fitting.quantities import last_compartments, quantities, quantity
from outbreak import InputError, Scenario, checks
from outbreak.errors import notify, row_name, unknown
from outbreak.model.disease import TRANSMISSION
from outbreak.model.distributions import Distribution
from outbreak.model.parameters import Steps
from outbreak.scenario import model_of


class Task(NamedTuple):
    """The table's columns are named as `eg.fit` wants them, and its rows by day."""

    scenario: Scenario
    table: pd.DataFrame
    free: list[str]
    labels: dict[str, str]
    """What the file calls each column."""
    source: str
    is_school: bool
    later: pd.DataFrame = pd.DataFrame()
    """The rows after the scenario's days, which are not fitted."""


def prepare(
    file: Path | None, given: ScenarioFlags, tables: ObservedFlags, free: list[str] | None
) -> Task:
    """Read the table, or take the boarding school's, and fill in what the flags leave open."""
    told = tables.told
    if file is None:
        tables.refuse_all()
    raw = tables.table(file) if file else None
    defaults = {**given.defaults, "n": [sources.SCHOOL_POPULATION]}
    scenario = replace(given, defaults=defaults).case().scenario
    if raw is None:
        table, labels = sources.IN_BED, {"I": "in bed"}
    else:
        labels = _labels(raw, scenario, told)
        table = raw[list(labels.values())].set_axis(list(labels), axis="columns")
    if is_dated(table.index) and scenario.start is None:
        notify(f"The first date, {row_name(table.index[0])}, is day 0; --start sets another.")
        scenario = scenario.replace(start=table.index[0].date())
    table = _by_day(table, scenario)
    if early := int((table.index < 0).sum()):
        notify(f"{early:,} rows are before day 0, and are left out.")
        table = table[table.index >= 0]
    if table.dropna(how="all").index.max(skipna=True) > 0:
        last = float(table.dropna(how="all").index.max())
    else:
        raise InputError("The table has no count after day 0; check it, and --start.")
    later = table.iloc[:0]
    if given.days is None:
        scenario = scenario.replace(days=last)
    elif scenario.days < last:
        notify(f"The rows after day {scenario.days:g} are left out of the fit.")
        table, later = table[table.index <= scenario.days], table[table.index > scenario.days]
    usual = _usual_rates(scenario)
    if file and not given.given("infected", "initial", "scenario"):
        scenario, unseen = _start_from_table(scenario, table)
        usual += unseen
        if free and set(unseen) - set(free):
            notify(f"Day 0 has one case; set that with --infected, or add {unseen[0]} to --free.")
    source = file.name if file else sources.SCHOOL_SOURCE
    return Task(scenario, table, free or usual, labels, source, file is None, later)


def _by_day(table: pd.DataFrame, scenario: Scenario) -> pd.DataFrame:
    """The table with days in place of dates, also where it recalls the file's corrections."""
    numbered = table.set_axis(days_of(table.index, scenario.start))
    day = dict(zip(map(row_name, table.index), map(row_name, numbered.index), strict=True))
    known = table.attrs.get("corrections", ())
    numbered.attrs["corrections"] = [(column, day[row], *rest) for column, row, *rest in known]
    return numbered


def _labels(table: pd.DataFrame, scenario: Scenario, told: dict[str, str]) -> dict[str, str]:
    """The file's column for each quantity."""
    known, by_lower = quantities(model_of(scenario)), {c.lower(): c for c in table.columns}
    labels: dict[str, str] = {}
    for name in told or table.columns:
        column = name if name in table.columns else by_lower.get(name.lower())
        if column is None:
            raise unknown("column", name, table.columns)
        is_exact = column.startswith("new_") and column in known
        what = told.get(name) or (column if is_exact else guess(column, table, scenario))
        what = what or _new_deaths(column, table, scenario)
        if what is None:
            continue
        check_people(column, table[column].to_numpy(dtype=float), scenario, told=name in told)
        if what.partition("@")[0] not in known:
            raise unknown("quantity", what, known)
        quantity(what, scenario)
        if what in labels:
            raise InputError(
                f"The columns {labels[what]!r} and {column!r} are both taken as {what}; "
                "choose with --observed-as COLUMN=WHAT."
            )
        labels[what] = column
    if not labels:
        raise InputError(
            f"Say what the table counts, such as --observed-as {table.columns[0]}=prevalence. "
            f"Its columns are {', '.join(table.columns[:20])}, and each can be any of "
            f"{', '.join(known)}."
        )
    taken = [f"{column!r} as {what}" for what, column in labels.items() if column != what]
    taken += [f"{column!r} not at all" for column in table.columns if column not in labels.values()]
    if taken and not told:
        notify(f"The fit takes the column {', '.join(taken[:20])}; --observed-as changes that.")
    return labels


def _new_deaths(column: str, table: pd.DataFrame, scenario: Scenario) -> str | None:
    """A table of nothing but deaths by day or week counts arrivals among the dead.

    A model without them has only the removed, as in Kermack and McKendrick's fit of the plague.
    """
    is_total = column in table.attrs.get("cumulative", ())
    if is_total or len(table.columns) > 1 or not names_deaths(column):
        return None
    homes = list(scenario.disease.dead) or last_compartments(model_of(scenario))
    return f"new_{homes[0]}" if len(homes) == 1 else None


def _usual_rates(scenario: Scenario) -> list[str]:
    """Transmission, with each of its steps, and recovery."""
    values, names = scenario.disease.parameters, []
    for name in (*TRANSMISSION, "gamma", "infectious_period"):
        value = values.get(name)
        if isinstance(value, Steps):
            days = value.dated(scenario.start, name).days
            names += [f"{name}@{day:g}" for day in days if day < scenario.days]
        elif isinstance(value, float | Distribution):
            names.append(name)
    return names


def _start_from_table(scenario: Scenario, table: pd.DataFrame) -> tuple[Scenario, list[str]]:
    """Start from the counts of day 0. If they include no case, name the compartment to fit."""
    disease = scenario.disease
    row = table.iloc[0].dropna() if table.index[0] == 0 else pd.Series()
    initial = {
        name: checks.nearest_whole(row[name])
        for name in disease.compartments
        if name in row and name != disease.susceptible and row[name] >= 0.5
    }
    if set(initial) & set(disease.infected):
        return scenario.replace(initial=initial), []
    return scenario.replace(initial={**scenario.initial, **initial}), list(disease.infectious[:1])
