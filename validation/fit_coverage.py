"""How often the 95% intervals of `fit` hold the truth, on the ODE's own counts with noise added."""

from collections.abc import Callable

import numpy as np
import pandas as pd

import epigap as eg
from outbreak.arrays import Array
from validation.study import Rate, Study

TRUTH = eg.Scenario(eg.sir(beta=0.5, gamma=0.2), 2000, initial={"I": 40}, days=20)
VALUES = {"beta": 0.5, "gamma": 0.2, "R0": 2.5}
Noise = Callable[[np.random.Generator, Array], np.ndarray]

CASES: dict[str, tuple[str, str, Noise]] = {
    "Least squares; prevalence, normal noise": (
        "least_squares",
        "I",
        lambda rng, mean: rng.normal(mean, 10),
    ),
    "Least squares; incidence, Poisson noise": (
        "least_squares",
        "incidence",
        lambda rng, mean: rng.poisson(mean),
    ),
    "Poisson; incidence, Poisson noise": (
        "poisson",
        "incidence",
        lambda rng, mean: rng.poisson(mean),
    ),
    "Negative binomial; incidence, k = 10": (
        "negative_binomial",
        "incidence",
        lambda rng, mean: rng.negative_binomial(10, 10 / (10 + mean)),
    ),
}


def measure(case: str, trials: int) -> dict[str, Rate]:
    """Fit each of so many tables from one start, at the truth."""
    loss, column, noise = CASES[case]
    mean = eg.solve(TRUTH)[column].to_series().iloc[1:]
    rng, held = np.random.default_rng(1), dict.fromkeys(VALUES, 0)
    for _ in range(trials):
        table = pd.DataFrame({column: noise(rng, mean.to_numpy())}, mean.index)
        fit = eg.fit(TRUTH, table, ["beta", "gamma"], loss=loss, starts=1)
        for name, (low, high) in {**fit.intervals, "R0": fit.r0_interval}.items():
            held[name] += low <= VALUES[name] <= high
    return {name: Rate(count, trials, 0.92, 0.98) for name, count in held.items()}


STUDY = Study("Loss; data", list(CASES), measure, trials=200)
