"""`Scenario.r0`, and `r0=` as a way to give beta, against formulas worked out by hand."""

import math

import networkx as nx
import pytest

from outbreak import (
    ByGroup,
    Disease,
    Fixed,
    Gamma,
    Groups,
    InputError,
    Isolation,
    Lognormal,
    Scenario,
    Vaccination,
    Weibull,
    seir,
    seird,
    si,
    sir,
    sis,
)
from outbreak.scenario import plan_of

SIR = ["S -> I by I: beta", "I -> R: 0.2"]
VECTOR = ["S -> I by J: beta", "M -> J by I: beta"]


def mixed(disease, **settings):
    return Scenario(disease, **({"population": 100, "initial": {"I": 1}} | settings))


def declared(*rules, **parameters):
    return Disease(rules, beta=0.5, **parameters)


HAND_FORMULAS = {
    "SIS": (sis(beta=0.5, gamma=0.2), 2.5),
    "SEIR": (seir(beta=0.5, sigma=0.01, gamma=0.2), 2.5),
    "SEIRD": (seird(beta=0.31, sigma=0.19, gamma=0.056, omega=0.0034), 0.31 / (0.056 + 0.0034)),
    "deaths while latent": (
        declared("-> S: 0.1*N", "S -> E by I: beta", "E -> I: 0.3", "E ->: 0.1", "I ->: 0.25"),
        0.5 * 0.3 / 0.4 / 0.25,
    ),
    "asymptomatic": (
        declared(
            "S -> E by I + 0.5*A: beta", "E -> I: 0.6", "E -> A: 0.4", "I -> R: 0.2", "A -> R: 0.1"
        ),
        0.5 * (0.6 / 0.2 + 0.4 * 0.5 / 0.1),
    ),
    "relapse": (declared(*SIR, "R -> I: 0.1", "R -> X: 0.3"), 2.5 / (1 - 0.1 / 0.4)),
    "the fitter of two strains": (declared(*SIR, "S -> J by J: beta", "J -> R: 0.1"), 5.0),
    "a rate that is called isolation": (declared(*SIR, "I -> Q: isolation", isolation=0.3), 1.0),
    "fixed stay": (sir(beta=0.5, infectious_period=Fixed(4)), 2.0),
    "lognormal stay": (sir(beta=0.5, infectious_period=Lognormal(4, 3)), 2.0),
    "fixed stay cut short": (
        seird(beta=0.5, sigma=1, infectious_period=Fixed(4), omega=0.1),
        0.5 * (1 - math.exp(-0.4)) / 0.1,
    ),
    "gamma stay cut short": (
        seird(beta=0.5, sigma=1, infectious_period=Gamma(4, 2), omega=0.1),
        0.5 * (1 / 0.6 + 0.5 / 0.6**2),
    ),
    "exponential Weibull cut short": (
        seird(beta=0.5, sigma=1, infectious_period=Weibull(4, 1), omega=0.1),
        0.5 / 0.35,
    ),
}


@pytest.mark.parametrize(("disease", "r0"), HAND_FORMULAS.values(), ids=HAND_FORMULAS)
def test_r0_matches_the_hand_formula_both_ways(disease, r0):
    scenario = mixed(disease)
    assert scenario.r0 == pytest.approx(r0)
    rates = plan_of(scenario.replace(r0=r0)).timeline.rates(0)
    assert rates == pytest.approx(plan_of(scenario).timeline.rates(0))


@pytest.mark.parametrize("ends", [["I -> R: 0.2", "J -> M: 0.1"], ["I -> D: 0.2", "J -> D: 0.1"]])
def test_hosts_and_vectors_give_the_geometric_mean(ends):
    scenario = mixed(declared(*VECTOR, *ends), initial={"I": 1, "M": 80})
    assert scenario.r0 == pytest.approx(math.sqrt((0.5 * 0.8 / 0.2) * (0.5 * 0.2 / 0.1)))


def test_groups_that_mix_alike_give_the_mean_over_people():
    disease = sir(beta=0.5, gamma=ByGroup({"a": 0.1, "b": 0.5}))
    assert mixed(disease, groups=Groups({"a": 25, "b": 75})).r0 == pytest.approx(0.25 * 5 + 0.75)


@pytest.mark.parametrize(
    "settings",
    [
        {"initial": {"I": 10, "R": 60}},
        {"interventions": [Vaccination(0.5), Isolation(0.3)]},
        {"contacts": nx.star_graph(99)},
    ],
)
def test_r0_ignores_immunity_measures_and_the_graph(settings):
    assert mixed(sir(beta=0.5, gamma=0.2), **settings).r0 == pytest.approx(2.5)


def test_r0_without_transmission_or_recovery():
    assert mixed(sir(beta=0, gamma=0)).r0 == 0
    assert mixed(si(beta=0.1)).r0 == math.inf
    with pytest.raises(InputError, match="never stop being infectious"):
        mixed(sir(r0=2, gamma=0))


def test_each_step_of_r0_uses_the_rates_of_its_own_day():
    timeline = plan_of(mixed(sir(r0={0: 2, 10: 0.5}, gamma={0: 0.2, 5: 0.4}))).timeline
    assert [timeline.rates(day)[0, 0] for day in (0, 5, 10)] == pytest.approx([0.4, 0.4, 0.2])


def test_r0_needs_transmission_in_proportion_to_beta():
    with pytest.raises(InputError, match="no multiple of beta"):
        mixed(Disease(["S -> I by I: beta + 0.1", "I -> R: 0.2"], r0=2))


@pytest.mark.parametrize(("first", "second"), [("S", "V"), ("S", "P"), ("Well", "Vaccinated")])
def test_a_leaky_vaccine_does_not_raise_the_beta_that_r0_gives(first, second):
    rules = [f"{first} -> I by I: beta", f"{second} -> I by I: 0.3*beta", "I -> R: 0.2"]
    scenario = mixed(Disease(rules, r0=3), initial={"I": 1, second: 50})
    assert plan_of(scenario).timeline.rates(0)[0, 0] == pytest.approx(0.6)


@pytest.mark.parametrize(("first", "second"), [("S", "S2"), ("High", "Low")])
def test_classes_of_risk_count_by_their_sizes(first, second):
    disease = declared(f"{first} -> I by I: beta", f"{second} -> I by I: 0.3*beta", "I -> R: 0.2")
    assert mixed(disease, initial={"I": 1, second: 50}).r0 == pytest.approx(2.5 * 0.65)


def test_a_vector_may_be_called_v():
    disease = declared("S -> I by J: beta", "V -> J by I: beta", "I -> R: 0.2", "J -> V: 0.1")
    assert mixed(disease, initial={"I": 1, "V": 80}).r0 == pytest.approx(math.sqrt(2))
