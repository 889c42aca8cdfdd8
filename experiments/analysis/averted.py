"""What a scenario's interventions achieve, against the same scenario without them."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from scipy.special import stdtrit

import abm
import meanfield
from abm.options import check_seed
from experiments.analysis.estimates import mean_of
from experiments.analysis.major_minor import deaths
from outbreak import InputError, Scenario, checks


class Arm(NamedTuple):
    """A scenario's runs and its homogeneous ODE."""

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
        95% interval `low` to `high`, and the same difference by the `ode`.
    """
    both = with_baseline(scenario)
    runs = checks.whole(runs, "runs", least=2)
    seed = check_seed(seed, None)
    options = {"seed": seed, "engine": engine, "workers": workers, "client": client}
    arms = [Arm(abm.simulate(s, runs, **options), meanfield.solve(s, seed=seed)) for s in both]
    return averted_table(*arms, dead=scenario.disease.dead)


def with_baseline(scenario: Scenario) -> tuple[Scenario, Scenario]:
    """The scenario without its interventions, and with them."""
    if not isinstance(scenario, Scenario) or not scenario.interventions:
        raise InputError(
            "Cases averted need a scenario with interventions: a vaccination, isolation or closing."
        )
    return scenario.replace(interventions=()), scenario


def averted_table(without: Arm, with_: Arm, *, dead: tuple[str, ...]) -> pd.DataFrame:
    """See `cases_averted`. Run k of both arms shares its graph and stream, so runs are paired."""

    def measure(result: xr.Dataset, name: str) -> Any:
        return deaths(result, dead) if name == "deaths" else result[name].values

    records = {}
    for name in ("final_size", "peak", *(["deaths"] if dead else [])):
        before, after = (np.asarray(measure(arm.runs, name)) for arm in (without, with_))
        averted = mean_of(before - after)
        reach = float(stdtrit(len(before) - 1, 0.975)) * averted.se
        records[name] = {
            "without": before.mean(),
            "without_se": mean_of(before).se,
            "with": after.mean(),
            "with_se": mean_of(after).se,
            "averted": averted.mean,
            "se": averted.se,
            "low": averted.mean - reach,
            "high": averted.mean + reach,
            "ode": float(measure(without.ode, name) - measure(with_.ode, name)),
        }
    table = pd.DataFrame.from_dict(records, orient="index").rename_axis("measure")
    table.attrs = {key: with_.runs.attrs[key] for key in ("population", "seed", "engine")}
    return table
