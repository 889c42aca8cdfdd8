"""Closed forms on scenarios that their textbook versions leave out."""

import math
import warnings

import networkx as nx
import numpy as np
import pytest
from pytest import approx

import abm
import meanfield as mf
from outbreak import (
    Disease,
    Gamma,
    Groups,
    InputError,
    Isolation,
    Notice,
    Scenario,
    Vaccination,
    sir,
    sis,
)
from outbreak.errors import HomogeneousNotice, ShortLoopsNotice

SIR = ["S -> I by I: beta", "I -> R: gamma"]
FLU = sir(r0=2, gamma=0.2)
LEAKY = "V -> I by I: 0.25*beta"


def town(disease=FLU, population=1000, **settings):
    return Scenario(disease, population, **{"initial": {"I": 10}} | settings)


def declared(*rules, r0=2):
    return Disease([*SIR, *rules], r0=r0, gamma=0.2)


def quietly(formula, *args, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", Notice)
        return formula(*args, **options)


@pytest.mark.parametrize(
    ("formula", "disease"),
    [
        (mf.reproduction_number, FLU),
        (mf.growth_rate, FLU),
        (mf.doubling_time, FLU),
        (lambda scenario: mf.r0_from_growth(scenario, 0.1), FLU),
        (lambda scenario: float(mf.effective_reproduction_number(scenario)[9]), FLU),
        (mf.final_size, FLU),
        (mf.peak_size, FLU),
        (mf.susceptible_at_peak, FLU),
        (lambda scenario: float(mf.endemic_equilibrium(scenario)["I"]), sis(r0=2, gamma=0.2)),
    ],
)
def test_a_homogeneous_number_on_a_graph_says_so(formula, disease):
    mixed = town(disease, days=200)
    expected, family = quietly(formula, mixed), mixed.replace(contacts="ba:5")
    for scenario in family, family.realize(1):
        with pytest.warns(HomogeneousNotice):
            assert formula(scenario) == approx(expected)


def test_an_infection_that_persists_on_hubs_is_not_said_to_die_out():
    scenario = town(sis(r0=0.8, gamma=0.2), 2000, contacts="ba:5", initial={"I": 100}).realize(1)
    assert abm.simulate(scenario, 3, seed=1, engine="fast")["I"][:, -1].min() > 100
    with pytest.raises(InputError, match="may still persist on the scenario's graph"):
        mf.endemic_equilibrium(scenario)


def test_the_vaccination_threshold_is_the_graphs():
    family = town(population=5000, contacts="ba:5", days=500, spacing=500)
    with pytest.warns(HomogeneousNotice, match="realize"):
        assert mf.vaccination_threshold(family) == approx(0.5)
    scenario = family.realize(1)
    share = quietly(mf.vaccination_threshold, scenario)
    assert share == approx(1 - 1 / mf.graph_threshold(scenario).reproduction_number)

    def largest_outbreak(coverage):
        vaccinated = scenario.replace(interventions=[Vaccination(coverage)])
        return abm.simulate(vaccinated, 50, seed=1, engine="fast")["final_size"].quantile(0.9)

    assert largest_outbreak(share + 0.03) < 100 < 400 < largest_outbreak(0.5)
    with pytest.warns(ShortLoopsNotice):
        mf.vaccination_threshold(town(sir(r0=8, gamma=0.2), 900, contacts="lattice:4").realize(1))


def test_a_leaky_vaccine_or_one_group_on_a_graph():
    regular = town(declared(LEAKY), contacts="regular:10").realize(1)
    plain, leaky = 9 * 0.04 / 0.24, 9 * 0.01 / 0.21
    assert mf.vaccination_threshold(regular) == approx((plain - 1) / (plain - leaky))
    sides = Scenario(
        sir(tau=0.2, gamma=0.2),
        contacts=nx.complete_bipartite_graph(4, 6),
        groups="bipartite",
        initial={"I": 1},
    )
    assert mf.vaccination_threshold(sides, groups=["0"]) == approx(1 - 1 / (3 * 5 / 4))


@pytest.mark.parametrize(
    ("rules", "share"),
    [
        ([*SIR, LEAKY], 2 / 3),
        (
            ["S -> I by I + 0.5*J: beta", "V -> J by I + 0.5*J: 0.4*beta", SIR[1], "J -> R: 0.2"],
            0.625,
        ),
        (["S -> I by I + J: beta", "V -> J by I + J: beta", SIR[1], "J -> R: 0.8"], 2 / 3),
    ],
)
def test_a_declared_vaccine_counts(rules, share):
    scenario = town(Disease(rules, beta=0.4, gamma=0.2), 1e12, days=60)
    assert quietly(mf.vaccination_threshold, scenario.disease) == approx(share)
    cases = mf.solve(scenario.replace(interventions=[Vaccination(share)]))["I"].values
    assert cases[-1] == approx(cases[-2], rel=1e-6)


def test_vaccines_that_fail_wane_or_have_another_name():
    with pytest.warns(Notice, match=r"No share is enough.* 1\.25"):
        assert mf.vaccination_threshold(declared(LEAKY, r0=5)) == math.inf
    with pytest.warns(Notice, match="at one time"):
        assert mf.vaccination_threshold(declared(LEAKY, "V -> S: 0.01")) == approx(2 / 3)
    named = town(declared("P -> I by I: 0.25*beta"))
    with pytest.warns(Notice, match='to="P"'):
        assert mf.vaccination_threshold(named) == approx(0.5)
    assert quietly(mf.vaccination_threshold, named, to="P") == approx(2 / 3)
    planned = named.replace(interventions=[Vaccination(0.1, to="P")])
    assert quietly(mf.vaccination_threshold, planned) == approx(2 / 3)
    with pytest.raises(InputError, match="compartment for the vaccinated"):
        mf.vaccination_threshold(named, to="I")


@pytest.mark.parametrize(
    "settings",
    [
        {"initial": {"I": 1, "R": 500}},
        {"interventions": [Vaccination(0.5005)]},
        {"interventions": [Isolation(0.2)]},
    ],
)
def test_growth_says_when_it_leaves_out_immunity_or_measures(settings):
    with pytest.warns(Notice, match="from 2 to 1"):
        assert mf.growth_rate(town(**settings)) == approx(0.2)
    with pytest.warns(Notice, match="from 2 to 1"):
        assert mf.r0_from_growth(town(**settings), 0.2) == approx(2)


TWO_STRAINS = ["S -> I by I: 0.4", "I -> S: 0.2", "S -> J by J: b", "J -> S: g"]
BACKWARD = ["S -> I by I: 0.16", "I -> R: 0.2", "R -> I by I: 1", "R -> S: 0.01"]


@pytest.mark.parametrize(
    "scenario",
    [
        town(Disease(TWO_STRAINS, b=0.8, g=0.2)),
        town(Disease(TWO_STRAINS, b=0.8, g=0.2), initial={"I": 500, "J": 1}),
        town(Disease(TWO_STRAINS, b=0.8, g=0.4), initial={"I": 9, "J": 1}),
        town(Disease([*TWO_STRAINS[:3], "J -> R: g"], b=0.4, g=0.25), initial={"I": 200, "J": 20}),
        town(Disease([*TWO_STRAINS[:2], "V -> I by I: 0.1"]), initial={"I": 9, "V": 300}),
        town(Disease([*TWO_STRAINS[:2], "S -> I: 0.001"]), initial={}),
        town(Disease(BACKWARD), initial={"I": 300}),
        town(
            sis(r0=2, gamma=0.2),
            groups=Groups({"a": 500, "b": 500}, np.eye(2)),
            initial={"I": {"a": 1}},
        ),
    ],
)
def test_the_equilibrium_is_where_the_equations_end(scenario):
    found, solved = mf.endemic_equilibrium(scenario), mf.solve(scenario.replace(days=3000))
    for name in scenario.compartments:
        assert float(found[name]) == approx(float(solved[name][-1]), rel=1e-5, abs=1e-5)
    assert "never reaches" not in found.attrs["notices"]


@pytest.mark.parametrize(
    "scenario",
    [
        town(sis(r0=2, gamma=0.2), initial={}),
        town(Disease(BACKWARD), initial={"I": 1}),
        town(Disease(TWO_STRAINS, b=0.1, g=0.2), initial={"J": 10}),
    ],
)
def test_an_equilibrium_that_is_never_reached_says_so(scenario):
    assert mf.solve(scenario.replace(days=1000))["I"][-1] < 1e-6
    with pytest.warns(Notice, match="never reaches"):
        assert mf.endemic_equilibrium(scenario)["I"] > 100


@pytest.mark.parametrize(
    "settings",
    [
        {"disease": declared("S -> I: 1e-8"), "initial": {}},
        {"infectiousness": Gamma(1, 0.05), "initial": {"I": 20}},
    ],
)
def test_a_band_that_hangs_on_a_few_cases_says_so(settings):
    with pytest.warns(Notice, match="not Gaussian"):
        mf.linear_noise(town(population=1e6, **settings))
    quietly(mf.linear_noise, town(population=1e6, initial={"I": 20}))


@pytest.mark.parametrize("travel", [0, 1e-6])
def test_two_towns_that_travel_barely_links_are_as_if_apart(travel):
    rules = [f"S{k} -> I{k} by I{k}: 0.5" for k in "12"] + [f"I{k} -> R{k}: 0.2" for k in "12"]
    rules += [f"{c}{a} -> {c}{b}: travel" for c in "SIR" for a, b in ("12", "21")]
    towns = town(Disease(rules, travel=travel), 20_000, initial={"I1": 1, "S2": 10_000})
    assert mf.reproduction_number(towns) == approx(1.25, rel=1e-4)
    assert quietly(mf.growth_rate, towns) == approx(0.05, rel=1e-4)
    assert mf.r0_from_growth(towns, 0.05) == approx(1.25, rel=1e-4)
    assert mf.major_outbreak_probability(towns) == approx(0.2, rel=1e-3)
    with pytest.raises(InputError, match="reaches only S1"):
        mf.vaccination_threshold(towns)
