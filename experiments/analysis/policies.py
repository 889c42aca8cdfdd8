"""A policy is a changed scenario. It is run beside its baseline, with the same luck if possible."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from abm.engines.selection import pairing_obstacle
from outbreak import ByGroup, InputError, Scenario, Seasonal
from outbreak.model.parameters import Points, Steps, Value
from outbreak.results import prevalence
from outbreak.scenario import plan_of

_FEW = 30
"""So few infectious people may all recover before they infect anybody, or may start a wave."""


def baseline_of(policy: Scenario) -> Scenario:
    """The scenario without its interventions or, if it has none, with its rates held at day 0's."""
    if policy.interventions:
        return policy.replace(interventions=())
    values = policy.disease.parameters
    held = {name: _held(value, policy) for name, value in values.items()}
    if changed := {name: value for name, value in held.items() if value != values[name]}:
        return policy.replace(**changed)
    raise InputError(
        "This scenario has no policy to leave out: no interventions, and no rate that changes on a "
        "given day. Add one, or give a second scenario as the policy."
    )


def _held(value: Value, scenario: Scenario) -> Any:
    """Seasons are nobody's policy, and go on."""
    match value:
        case ByGroup():
            return ByGroup({name: _held(item, scenario) for name, item in value.values})
        case Points() if len(value.points) > 1:
            return value.dated(scenario.start, "a rate").points[0][1]
        case Seasonal() if isinstance(value.mean, Steps):
            mean = _held(value.mean, scenario)
            return Seasonal(mean, value.amplitude, value.period, value.peak)
    return value


def check_policy(baseline: Scenario, policy: object, name: str = "The policy") -> Scenario:
    """Refuse a policy whose cases cannot be set against the baseline's."""
    if not isinstance(policy, Scenario):
        raise InputError(
            f"{name} must be a Scenario, like scenario.replace(beta=0.25), not {policy!r}."
        )
    for setting in ("population", "days", "spacing", "start"):
        if (ours := getattr(baseline, setting)) != (theirs := getattr(policy, setting)):
            raise InputError(
                f"{name} has {setting} {theirs}, and the scenario {ours}; make them the same."
            )
    if policy.disease.dead != baseline.disease.dead:
        raise InputError(f"{name} counts other compartments as dead; give both the same disease.")
    return policy


def shared_engine(scenarios: Sequence[Scenario], engine: str) -> str:
    """For "auto", the engine that gives the scenarios the same luck, if all can run on it."""
    return "paired" if engine == "auto" and not any(map(pairing_obstacle, scenarios)) else engine


def on_luck(scenarios: Sequence[Scenario], engine: str) -> str:
    """In a sentence, what run k of each scenario has in common."""
    if engine == "paired":
        return (
            "Run k has the same luck with and without a policy: each person has the same stay, and "
            "makes the same contacts unless the policy stops them."
        )
    obstacle = next(filter(None, map(pairing_obstacle, scenarios)), "")
    why = f"the paired engine is not for {obstacle}" if obstacle else "the engine is not “paired”"
    return f"The runs share their seed and little else, since {why}; differences are noisier."


def changing_days(*realized: Scenario) -> list[float]:
    """The days after day 0 on which a rate, contacts or a vaccination change in any scenario."""
    return sorted({day for each in realized for day in plan_of(each).timeline.starts[1:].tolist()})


def can_tip(realized: Scenario, runs: xr.Dataset, ode: xr.Dataset) -> bool:
    """Whether a run's outcome can hang on a few people later on: at a change, or in a lull."""
    days, curve = changing_days(realized), prevalence(ode).values
    if days and prevalence(runs).sel(time=days, method="nearest").min() < _FEW:
        return True
    fallen = curve < np.minimum(np.maximum.accumulate(curve) / 2, _FEW)
    return bool((fallen & (np.maximum.accumulate(curve[::-1])[::-1] > 2 * curve + 1)).any())
