"""The gap between the ODE and a scenario, split into its causes."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

import abm
import meanfield
from abm.options import check_seed
from experiments.analysis.estimates import mean_of
from experiments.analysis.major_minor import first_cases, split_outbreaks
from experiments.analysis.notices import without_notices
from experiments.analysis.verdict import MEASURES, has_peak_day
from experiments.ladder.rungs import Rung, build_rungs
from outbreak import Scenario, checks
from outbreak.arrays import Array
from outbreak.scenario import plan_of, require_scenario

_MOST_GRAPHS = 20
_EDGE_BUDGET = 2_000_000
"""Edges drawn for one rung. Large random graphs hardly differ, so fewer of them are needed."""


class Ladder(NamedTuple):
    """The table of `explain_gap`, and the runs of its last row."""

    table: pd.DataFrame
    runs: xr.Dataset


class _Row(NamedTuple):
    name: str
    mean: Array
    se: Array
    step_se: Array | None = None
    """Given where the row shares its runs with the one before; otherwise they are independent."""
    major: tuple[float, float] = (math.nan, math.nan)


def explain_gap(
    scenario: Scenario,
    runs: int = 200,
    *,
    seed: int | None = None,
    engine: str = "fast",
    workers: int | str = 1,
    client: Any = None,
) -> pd.DataFrame:
    """Walk from the textbook ODE to a scenario, changing one thing a rung at equal `beta`.

    The split depends on the order of the rungs, since causes interact; their sum does not.

    Args:
        runs: For each rung.
        seed, engine, workers, client: As in `eg.simulate`, which with the same seed and engine
            makes the runs of the last row.

    Returns:
        A row for each rung that applies, named after the cause that it adds. `final_size` and
        `peak` (in people) and `peak_time` are means over runs; each has its `_se`, its `_step`
        from the row before, and that step's `_step_se`. `major` is the chance of a major outbreak.
    """
    simulate = partial(abm.simulate, engine=engine, workers=workers, client=client)
    require_scenario(scenario)
    runs = checks.whole(runs, "runs", least=2)
    seed = check_seed(seed, None)
    return climb(build_rungs(scenario, seed), runs, seed, simulate).table


def climb(rungs: list[Rung], runs: int, seed: int, simulate: Callable[..., xr.Dataset]) -> Ladder:
    """Run every rung. `simulate` takes a scenario, and `runs`, `seed` and `first_run` by name."""
    scenario = rungs[-1].scenario
    # The scenario itself goes first, so that an engine that cannot run it says so at once.
    last = simulate(scenario, runs=runs, seed=seed)
    first = first_cases(rungs[0].scenario)
    # Notices about stand-ins that the user never asked for would only mislead.
    with without_notices():
        ode = meanfield.solve(rungs[0].scenario)
        streams = np.random.default_rng(seed).spawn(len(rungs) - 1)
        samples = [
            list(_samples(rung, runs, rng, simulate))
            for rung, rng in zip(rungs, streams, strict=False)
        ]
    rows = [_Row("ODE", np.array([float(ode[name]) for name in MEASURES]), np.zeros(len(MEASURES)))]
    for rung, parts in zip(rungs, [*samples, [_measures(last)]], strict=True):
        values = np.concatenate(parts)
        found = split_outbreaks(*values.T[:2], population=scenario.population, first=first)
        row = _Row(rung.name, values.mean(axis=0), _error(parts), major=found.chance)
        major = found.major if found.has_both else None
        if rung is rungs[0] and major is not None and major.sum() > 1:
            rows += _with_extinction(row, values, major)
        else:
            rows.append(row)
    table = _table(rows)
    table.attrs = {
        "population": scenario.population,
        "runs": runs,
        "seed": seed,
        "engine": last.attrs["engine"],
        "has_peak_day": has_peak_day(ode),
    }
    return Ladder(table, last)


def _samples(
    rung: Rung, runs: int, rng: np.random.Generator, simulate: Callable[..., xr.Dataset]
) -> Iterator[Array]:
    """The (run, measure) values on each graph of a rung."""
    seed, graph = int(rng.integers(2**63)), plan_of(rung.scenario).graph
    if rung.graphs is None or graph is None:
        yield _measures(simulate(rung.scenario, runs=runs, seed=seed))
        return
    graphs = max(min(_MOST_GRAPHS, runs // 10, _EDGE_BUDGET // graph.n_edges), 1)
    for part in np.array_split(np.arange(runs), graphs):
        drawn = rung.scenario.replace(contacts=rung.graphs(rng))
        yield _measures(simulate(drawn, runs=len(part), seed=seed, first_run=part[0]))


def _measures(runs: xr.Dataset) -> Array:
    return np.column_stack([runs[name].values for name in MEASURES]).astype(float)


def _error(parts: list[Array]) -> Array:
    """Runs on one graph are alike, so the spread between graphs counts where it is the larger."""
    within = np.array([mean_of(column).se for column in np.concatenate(parts).T])
    means = np.array([part.mean(axis=0) for part in parts])
    return np.fmax(within, [mean_of(column).se for column in means.T])


def _with_extinction(every: _Row, values: Array, major: NDArray[np.bool_]) -> list[_Row]:
    """The finite population's major outbreaks, then all its runs.

    Both means come from the same runs. To first order, a run adds its deviation to the mean of
    all and, if major, its deviation over P(major) to theirs; the step's error is that of the
    difference.
    """
    mean = values[major].mean(axis=0)
    influence = values - every.mean - major[:, None] * (values - mean) / major.mean()
    return [
        _Row(every.name, mean, _error([values[major]]), major=(1.0, 0.0)),
        every._replace(name="early extinction", step_se=_error([influence])),
    ]


def _table(rows: list[_Row]) -> pd.DataFrame:
    mean, se = np.array([row.mean for row in rows]), np.array([row.se for row in rows])
    step = np.diff(mean, axis=0, prepend=mean[:1])
    step_se = np.hypot(se, np.r_[se[:1], se[:-1]])
    for k, row in enumerate(rows):
        if row.step_se is not None:
            step_se[k] = row.step_se
    parts = {"": mean, "_se": se, "_step": step, "_step_se": step_se}
    columns = {
        f"{name}{suffix}": part[:, k]
        for k, name in enumerate(MEASURES)
        for suffix, part in parts.items()
    }
    columns["major"], columns["major_se"] = np.array([row.major for row in rows]).T
    return pd.DataFrame(columns, pd.Index([row.name for row in rows], name="rung"))
