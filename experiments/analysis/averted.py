"""What a scenario's interventions achieve, against the same scenario without them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

import abm
import meanfield
from abm.options import check_seed
from experiments.analysis.case import Analysis
from experiments.analysis.ensembles import Ensemble
from experiments.analysis.estimates import mean_of
from experiments.analysis.major_minor import deaths
from experiments.analysis.verdict import TOLERANCE, mean_bounds
from outbreak import InputError, Scenario, checks
from outbreak.arrays import Array
from outbreak.model.interventions import Temporary
from outbreak.results import prevalence

_RISK = 0.025
"""Of each end of the 95% interval."""
_FEW = 30
"""So few infectious people may all recover before they infect anybody, or may start a wave."""


class Arm(NamedTuple):
    """A scenario, its runs and its homogeneous ODE."""

    scenario: Scenario
    runs: xr.Dataset
    ode: xr.Dataset


def cases_averted(
    scenario: Scenario,
    runs: int = 200,
    *,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | str = 1,
    client: Any = None,
) -> pd.DataFrame:
    """Run a scenario with and without its `interventions`, on the same graph and seed.

    Returns:
        A row each for `final_size`, `peak` and, if the disease has any, `deaths`, in people: the
        means `without` and `with` the interventions, their difference `averted`, its `se`, its
        95% interval `low` to `high`, and the same difference by the `ode`. The interval allows
        for a rare outcome that no run has shown. Cases count until the scenario's last day.
    """
    both = with_baseline(scenario)
    runs = checks.whole(runs, "runs", least=2)
    seed = check_seed(seed, None)
    options = {"seed": seed, "engine": engine, "workers": workers, "client": client}
    arms = [Arm(s, abm.simulate(s, runs, **options), meanfield.solve(s, seed=seed)) for s in both]
    return averted_table(*arms)


def with_baseline(scenario: Scenario) -> tuple[Scenario, Scenario]:
    """The scenario without its interventions, and with them."""
    if not isinstance(scenario, Scenario) or not scenario.interventions:
        raise InputError(
            "Cases averted need a scenario with interventions: a vaccination, isolation or closing."
        )
    return scenario.replace(interventions=()), scenario


def averted_table(without: Arm, with_: Arm) -> pd.DataFrame:
    """See `cases_averted`. Run k of both arms shares its graph and stream, so runs are paired."""
    scenario, dead, chancy = with_.scenario, with_.scenario.disease.dead, is_chancy(without, with_)

    def measure(result: xr.Dataset, name: str) -> Any:
        return deaths(result, dead) if name == "deaths" else result[name].values

    records = {}
    for name in ("final_size", "peak", *(["deaths"] if dead else [])):
        before, after = (np.asarray(measure(arm.runs, name), float) for arm in (without, with_))
        averted = mean_of(before - after)
        odes = [float(measure(arm.ode, name)) for arm in (without, with_)]
        low, high = averted_interval(before, after, scenario, max(odes) if chancy else None)
        records[name] = {
            "without": before.mean(),
            "without_se": mean_of(before).se,
            "with": after.mean(),
            "with_se": mean_of(after).se,
            "averted": averted.mean,
            "se": averted.se,
            "low": low,
            "high": high,
            "ode": odes[0] - odes[1],
        }
    table = pd.DataFrame.from_dict(records, orient="index").rename_axis("measure")
    table.attrs = {key: with_.runs.attrs[key] for key in ("population", "seed", "engine")}
    return table


def averted_interval(
    before: Array, after: Array, scenario: Scenario, ode: float | None
) -> tuple[float, float]:
    """The 95% interval of the mean of `before - after`, which are paired.

    Most pairs may differ little, while in a rare one only one of the two takes off. Few runs then
    show no such pair, and Student's interval is narrow and wrong. So each end allows for one more
    pair, whose arms are at opposite extremes. That assumes nothing on how the arms are coupled.

    Args:
        ode: `None` if outbreaks are alike, so that the extremes are those seen in each arm. Else
            the larger of the ODE's two values: an arm may then die out, or take off.
    """
    least, most = before.min() - after.max(), before.max() - after.min()
    if ode is not None:
        seen = max(before.max(), after.max())
        # Near the threshold, sizes have a long tail: out to about the square of their mean, or
        # to N^(2/3). On a graph, runs may take off although the ODE does not.
        people = scenario.population
        tail = max(2 * seen, 2 * ode, min(ode**2, people ** (2 / 3)))
        most = max(min(tail, people) if scenario.contacts is None else people, seen, ode)
        least = -most
    return mean_bounds(before - after, least, most, _RISK)


def is_chancy(without: Arm, with_: Arm) -> bool:
    """Whether the outcome can hang on a few people: at the start, in a lull, or as measures end."""
    scenario, runs = with_.scenario, with_.runs
    for measure in scenario.interventions:
        end = measure.span(scenario.start)[1] if isinstance(measure, Temporary) else np.inf
        if end < scenario.days and prevalence(runs).sel(time=end, method="nearest").min() < _FEW:
            return True
    return any(_has_lull(arm.ode) or _may_go_extinct(arm) for arm in (without, with_))


def _has_lull(ode: xr.Dataset) -> bool:
    """Whether the infectious fall to a few, and then rise again."""
    curve = prevalence(ode).values
    fallen = curve < np.minimum(np.maximum.accumulate(curve) / 2, _FEW)
    return bool((fallen & (np.maximum.accumulate(curve[::-1])[::-1] > 2 * curve + 1)).any())


def _may_go_extinct(arm: Arm) -> bool:
    runs = Ensemble(arm.runs, arm.runs)
    return Analysis(arm.scenario, runs, arm.ode, TOLERANCE, "").may_go_extinct
