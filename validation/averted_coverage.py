"""How often the 95% interval of `cases_averted` holds the true number of cases averted.

Each trial draws pairs of runs from one large ensemble, whose mean difference is then the truth.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import epigap as eg
from experiments.analysis.averted import Arm, averted_interval, both_arms, tipping_chance
from experiments.analysis.horizon import choose_horizon
from validation.study import Rate, Study

RUNS = (5, 20, 50, 200)
Interval = Callable[[np.ndarray, np.ndarray], tuple[float, float]]


def _flu(population: int, first: int, measure: Any, beta: float = 0.5, **more: Any) -> eg.Scenario:
    disease = eg.sir(beta=beta, gamma=0.2)
    return eg.Scenario(disease, population, initial={"I": first}, interventions=[measure], **more)


SCENARIOS: dict[str, Callable[[], eg.Scenario]] = {
    "One case, 5% vaccinated": partial(_flu, 1000, 1, eg.Vaccination("5%")),
    "One case, 0.2% vaccinated": partial(_flu, 1000, 1, eg.Vaccination("0.2%")),
    "Four cases, 30% vaccinated": partial(_flu, 1000, 4, eg.Vaccination("30%")),
    "50 cases, 5% vaccinated": partial(_flu, 1000, 50, eg.Vaccination("5%")),
    "One case at r0 0.9, 20% vaccinated": partial(_flu, 1000, 1, eg.Vaccination("20%"), 0.18),
    "One case at r0 0.8 on `ba:3`, 20% vaccinated": partial(
        _flu, 1000, 1, eg.Vaccination("20%"), 0.16, contacts="ba:3"
    ),
    "Ten cases on `er:10`, 1% vaccinated": partial(
        _flu, 2000, 10, eg.Vaccination("1%"), contacts="er:10"
    ),
    "Eight cases, 0.2% vaccinated": partial(_flu, 1000, 8, eg.Vaccination("0.2%")),
    "50 cases on `ba:2`, 0.2% vaccinated": partial(
        _flu, 1000, 50, eg.Vaccination("0.2%"), contacts="ba:2"
    ),
    "Isolation that ends, and a rare second wave": partial(
        _flu, 2000, 100, eg.Isolation(0.8, start=2, end=16)
    ),
}


def ensemble(case: str, runs: int) -> tuple[np.ndarray, np.ndarray, Interval]:
    """The final sizes without and with, and the interval as `cases_averted` would work it out."""
    scenario = SCENARIOS[case]()
    days = choose_horizon(both_arms(scenario), 1).days
    arms = [
        Arm(each, eg.simulate(each, runs, seed=1, engine="paired"), eg.solve(each, seed=1))
        for each in both_arms(scenario.replace(days=days, spacing=2))
    ]
    # Whether chance can tip the outcome is judged from no more runs than the smallest trial has.
    few = (arm._replace(runs=arm.runs.isel(run=slice(min(RUNS)))) for arm in arms)
    by_ode = max(float(arm.ode["final_size"]) for arm in arms)
    interval = partial(
        averted_interval, scenario=scenario, ode=by_ode, tipping=tipping_chance(*few)
    )
    before, after = (arm.runs["final_size"].values.astype(float) for arm in arms)
    return before, after, interval


def coverage(
    before: np.ndarray, after: np.ndarray, interval: Interval, runs: int, trials: int
) -> Rate:
    """Of an interval from so many pairs."""
    truth, hits = (before - after).mean(), 0
    for drawn in np.random.default_rng(1).integers(len(before), size=(trials, runs)):
        low, high = interval(before[drawn], after[drawn])
        hits += low <= truth <= high
    return Rate(int(hits), trials, least=0.95)


def measure(case: str, trials: int) -> dict[str, Rate]:
    """For each number of runs."""
    drawn = ensemble(case, 20_000)
    return {f"{runs} runs": coverage(*drawn, runs, trials) for runs in RUNS}


STUDY = Study("Scenario", list(SCENARIOS), measure, trials=4000)
