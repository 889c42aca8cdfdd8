"""Closed forms against textbook expressions, published values and the solved equations."""

import math

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

import meanfield as mf
from outbreak import (
    ByGroup,
    ContactLaw,
    Disease,
    Fixed,
    Gamma,
    Groups,
    InputError,
    Isolation,
    Lognormal,
    Notice,
    Scenario,
    Vaccination,
    Weibull,
    seir,
    seird,
    si,
    sir,
    sirs,
    sis,
)

SIR = ["S -> I by I: beta", "I -> R: gamma"]
BIRTHS = [*SIR, "-> S: mu*N", "S -> : mu", "I -> : mu", "R -> : mu"]
TWO = Groups({"young": 300, "old": 700}, [[8, 7], [3, 2]])


def town(disease=None, population=1000, **settings):
    disease = disease or sir(beta=0.5, gamma=0.2)
    return Scenario(disease, population, **{"initial": {"I": 1}} | settings)


def malaria():
    """Ross-Macdonald: 5 mosquitoes a person bite 0.3 times a day, and infect with chance 0.1."""
    disease = sis(
        tau=ByGroup({"human": 0.1, "mosquito": 0.5}),
        gamma=ByGroup({"human": 0.05, "mosquito": 0.12}),
    )
    groups = Groups({"human": 400, "mosquito": 2000}, [[0, 1.5], [0.3, 0]])
    return Scenario(disease, groups=groups, initial={"I": {"human": 10}})


MALARIA_R0_SQUARED = 5 * 0.3**2 * 0.1 * 0.5 / (0.05 * 0.12)


@pytest.mark.parametrize(
    ("disease", "r0"),
    [
        (sir(beta=0.5, gamma=0.2), 2.5),
        (seird(beta=0.5, sigma=0.3, gamma=0.2, omega=0.05), 2.0),
        (sir(beta=0.5, infectious_period=Lognormal(5, 3)), 2.5),
        (sir(beta=0, gamma=0), 0.0),
        (si(beta=0.1), math.inf),
        (Disease(BIRTHS, beta=0.5, gamma=0.2, mu=0.05), 2.0),
        (
            Disease(
                [
                    "S -> E by I + 0.5*A: 1",
                    "E -> I: 0.1",
                    "E -> A: 0.3",
                    "I -> R: 0.2",
                    "A -> R: 0.5",
                ]
            ),
            0.25 * 5 + 0.75 * 0.5 * 2,
        ),
        (
            Disease(["S -> I by I: 1", "I -> R: stay", "I -> D: 0.1"], stay=Fixed(5)),
            10 * (1 - math.exp(-0.5)),
        ),
    ],
)
def test_r0_of_any_disease(disease, r0):
    assert mf.reproduction_number(disease) == approx(r0)
    assert mf.reproduction_number(town(disease)) == approx(r0)


def test_r0_leaves_out_interventions_and_needs_a_population_for_tau():
    assert mf.reproduction_number(town(interventions=[Isolation(0.3), Vaccination(0.5)])) == approx(
        2.5
    )
    assert mf.reproduction_number(town(sir(tau=1e-3, gamma=0.2))) == approx(5)
    on_graph = Scenario(sir(tau=0.06, gamma=0.2), contacts=nx.cycle_graph(9), initial={"I": 1})
    assert mf.reproduction_number(on_graph) == approx(0.6)
    for disease in sir(tau=1e-3, gamma=0.2), sir(beta=ContactLaw(0.1, a=0.01), gamma=0.2):
        with pytest.raises(InputError, match="give a Scenario"):
            mf.reproduction_number(disease)


def test_r0_of_the_uk_matrix_is_its_spectral_radius(data):
    matrix = np.loadtxt(
        data / "contact_matrices/UK_prem_2017_contacts_matrix_all.csv", delimiter=","
    )
    years = pd.read_csv(data / "contact_matrices/UK_age_distribution.csv")["value"].to_numpy()
    groups = Groups(dict(enumerate(np.add.reduceat(years, np.arange(0, 80, 5)))), matrix)
    uk = Scenario(sir(tau=0.03, gamma=0.2), groups=groups, initial={"I": 1})
    assert mf.reproduction_number(uk) == approx(11.67942761 * 0.03 / 0.2, rel=1e-9)
    assert mf.final_size(uk) == approx(
        float(mf.solve(uk.replace(days=900))["final_size"]), rel=1e-9
    )


def test_hosts_and_mosquitoes():
    assert mf.reproduction_number(malaria()) ** 2 == approx(MALARIA_R0_SQUARED)
    assert mf.vaccination_threshold(malaria(), groups=["human"]) == approx(
        1 - 1 / MALARIA_R0_SQUARED
    )
    infected = mf.endemic_equilibrium(malaria())["I_by_group"].sel(group="human")
    assert infected / 400 == approx((MALARIA_R0_SQUARED - 1) / (MALARIA_R0_SQUARED + 0.15 / 0.12))

    rules = ["S -> I by J: 0.3", "I -> S: 0.05", "M -> J by I: 0.4", "J -> M: 0.12"]
    declared = Scenario(Disease(rules), 1000, initial={"I": 1, "M": 800})
    squared = 0.3 * 0.2 / 0.12 * 0.4 * 0.8 / 0.05
    assert mf.reproduction_number(declared) ** 2 == approx(squared)
    assert mf.vaccination_threshold(declared) == approx(1 - 1 / squared)
    with pytest.raises(InputError, match="give a Scenario"):
        mf.reproduction_number(declared.disease)


def test_vaccination_threshold():
    assert mf.vaccination_threshold(town()) == approx(0.6)
    assert mf.vaccination_threshold(town(living=True)) == approx(0.6)
    assert mf.vaccination_threshold(town().replace(beta=0.1)) == 0
    mixed = town(groups=TWO)
    assert mf.vaccination_threshold(mixed) == approx(1 - 1 / mf.reproduction_number(mixed))
    with pytest.raises(InputError, match="Even with all"):
        mf.vaccination_threshold(mixed, groups=["old"])


def test_effective_reproduction_number_follows_susceptibles_rates_and_isolation():
    scenario = town(
        sir(beta={0: 0.5, 20: 0.3}, gamma=0.2), interventions=[Isolation(0.1, start=30)]
    )
    days = scenario.times
    r0 = np.where(days < 20, 0.5, 0.3) / np.where(days < 30, 0.2, 0.3)
    expected = r0 * mf.solve(scenario)["S"].values / 1000
    assert mf.effective_reproduction_number(scenario).values == approx(expected)


def test_effective_reproduction_number_counts_the_living_and_groups():
    scenario = town(seird(beta=1, sigma=1, gamma=0.1, omega=0.1), living=True)
    solution = mf.solve(scenario)
    expected = 5 * solution["S"] / (1000 - solution["D"])
    assert mf.effective_reproduction_number(scenario).values == approx(expected.values)
    grouped = town(groups=TWO, days=2)
    first = mf.effective_reproduction_number(grouped)[0]
    assert first == approx(0.999 * mf.reproduction_number(grouped))


@pytest.mark.parametrize("beta", [0.0, 0.05, 0.2, 0.5, 30.0])
def test_growth_rates_of_sir_and_seir(beta):
    assert mf.growth_rate(sir(beta=beta, gamma=0.2)) == approx(beta - 0.2, abs=1e-12)
    root = (-(0.3 + 0.2) + math.sqrt((0.3 - 0.2) ** 2 + 4 * 0.3 * beta)) / 2
    assert mf.growth_rate(seir(beta=beta, sigma=0.3, gamma=0.2)) == approx(root, abs=1e-12)
    assert mf.growth_rate(si(beta=beta or 1)) == approx(beta or 1)
    expected = math.log(2) / (beta - 0.2) if beta > 0.2 else math.inf
    assert mf.doubling_time(sir(beta=beta, gamma=0.2)) == approx(expected)


@pytest.mark.parametrize(("beta", "low", "high"), [(0.5, 0.01, 1), (0.1, -1, -0.01)])
def test_growth_with_a_fixed_stay_solves_the_euler_lotka_equation(beta, low, high):
    exact = brentq(lambda r: beta * (1 - math.exp(-5 * r)) / r - 1, low, high)
    assert mf.growth_rate(sir(beta=beta, infectious_period=Fixed(5))) == approx(exact)


@pytest.mark.parametrize("beta", [0.1, 0.4])
def test_growth_rate_is_that_of_the_solution(beta):
    disease = seir(beta=beta, latent_period=Gamma(3, 2), infectious_period=Gamma(5, 3))
    scenario = town(disease, 1e14, groups=TWO, days=60)
    cases = mf.solve(scenario)["I"].values
    assert mf.growth_rate(scenario) == approx(math.log(cases[-1] / cases[-2]), rel=1e-6)


@pytest.mark.parametrize("rate", [-0.1, 0.0, 0.25])
def test_r0_from_a_growth_rate(rate):
    assert mf.r0_from_growth(sir(beta=9, gamma=0.2), rate) == approx(1 + rate / 0.2)
    latent = seir(beta=9, sigma=0.3, gamma=0.2)
    assert mf.r0_from_growth(latent, rate) == approx((1 + rate / 0.2) * (1 + rate / 0.3))


def test_r0_from_early_counts_with_gaps_and_dates():
    scenario = town(seir(r0=3, sigma=0.2, gamma=0.25), 1e9, days=60)
    cases = mf.solve(scenario)["incidence"].to_series().iloc[30:]
    cases.iloc[[3, 4, 11]] = np.nan
    assert mf.r0_from_growth(scenario.replace(r0=1), cases) == approx(3, rel=1e-4)
    cases.index = pd.date_range("2020-02-01", periods=len(cases))
    assert mf.r0_from_growth(scenario, cases) == approx(3, rel=1e-4)
    with pytest.warns(Notice, match="too low"):
        mf.r0_from_growth(town(), pd.Series([0, 10, 40, 160]))


@pytest.mark.parametrize(
    ("disease", "growth", "message"),
    [
        (sir(beta=1, gamma=0.2), -0.3, "leave more slowly"),
        (sir(beta=1, infectious_period=Gamma(5, 2)), -0.5, "leave more slowly"),
        (sir(beta=1, infectious_period=Lognormal(5, 2)), -0.01, "need not be"),
        (sir(beta=0, gamma=0.2), 0.1, "above zero"),
        (sir(beta=1, gamma=0.2), math.nan, "finite rate"),
        (sir(beta=1, gamma=0.2), [1, 2, 4], "Series"),
        (sir(beta=1, gamma=0.2), pd.Series([0, 0, 4]), "two days"),
        (Disease(["A -> B: 1"]), 0.1, "No contact"),
    ],
)
def test_r0_from_growth_refuses(disease, growth, message):
    with pytest.raises(InputError, match=message):
        mf.r0_from_growth(disease, growth)


@pytest.mark.parametrize(
    ("r0", "final", "peak"),
    [
        (1.5, 0.58281164, 0.06302326),
        (2, 0.79681213, 0.15342641),
        (2.5, 0.89264475, 0.23348371),
        (4, 0.98017260, 0.40342641),
    ],
)
def test_sizes_from_a_vanishing_seed(r0, final, peak):
    scenario = town(sir(r0=r0, gamma=0.2), 1e12, days=700)
    solution = mf.solve(scenario)
    for got in mf.final_size(scenario), solution["final_size"]:
        assert got / 1e12 == approx(final, abs=6e-9)
    for got in mf.peak_size(scenario), solution["peak"]:
        assert got / 1e12 == approx(peak, abs=6e-9)
    assert mf.susceptible_at_peak(scenario) == approx(1e12 / r0)


@pytest.mark.parametrize(
    ("cases", "final", "peak"), [(1, 44.777719, 12.078240), (10, 45.987048, 16.137056), (0, 0, 0)]
)
def test_sizes_among_fifty(cases, final, peak):
    scenario = town(population=50, initial={"I": cases})
    assert (mf.final_size(scenario), mf.peak_size(scenario)) == approx((final, peak), abs=6e-7)


def test_sizes_below_the_threshold_and_without_recovery():
    fading = town(sir(beta=0.1, gamma=0.2), 1e12, initial={"I": 3})
    assert (mf.final_size(fading), mf.peak_size(fading)) == approx((6, 3))
    assert mf.susceptible_at_peak(fading) == 1e12 - 3
    lasting = town(si(beta=0.1))
    assert (mf.final_size(lasting), mf.peak_size(lasting)) == approx((1000, 1000))


def test_peak_size_with_isolation_and_vaccination():
    scenario = town(interventions=[Isolation(0.05), Vaccination(0.1234)])
    assert mf.peak_size(scenario) == approx(float(mf.solve(scenario)["peak"]), rel=1e-9)


@pytest.mark.parametrize(
    "scenario",
    [
        town(seird(beta=0.6, sigma=0.3, gamma=0.2, omega=0.05), initial={"E": 5, "I": 2, "R": 100}),
        town(
            sir(beta=ByGroup({"young": 0.6, "old": 0.3}), gamma=0.2),
            groups=TWO,
            interventions=[Isolation(0.05), Vaccination(0.2, groups=["old"])],
        ),
        town(groups=Groups({"a": 500, "b": 500}, np.eye(2)), initial={"I": {"a": 1}}),
        town(
            Disease(
                [
                    "S -> I by I + 0.5*A: 0.2",
                    "S -> A by I + 0.5*A: 0.6",
                    "V -> A by I: 0.3",
                    "I -> R: 0.2",
                    "A -> : 0.3",
                ]
            ),
            initial={"I": 1, "V": 300},
        ),
    ],
)
def test_final_size_is_the_limit_of_the_solution(scenario):
    solved = float(mf.solve(scenario.replace(days=500))["final_size"])
    assert mf.final_size(scenario) == approx(solved, rel=1e-9)


@pytest.mark.parametrize("stay", [Fixed(5), Gamma(5, 0.4), Lognormal(5, 4), Weibull(5, 2)])
def test_final_size_does_not_depend_on_the_shape_of_the_stay(stay):
    assert mf.final_size(town(sir(beta=0.5, infectious_period=stay), 50)) == approx(44.777719)


@pytest.mark.parametrize(
    ("formula", "scenario"),
    [
        (mf.final_size, town(sirs(beta=0.5, gamma=0.2, xi=0.01))),
        (mf.final_size, town(sir(beta={0: 0.5, 9: 0.1}, gamma=0.2))),
        (mf.final_size, town(interventions=[Vaccination(0.5, day=3)])),
        (mf.final_size, town(Disease([*SIR, "S -> V: 0.01"], beta=0.5, gamma=0.2))),
        (mf.final_size, town(Disease([*SIR, "-> I: 0.01"], beta=0.5, gamma=0.2))),
        (mf.final_size, town(Disease([*SIR, "S -> J by J: 1", "J -> R: 1"], beta=0.5, gamma=0.2))),
        (mf.final_size, town(seird(beta=1, sigma=1, gamma=0.1, omega=0.1), living=True)),
        (mf.peak_size, town(seir(beta=0.5, sigma=0.3, gamma=0.2))),
        (mf.peak_size, town(sir(beta=0.5, infectious_period=Fixed(5)))),
        (mf.susceptible_at_peak, town(groups=TWO)),
    ],
)
def test_a_formula_refuses_what_it_does_not_cover(formula, scenario):
    with pytest.raises(InputError, match="no closed form"):
        formula(scenario)


def test_r0_from_the_final_size_at_eyam():
    r0 = mf.r0_from_final_size(261, susceptible_before=254, susceptible_after=83)
    assert r0 == approx(1.640038, abs=6e-7)
    assert mf.final_size(town(sir(r0=r0, gamma=0.1), 261, initial={"I": 7})) == approx(261 - 83)
    size = mf.final_size(town(initial={"I": 5, "R": 200}))
    back = mf.r0_from_final_size(
        1000, susceptible_before=795, susceptible_after=800 - size, immune=200
    )
    assert back == approx(2.5)


@pytest.mark.parametrize(("before", "after"), [(90, 95), (101, 5), (90, 0), (100, 100), (90, -1)])
def test_impossible_final_sizes_are_refused(before, after):
    with pytest.raises(InputError):
        mf.r0_from_final_size(100, susceptible_before=before, susceptible_after=after)


@pytest.mark.parametrize(
    ("r0", "mu", "living"), [(15, 4e-5, False), (15, 4e-5, True), (1.001, 0.01, False)]
)
def test_endemic_equilibrium_with_births(r0, mu, living):
    state = mf.endemic_equilibrium(
        town(Disease(BIRTHS, r0=r0, gamma=0.2, mu=mu), 1e9, living=living)
    )
    infected = 1e9 * mu / (0.2 + mu) * (1 - 1 / r0)
    assert [state["S"], state["I"]] == approx([1e9 / r0, infected], rel=1e-7)
    assert state["incidence"] == approx(infected * (0.2 + mu), rel=1e-7)
    # With births this slow, the first wave leaves far less than one case behind.
    assert ("die out first" in state.attrs["notices"]) == (r0 == 15)


def test_endemic_equilibrium_keeps_the_vaccinated_and_lets_the_dead_pile_up():
    waning = town(sirs(beta=0.5, gamma=0.2, xi=0.05), interventions=[Vaccination(0.1)])
    state = mf.endemic_equilibrium(waning)
    assert [state[name] for name in "SIRV"] == approx([400, 100, 400, 100])
    deadly = Disease(
        [*SIR, "I -> D: 0.05", "-> S: 10", "S -> : 0.01", "R -> : 0.01"], beta=0.5, gamma=0.2
    )
    for living in False, True:
        state = mf.endemic_equilibrium(town(deadly, living=living))
        solved = mf.solve(town(deadly, living=living, days=4000, spacing=4000))
        assert [state[name] for name in "SIR"] == approx(
            [float(solved[name][-1]) for name in "SIR"]
        )
        assert state["D"] == math.inf


def test_an_unstable_equilibrium_says_so():
    cycling = town(sirs(beta=1, gamma=0.2, immune_period=Gamma(100, 60)))
    assert "unstable" in mf.endemic_equilibrium(cycling).attrs["notices"]


@pytest.mark.parametrize(
    "scenario",
    [
        town(),
        town(sis(beta=0.1, gamma=0.2)),
        town(sis(beta=0.2, gamma=0.2)),
        town(si(beta=0.1)),
        town(sis(beta={0: 0.5, 9: 0.6}, gamma=0.2)),
        town(Disease(["S -> I by I: 1", "I -> S: 0.2", "I -> D: 0.001"])),
        town(Disease([*BIRTHS, "I -> D: 0.01"], beta=1, gamma=0.2, mu=0.01), living=True),
        town(Disease([*BIRTHS, "-> S: 0.001*N"], beta=1, gamma=0.2, mu=0.01), living=True),
    ],
)
def test_no_endemic_equilibrium(scenario):
    with pytest.raises(InputError, match="no endemic equilibrium"):
        mf.endemic_equilibrium(scenario)


@pytest.mark.parametrize(
    ("formula", "model"),
    [
        ("final_size", sir),
        ("peak_size", sir),
        ("final_size_distribution", sir),
        ("major_outbreak_probability", sir),
        ("endemic_equilibrium", sis),
    ],
)
def test_a_result_for_all_time_says_that_it_misses_a_later_change(formula, model):
    short = Scenario(model(beta={0: 0.5, 5: 0}, gamma=0.2), 50, initial={"I": 1}, days=4)
    with pytest.warns(Notice, match="change on day 5 is past the scenario's 4 days"):
        getattr(mf, formula)(short)
