"""Processor time of one solution, and of one run of the agents, against N and the horizon."""

import time
from collections.abc import Callable, Iterator, Mapping
from functools import partial

import pandas as pd

import abm
from abm.engines.selection import ENGINES
from experiments.analysis.notices import without_notices
from experiments.analysis.resizing import resized
from experiments.studies.compare_solvers import trials
from outbreak import ContactLaw, InputError, Scenario
from outbreak.errors import notify
from outbreak.model.parameters import variants

SIZES = (50, 500, 5_000, 50_000, 500_000, 5_000_000)
HORIZONS = (0.25, 0.5, 1, 2, 4, 8)
"""Multiples of the scenario's days."""
TOLERANCE = 1e-10
_ENOUGH, _TOO_LONG = 0.02, 0.05
"""Seconds. Work is repeated until it has taken `_ENOUGH` to be timed well, and no larger scenario
is tried after one whose single run takes over `_TOO_LONG`."""

Work = Callable[[Scenario, int], object]
"""Solves or runs a scenario so many times."""


def rates_follow_population(scenario: Scenario) -> bool:
    """Whether another N would be another epidemic, as under mass action."""
    parameters = scenario.disease.parameters
    laws = [law for law in variants(parameters.get("beta", 0.0)) if isinstance(law, ContactLaw)]
    return scenario.disease.has_edge_rates or any(law.a is not None for law in laws)


def timings(
    scenario: Scenario, step: float, seed: int, advance: Callable[[int, int], None]
) -> pd.DataFrame:
    """The seconds that each solver and engine takes, at each value of "population" or "days"."""
    works: dict[str, Work] = {
        trials.NAMES[method]: partial(_solve, method, setting)
        for method, setting in [("euler", step), ("rk4", step), ("adaptive", TOLERANCE)]
    }
    # The paired engine is there for differences between scenarios, and not for its speed.
    engines = [engine for engine in ENGINES if engine != "paired"]
    works |= {ENGINES[engine].title: partial(_simulate, engine, seed) for engine in engines}
    series: dict[str, dict[float, Callable[[], Scenario]]] = {
        "population": {n: partial(resized, scenario, n) for n in SIZES},
        "days": {
            days: partial(scenario.replace, days=days)
            for days in (scenario.days * factor for factor in HORIZONS)
        },
    }
    if rates_follow_population(scenario):
        del series["population"]
    rows = []
    for done, (name, work) in enumerate(works.items(), 1):
        for varied, makers in series.items():
            try:
                for value, seconds in _series(work, makers):
                    rows.append((name, varied, value, seconds))
            except InputError as error:
                notify(f"Timings of {name} against {varied} are incomplete: {error}")
        advance(done, len(works))
    return pd.DataFrame(rows, columns=["contender", "varied", "value", "seconds"])


def _series(
    work: Work, makers: Mapping[float, Callable[[], Scenario]]
) -> Iterator[tuple[float, float]]:
    for k, (value, make) in enumerate(makers.items()):
        with without_notices():
            scenario = make()
            if k == 0:
                work(scenario, 1)  # Imports and compilation are no part of a run.
            seconds = _seconds_each(work, scenario)
        yield value, seconds
        if seconds > _TOO_LONG and k > 1:
            return


def _seconds_each(work: Work, scenario: Scenario) -> float:
    repeats = 1
    while True:
        began = time.process_time()
        work(scenario, repeats)
        taken = time.process_time() - began
        if taken >= _ENOUGH:
            return taken / repeats
        repeats *= 4


def _solve(method: str, setting: float, scenario: Scenario, repeats: int) -> None:
    for _ in range(repeats):
        trials.solve(scenario, method, setting)


def _simulate(engine: str, seed: int, scenario: Scenario, repeats: int) -> None:
    abm.simulate(scenario, repeats, seed=seed, engine=engine)
