"""How often sound fits are doubted, and how often fits that miss most cases escape doubt."""

from typing import NamedTuple

import numpy as np
import pandas as pd

import epigap as eg
from validation.study import Rate, Study


class Case(NamedTuple):
    """How a table is made and fitted, and the range in which the rate of grave doubts should be."""

    counted: float
    loss: str
    grave: tuple[float, float]
    by_agents: bool = False


CASES = {
    "All counted, Poisson noise": Case(1.0, "poisson", (0.0, 0.01)),
    "All counted, k = 10": Case(1.0, "negative_binomial", (0.0, 0.01)),
    "All counted, a run of agents": Case(1.0, "least_squares", (0.0, 0.01), by_agents=True),
    "2% counted": Case(0.02, "least_squares", (0.99, 1.0)),
    "15% counted": Case(0.15, "least_squares", (0.99, 1.0)),
    "50% counted": Case(0.5, "least_squares", (0.0, 1.0)),
}


def draw(case: Case, rng: np.random.Generator) -> tuple[eg.Scenario, pd.DataFrame]:
    """A first guess that knows only the population, and 40 rows that span a random epidemic."""
    r0, stay, people = rng.uniform(1.4, 4), rng.uniform(2, 8), round(10 ** rng.uniform(4, 5.5))
    # About the days to the peak, and as many again with some to spare.
    days = stay * (2 * np.log(people / 20) / (r0 - 1) + 4)
    disease = eg.sir(r0=r0, infectious_period=stay)
    truth = eg.Scenario(disease, people, initial={"I": 20}, days=days, spacing=days / 40)
    if case.by_agents:
        result = eg.simulate(truth, 1, engine="fast", seed=int(rng.integers(2**31))).isel(run=0)
    else:
        result = eg.solve(truth, tolerance=1e-6)
    mean = case.counted * result["incidence"].values[1:]
    if case.loss == "negative_binomial":
        mean = rng.gamma(10, mean / 10)
    table = pd.DataFrame({"incidence": rng.poisson(mean)}, truth.times[1:])
    return eg.Scenario(eg.sir(beta=0.5, gamma=0.2), people, initial={"I": 1}), table


def measure(name: str, trials: int) -> dict[str, Rate]:
    """Fit what `fit_outbreak` fits by default, which takes every case to be counted."""
    case, rng, doubted, grave = CASES[name], np.random.default_rng(1), 0, 0
    for _ in range(trials):
        fit = eg.fit(*draw(case, rng), ["beta", "gamma", "I"], loss=case.loss)
        doubted += bool(fit.doubts)
        grave += any(doubt.is_grave for doubt in fit.evidence)
    return {"Not believed": Rate(grave, trials, *case.grave), "Any doubt": Rate(doubted, trials)}


STUDY = Study("Table", list(CASES), measure, trials=100)
