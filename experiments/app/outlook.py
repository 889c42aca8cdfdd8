"""All that the page shows for one choice of settings, worked out a few runs at a time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import xarray as xr

import abm
from abm.engines.selection import ENGINES
from abm.options import Progress
from experiments.app import charts
from experiments.app.settings import Settings
from experiments.comparison.compare import Comparison, compare
from experiments.figures import node_layout
from outbreak import Scenario
from outbreak.files.scenarios.read_write import scenario_text

_FIRST_RUNS = 8
_SECONDS = 1.0
"""The work between two updates of the page."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """An ensemble against its ODE. `picture` is `None` if the runs are not of Mesa agents."""

    settings: Settings
    scenario: Scenario
    picture: node_layout.Picture | None
    found: Comparison
    sentence: str
    curves: charts.Chart
    histogram: charts.Chart

    @property
    def runs(self) -> int:
        return self.found.runs.sizes["run"]

    @property
    def seed(self) -> int:
        return int(self.found.runs.attrs["seed"])

    @property
    def command(self) -> str:
        """What makes the same runs from `scenario_file`."""
        return f"epigap compare_abm_ode scenario.toml --seed {self.seed} --runs {self.runs}"

    def scenario_file(self) -> str:
        return f"# The same runs as in the app: {self.command}\n{scenario_text(self.scenario)}"

    def table(self) -> str:
        """CSV, with a row for each run and day."""
        columns = [*self.scenario.compartments, "incidence"]
        return self.found.runs[columns].to_dataframe(["run", "time"]).to_csv(lineterminator="\n")


def first_look(settings: Settings, progress: Progress | None = None) -> Outlook:
    """A handful of runs, so that the page answers at once."""
    scenario, seed = settings.scenario(), settings.seed_number()
    runs = abm.simulate(scenario, _FIRST_RUNS, seed=seed, progress=progress)
    picture = (
        node_layout.picture(scenario.realize(seed))
        if ENGINES[runs.attrs["engine"]].mesa_agents
        else None
    )
    return _outlook(settings, scenario, picture, runs)


def with_more_runs(
    outlook: Outlook, total: int, progress: Progress | None = None
) -> Iterator[Outlook]:
    """Ever larger ensembles, the last of `total` runs."""
    step = 4 * _FIRST_RUNS
    while (left := total - outlook.runs) > 0:
        began = time.perf_counter()
        runs = abm.extend(outlook.found.runs, min(step, left), progress=progress)
        pace = _SECONDS / (time.perf_counter() - began)
        step = max(round(step * min(pace, 4)), _FIRST_RUNS)
        outlook = _outlook(outlook.settings, outlook.scenario, outlook.picture, runs)
        yield outlook


def _outlook(
    settings: Settings, scenario: Scenario, picture: node_layout.Picture | None, runs: xr.Dataset
) -> Outlook:
    found = compare(scenario, runs)
    drawn = charts.curves(found), charts.histogram(found)
    return Outlook(settings, scenario, picture, found, found.caption, *drawn)
