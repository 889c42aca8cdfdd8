"""Scenarios and helpers that several test modules share."""

import numpy as np
from scipy import stats

import abm
from outbreak import (
    ByGroup,
    Closing,
    Disease,
    Groups,
    Interpolated,
    Isolation,
    Scenario,
    Seasonal,
    Vaccination,
    sir,
)
from tests.statistics import ALPHA


def flu(population=50, infected=1, **settings):
    scenario = Scenario(sir(beta=0.5, gamma=0.2), population, initial={"I": infected})
    return scenario.replace(**settings)


def fast(scenario, runs, seed=1, **options):
    return abm.simulate(scenario, runs, seed=seed, engine="fast", **options)


def everything(population, days=60):
    """Every feature that counts can express, at once."""
    disease = Disease(
        [
            "S -> E by I + 0.4*A: beta",
            "E -> I: sigma",
            "E -> A: 0.2",
            "I -> R: gamma",
            "A -> R: 0.3",
            "I -> D: 0.1",
            "R -> S: 0.03",
            "-> S: 0.01*N",
            "-> E: 0.3",
            "S -> : 0.01",
            "V -> : 0.01",
        ],
        beta=Seasonal(1.3, 0.6, period=23, peak=4),
        sigma=Interpolated({0: 0.1, 20: 0.6, 45: 0.2}),
        gamma=ByGroup({"young": {0: 0.3, 17.5: 0.15}, "old": 0.1}),
    )
    return Scenario(
        disease,
        population,
        groups=Groups(
            {"young": 2, "old": 1}, {"home": [[3, 1], [2, 4]], "school": [[5, 0], [0, 0]]}
        ),
        initial={"I": "2%"},
        days=days,
        living=True,
        interventions=[
            Vaccination(0.2, day=9),
            Closing("school", start=12, end=21.3),
            Isolation(0.1, start=25),
        ],
    )


def follows(sample, law):
    """Whether whole numbers follow a scipy law: chi-squared over about 20 equally likely bins."""
    sample = np.asarray(sample)
    edges = np.unique(law.ppf(np.linspace(0, 1, 21)[1:-1]))
    edges = edges[law.sf(edges) > 0]
    chances = np.diff(np.r_[0, law.cdf(edges), 1])
    found = np.bincount(np.searchsorted(edges, sample), minlength=len(chances))
    return stats.chisquare(found, chances * len(sample)).pvalue > ALPHA
