"""How often the bounds on a calibrated ODE's gap are on the wrong side of the true gap.

The truth is the gap of the ODE that is calibrated to a large ensemble, from which trials draw runs.
"""

from functools import cache

import numpy as np

import epigap as eg
from experiments.analysis.verdict import MEASURES, RISK
from validation.study import Rate, Study

_FLU = eg.sir(beta=0.5, gamma=0.2)
SCENARIOS = {
    "Well mixed, one case": (_FLU, 3000, None, {"I": 1}),
    "Well mixed, N = 500": (_FLU, 500, None, {"I": 10}),
    "Hubs": (_FLU, 3000, "ba:5", {"I": 5}),
    "A lattice": (eg.sir(tau=0.5, gamma=0.2), 1600, "lattice:4", {"I": 5}),
    "SEIR in households": (eg.seir(r0=3, sigma=0.3, gamma=0.2), 2000, "households:4:7", {"E": 10}),
}


@cache
def ensemble(case: str, runs: int):
    disease, people, contacts, first = SCENARIOS[case]
    scenario = eg.Scenario(disease, people, contacts=contacts, initial=first, days=250)
    return eg.simulate(scenario, runs, seed=1, engine="fast")


def gaps(runs, match: str):
    """The table's rows on the major outbreaks."""
    found = eg.compare(runs, match=match)
    table = found.table if found.major_table is None else found.major_table
    return table.loc[list(MEASURES)]


def wrong_bounds(case: str, match: str, trials: int, runs: int = 100, pool: int = 6000) -> Rate:
    """Each trial has a lower and an upper bound for each of three measures."""
    every = ensemble(case, pool)
    truth, wrong = gaps(every, match)["gap"], 0
    for drawn in np.random.default_rng(1).integers(pool, size=(trials, runs)):
        found = gaps(every.isel(run=drawn).assign_coords(run=np.arange(runs)), match)
        wrong += int((found["gap_low"] > truth).sum() + (found["gap_high"] < truth).sum())
    return Rate(wrong, 6 * trials, most=RISK)


def measure(case: str, trials: int) -> dict[str, Rate]:
    """For each match that is fitted."""
    return {match: wrong_bounds(case, match, trials) for match in ("growth", "early", "curve")}


STUDY = Study("Scenario", list(SCENARIOS), measure, trials=100)
