"""The quick solutions of a fit, against `solve` of a scenario that was planned in full."""

import numpy as np
import pytest
from pytest import approx

from meanfield import solve
from meanfield.fitting.trajectory import Model, Trajectories
from meanfield.fitting.unknowns import Unknowns
from outbreak import (
    ByGroup,
    Disease,
    Gamma,
    Groups,
    Interpolated,
    Scenario,
    Seasonal,
    Vaccination,
    seir,
    seird,
    sir,
)
from outbreak.scenario import plan_of

OPEN = ["S -> I by I: beta", "I -> R: 0.2", "I -> : 0.05", "-> S: mu*N", "-> I: 0.3"]
SPLIT = ["S -> I by I: 0.5", "I -> R: 0.2*(1 - p)", "I -> D: p"]
WEIGHTED = ["S -> A by I + w*A: 0.5", "A -> I: 0.3", "I -> R: 0.2"]
AGES = {"groups": Groups({"a": 300, "b": 700}, [[7, 7], [3, 4]])}
DEADLY = seird(r0=3, sigma=0.5, gamma=0.2, omega=0.1)
CASES = {
    "r0 and a period": (sir(r0=2, gamma=0.2), {}, {"r0": 3.0, "infectious_period": 4.0}, True),
    "stages": (sir(beta=0.5, infectious_period=Gamma(5, 3)), {}, {"infectious_period": 3.0}, True),
    "births, the living": (Disease(OPEN, beta=1, mu=0.1), {"living": True}, {"mu": 0.02}, True),
    "seasons": (sir(beta=Seasonal(0.5, 0.4, period=9), gamma=0.2), {}, {"gamma": 0.1}, True),
    "a ramp": (
        sir(beta=Interpolated({0: 0.6, 3: 0.6, 12: 0.1}), gamma=0.2),
        {},
        {"gamma": 0.1},
        True,
    ),
    "groups": (sir(beta=0.5, gamma=ByGroup({"a": 0.1, "b": 0.3})), AGES, {"beta": 0.7}, True),
    "a campaign": (
        sir(beta=0.5, gamma=0.2),
        {"interventions": [Vaccination(0.4, day=5)]},
        {"tau": 6e-4},
        True,
    ),
    "stiff": (seir(beta=0.5, sigma=1e5, gamma=0.2), {}, {"beta": 0.6}, True),
    "a sum": (Disease(SPLIT, p=0.1), {}, {"p": 0.3}, False),
    "a weight": (Disease(WEIGHTED, w=0.5), {}, {"w": 0.9}, False),
    "r0 with two exits": (DEADLY, {"living": True}, {"gamma": 0.1}, False),
}


@pytest.mark.parametrize("name", CASES)
def test_the_path_is_that_of_the_changed_scenario(name):
    disease, settings, changes, by_laws = CASES[name]
    scenario = Scenario(disease, 1000, initial={"I": 10}, days=20, spacing=2.5, **settings)
    paths = Trajectories(Unknowns(scenario, list(changes), None, {"I": 1.0}), scenario.times)
    path, truth = paths.at(np.array(list(changes.values()))), solve(scenario.replace(**changes))
    assert (paths.laws is not None) == by_laws
    for c, compartment in enumerate(scenario.compartments):
        assert path.counts[..., c].sum(axis=1) == approx(truth[compartment].values, rel=1e-7)
    assert path.infections.sum(axis=1) == approx(truth["incidence"].values.cumsum(), rel=1e-7)
    compiled = Model.of(scenario).path(plan_of(scenario).seeding.expected, scenario.times)
    assert (compiled is None) == (name == "stiff")


def test_a_tiny_count_keeps_its_relative_accuracy():
    decay = Scenario(sir(beta=0, gamma=1), 100, initial={"I": 10}, days=25)
    path = Model.of(decay).path(plan_of(decay).seeding.expected, np.array([0.0, 25.0]))
    assert path.counts[-1, 0, 1] == approx(10 * np.exp(-25), rel=1e-9, abs=0)
