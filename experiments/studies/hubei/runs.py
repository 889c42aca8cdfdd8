"""The Hubei experiments, each solved by daily Euler steps, solved accurately, and simulated."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import meanfield
from experiments.analysis.estimates import Estimate, mean_and_se, mean_of
from experiments.analysis.major_minor import first_cases
from experiments.cli import Invocation
from experiments.studies.hubei import source

METHODS = {
    "published": "Published",
    "euler": "Daily Euler",
    "ode": "Accurate ODE",
    "agents": "Agents",
}


class Experiment(NamedTuple):
    """`delay` is the days by which the lockdown is moved, or `None` without one."""

    model: str
    delay: int | None
    results: dict[str, xr.Dataset]
    """By method, with the running total `infected`."""
    figures: dict[str, dict[str, Estimate]]
    """By method and measure. Only the agents' have an error."""

    @property
    def measures(self) -> str:
        """What was done, in words."""
        return measures_in_words(self.delay)

    @property
    def label(self) -> str:
        """Such as "SIR, lockdown"."""
        return f"{self.model}, {self.measures}"

    def value(self, method: str, measure: str = "infected") -> float:
        """One figure, without its error."""
        return self.figures[method][measure].mean


def measures_in_words(delay: int | None) -> str:
    """Such as "lockdown 7 days earlier"."""
    if not delay:
        return "no measures" if delay is None else "lockdown"
    return (
        f"lockdown {abs(delay)} day{'s' * (abs(delay) > 1)} {'later' if delay > 0 else 'earlier'}"
    )


def run_experiment(model: str, delay: int | None, job: Invocation) -> Experiment:
    """Solve and simulate one experiment, and save its ensemble."""
    scenario, label = source.scenario(model, delay), f"{model}, {measures_in_words(delay)}"
    runs = job.simulate(scenario, label)
    job.save_ensemble(label, runs)
    whole = {
        "euler": meanfield.solve(scenario, method="euler", step=1),
        "ode": meanfield.solve(scenario),
        "agents": runs,
    }
    first = first_cases(scenario)
    results = {
        method: result.assign(infected=first + result["incidence"].cumsum("time"))
        for method, result in whole.items()
    }
    printed = {k: Estimate(v, math.nan) for k, v in source.published(model, delay).items()}
    figures = {"published": printed} | {method: _measure(r) for method, r in results.items()}
    return Experiment(model, delay, results, figures)


def _measure(result: xr.Dataset) -> dict[str, Estimate]:
    """Of each run's own path. A rise belongs to the day on which it ends."""
    last, rises = result.sel(time=source.LAST_DAY), result["I"].astype(float).diff("time")
    values = {"infected": last["infected"]}
    if "E" in result:
        values["infected_but_exposed"] = last["infected"] - source.EXPOSED
    values["recovered"] = last["R"]
    if "D" in result:
        values["dead"] = last["D"]
    values |= {
        "peak": result["peak"],
        "peak_day": result["peak_time"],
        "rise": rises.max("time"),
        "rise_day": rises.idxmax("time"),
        "end_day": result["duration"],
    }
    return {name: mean_of(np.atleast_1d(value)) for name, value in values.items()}


def disagreement(experiment: Experiment) -> float:
    """The largest relative difference between a published figure and ours by daily Euler."""
    printed = experiment.figures["published"]
    return max(abs(experiment.value("euler", name) / p.mean - 1) for name, p in printed.items())


def figure_rows(experiment: Experiment) -> Iterator[dict[str, Any]]:
    """A row for each method and measure."""
    for method, figures in experiment.figures.items():
        for name, (value, se) in figures.items():
            yield _key(experiment, method) | {"measure": name, "value": value, "se": se}


def curve_rows(experiment: Experiment) -> Iterator[pd.DataFrame]:
    """A table for each method and variable, with a row a day up to the publication's last."""
    for method, whole in experiment.results.items():
        result = whole.sel(time=slice(source.LAST_DAY))
        days = result["time"].values.astype(int)
        when = {"day": days, "date": list(map(source.dated, days))}
        for name in [*result.attrs["compartments"].split(), "incidence", "infected"]:
            mean, se = mean_and_se(np.atleast_2d(result[name]))
            values = {"variable": name, "value": mean, "se": se}
            yield pd.DataFrame(_key(experiment, method) | when | values)


def _key(experiment: Experiment, method: str) -> dict[str, Any]:
    return {"model": experiment.model, "measures": experiment.measures, "method": method}
