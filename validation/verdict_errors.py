"""How often a verdict is wrong, on runs drawn from distributions whose mean is known.

The true gap is put at the tolerance itself, where a wrong verdict of either kind is likeliest.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

import epigap as eg
from experiments.analysis.verdict import RISK, TOLERANCE, judge
from outbreak.arrays import Array
from validation.study import Rate, Study

Truth = tuple[Callable[[np.random.Generator, tuple[int, int]], Array], float]
"""A way to draw final sizes, and their true mean."""


def outbreak_sizes(population: int, first: int) -> Truth:
    """The exact law of SIR's final size."""
    flu = eg.Scenario(eg.sir(beta=0.5, gamma=0.2), population, initial={"I": first})
    chances = eg.final_size_distribution(flu).values
    sizes = np.arange(population + 1.0)
    return lambda rng, shape: rng.choice(sizes, shape, p=chances / chances.sum()), chances @ sizes


def rarely_extinct() -> Truth:
    """Nearly equal outbreaks, but for one in 20 that dies out at once."""
    return lambda rng, shape: rng.normal(900, 5, shape) * (rng.random(shape) > 0.05), 855.0


def rarely_major() -> Truth:
    """One outbreak in ten has taken off, and is still growing: its size is then exponential."""
    return lambda rng, shape: rng.exponential(1000, shape) * (rng.random(shape) < 0.1), 100.0


TRUTHS: dict[str, Callable[[], Truth]] = {
    "N = 50, one case": partial(outbreak_sizes, 50, 1),
    "N = 50, ten cases": partial(outbreak_sizes, 50, 10),
    "N = 500, three cases": partial(outbreak_sizes, 500, 3),
    "Cut short, 10% take off": rarely_major,
    "Alike, but 5% die out": rarely_extinct,
    "Normal": lambda: (lambda rng, shape: rng.normal(100, 5, shape), 100.0),
}


def measure(case: str, trials: int) -> dict[str, Rate]:
    """For ensembles of each size, how often each of the two bounds is on the wrong side."""
    (draw, mean), rates = TRUTHS[case](), {}
    for runs in (5, 20, 200):
        samples = draw(np.random.default_rng(1), (trials, runs))
        found = [judge(sample, mean / (1 - TOLERANCE)) for sample in samples]
        too_high = sum(verdict.low > -TOLERANCE for verdict in found)
        too_low = sum(verdict.high < -TOLERANCE for verdict in found)
        rates[f"{runs} runs: lower"] = Rate(too_high, trials, most=RISK)
        rates[f"{runs} runs: upper"] = Rate(too_low, trials, most=RISK)
    return rates


STUDY = Study("Final sizes", list(TRUTHS), measure, trials=8_000)
