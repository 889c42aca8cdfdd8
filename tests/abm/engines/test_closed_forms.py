"""Each feature, in each engine, against a value that is known without either."""

from math import exp

import networkx as nx
import numpy as np
import pytest
from scipy import stats

import abm
from outbreak import Disease, Fixed, Gamma, Groups, Scenario, Seasonal, Vaccination, seir, sir
from tests.abm.engines.trials import TRIALS, WRONG
from tests.statistics import ALPHA, mean_matches, share_matches


@pytest.mark.parametrize("name", TRIALS)
def test_known_chance(engine, name):
    assert TRIALS[name].holds(engine)


@pytest.mark.parametrize("name", TRIALS)
def test_known_chance_rejects_a_wrong_rate(name):
    assert not TRIALS[name].holds("fast", WRONG)


def fifty(engine, cases, beta=0.5, runs=1500):
    flu = Scenario(sir(beta=beta, gamma=0.2), 50, initial={"I": cases}, days=300, spacing=5)
    return abm.simulate(flu, runs if engine == "mesa" else 20 * runs, seed=1, engine=engine)


def exact_for_one_case(runs):
    size = runs["final_size"]
    return [
        mean_matches(size, 25.811031),
        mean_matches((size - 25.811031) ** 2, 21.025065**2),
        share_matches(size == 1, 0.28985507),
        share_matches(size <= 10, 0.41957528),
        share_matches(size == 50, 0.01557450),
        mean_matches(runs["I"].sel(time=[5, 10, 20]), [3.42417, 6.01747, 4.26759]),
    ]


def exact_for_ten_cases(runs):
    size, ill = runs["final_size"], runs["I"].sel(time=[5, 10, 20]).values
    means, sds = np.array([15.61950, 11.40665, 3.09323]), np.array([4.84111, 3.85787, 2.14468])
    return [
        mean_matches(size, 44.977213),
        mean_matches((size - 44.977213) ** 2, 3.938664**2),
        share_matches(size == 50, 0.04163101),
        mean_matches(ill, means),
        mean_matches((ill - means) ** 2, sds**2),
    ]


def test_fifty_people_meet_the_master_equation(engine):
    assert all(exact_for_one_case(fifty(engine, 1)))
    assert all(exact_for_ten_cases(fifty(engine, 10)))


def test_fifty_people_reject_a_wrong_rate_at_the_smaller_sample():
    assert not all(exact_for_one_case(fifty("fast", 1, beta=0.65, runs=75)))
    assert not all(exact_for_ten_cases(fifty("fast", 10, beta=0.55, runs=75)))


@pytest.mark.parametrize("contacts", [nx.complete_graph(3), None])
@pytest.mark.parametrize("tau", [1.0, 1.5])
def test_triangle(engine, contacts, tau):
    three = Scenario(sir(tau=tau, gamma=1), 3, contacts=contacts, initial={"I": 1}, spacing=100)
    size = abm.simulate(three, 1500, seed=1, engine=engine)["final_size"]
    fits = [share_matches(size == k, p) for k, p in {1: 1 / 3, 2: 1 / 6, 3: 1 / 2}.items()]
    assert all(fits) == (tau == 1)


def test_superspreader_keeps_one_factor_for_all_contacts(engine):
    """Poisson offspring with a gamma mean are negative binomial; fresh factors give Poisson."""
    disease = seir(tau=0.02, sigma=0, infectious_period=Fixed(2))
    for contacts in (None, nx.star_graph(20)):
        hub = Scenario(
            disease, 21, contacts=contacts, initial={"I": [0]}, days=3, infectiousness=Gamma(1, 0.2)
        )
        alone = abm.simulate(hub, 1000, seed=1, engine=engine)["final_size"] == 1
        assert share_matches(alone, (1 + 0.8 / 0.2) ** -0.2)
        assert not share_matches(alone, exp(-0.8))


def last(scenario, engine, runs=60):
    return abm.simulate(scenario, runs, seed=1, engine=engine).isel(time=-1)


@pytest.mark.parametrize("living", [False, True])
def test_births_follow_the_living_only_on_request(engine, living):
    rules = ["S -> I by I: 0", "-> S: b*N", "S -> D: mu"]
    town = Scenario(Disease(rules, b=0.3, mu=0.1), 50, initial={}, days=5, living=living)
    alive = last(town, engine)["S"]
    assert mean_matches(alive, 50 * exp(1)) == living
    assert mean_matches(alive, 150 - 100 * exp(-0.5)) != living


def test_contacts_concentrate_as_the_living_die(engine):
    """With 4 people left alive of 40, the one case meets each of the others ten times as often."""
    rules = ["S -> E by I: beta", "E -> I: 0", "X -> D: doom"]
    disease = Disease(rules, beta={0: 0, 1: 2}, doom=50, dead=["D"])
    town = Scenario(disease, 40, initial={"I": 1, "X": 36}, days=2, living=True)
    assert mean_matches(last(town, engine, 300)["E"], 3 * (1 - exp(-0.5)))
    assert mean_matches(last(town.replace(living=False), engine, 300)["E"], 3 * (1 - exp(-0.05)))


def test_imported_cases_are_a_poisson_stream_shared_among_groups(engine):
    disease = Disease(["S -> I by I: 0", "-> I: eta", "I -> R: 1"], eta=Seasonal(400, 1, period=8))
    town = Scenario(disease, groups=Groups({"a": 10, "b": 30}), initial={}, days=2)
    cases = last(town, engine, 5)["final_size_by_group"].sum("run").values
    expected = 5 * 400 * (2 + 4 / np.pi) * np.array([0.25, 0.75])

    def fits(means):
        return stats.chi2.sf(((cases - means) ** 2 / means).sum(), 2) > ALPHA

    assert fits(expected)
    assert not fits(1.1 * expected)


def test_fixed_stays_that_end_together_make_no_false_peak(engine):
    disease = seir(beta=0, latent_period=Fixed(5), infectious_period=Fixed(5))
    for contacts in (None, nx.path_graph(20)):
        town = Scenario(disease, 20, contacts=contacts, initial={"E": 6, "I": 7}, days=10)
        runs = abm.simulate(town, 5, seed=1, engine=engine)
        assert (runs["I"].sel(time=[4, 5, 9, 10]) == [7, 6, 6, 0]).all()
        assert (runs["peak"] == 7).all() and (runs["peak_time"] == 0).all()
        assert (runs["duration"] == 10).all() and (runs["events"] == 19).all()


def test_a_campaign_comes_before_a_stay_that_ends_at_that_instant(engine):
    disease = Disease(["S -> I by I: 0", "I -> S: stay"], stay=Fixed(3))
    for contacts in (None, nx.path_graph(10)):
        measures = [Vaccination(1.0, day=3)]
        town = Scenario(disease, 10, contacts=contacts, initial={"I": 4}, interventions=measures)
        runs = abm.simulate(town, 2, seed=1, engine=engine)
        assert (runs["V"].sel(time=[2, 3, 100]) == [0, 6, 6]).all()
        assert (runs["events"] == 4).all()


def test_vaccination_by_group_takes_its_share_of_the_susceptible(engine):
    town = Scenario(
        sir(beta=0, gamma=0),
        groups=Groups({"young": 30, "old": 25}),
        initial={"I": {"old": 5}},
        interventions=[Vaccination("50%", groups=["old"]), Vaccination(0.2, day=2)],
    )
    runs = abm.simulate(town, 3, seed=1, engine=engine)
    assert (runs["V_by_group"].sel(time=0) == [0, 10]).all()
    assert (runs["V"].sel(time=[1, 2]) == [10, 18]).all()


@pytest.mark.parametrize(
    ("strategy", "chance"), [("random", 1 / 5), ("degree", 1), ("acquaintance", 4 / 5)]
)
def test_one_dose_finds_the_hub_of_a_star(engine, strategy, chance):
    graph = nx.star_graph(4)
    nx.set_node_attributes(graph, {node: "leaf" if node else "hub" for node in graph}, "role")
    dose = [Vaccination(0.2, strategy=strategy)]
    star = Scenario(
        sir(tau=1, gamma=1), contacts=graph, groups="role", initial={}, days=1, interventions=dose
    )
    at_hub = last(star, engine, 400)["V_by_group"].sel(group="hub") == 1
    assert share_matches(at_hub, chance)
    assert not share_matches(at_hub, 0.5)
