"""What a scenario's numbers mean, and which scenarios are refused."""

import dataclasses
import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest

from outbreak import Disease, Gamma, Groups, InputError, Notice, Scenario, Vaccination, seir, sir
from outbreak.results import make_result, prevalence
from outbreak.scenario import plan_of

FLU = sir(beta=0.5, gamma=0.2)


def flu(**changes):
    return Scenario(**({"disease": FLU, "population": 50, "initial": {"I": 1}} | changes))


def on(graph, **changes):
    return flu(contacts=graph, population=None, **changes)


@pytest.mark.parametrize(
    ("days", "spacing", "times"),
    [(3, 1, [0, 1, 2, 3]), (10, 4, [0, 4, 8, 10]), (0.3, 0.1, [0, 0.1, 0.2, 0.3]), (1, 5, [0, 1])],
)
def test_rows_run_from_day_0_to_the_last_day(days, spacing, times):
    assert flu(days=days, spacing=spacing).times.tolist() == times


def test_well_mixed_tau_is_the_rate_for_a_pair():
    assert plan_of(flu(disease=sir(tau=0.01, gamma=0.2))).timeline.rates(0)[0, 0] == pytest.approx(
        0.5
    )


@pytest.mark.parametrize("transmission", [{"tau": 0.25}, {"beta": 0.5}, {"r0": 2.5}])
def test_on_a_graph_beta_is_tau_times_the_mean_strength(transmission):
    graph = nx.Graph([(0, 1, {"weight": 3}), (1, 2)])
    graph.add_node(3)
    plan = plan_of(on(graph, disease=sir(gamma=0.2, **transmission)))
    assert plan.mixing.scale == 2
    assert plan.timeline.rates(0)[0, 0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("population", "initial", "counts"),
    [
        (50, {"I": "2%"}, [49, 1, 0]),
        (50, {"I": "1%"}, [49, 1, 0]),
        (50, {"I": "2,9%", "R": "3.1%"}, [47, 1, 2]),
        (50, {"S": 40, "I": 10}, [40, 10, 0]),
        (50, {"I": [3, 49], "R": 5}, [43, 2, 5]),
        (50, {"I": np.arange(50)}, [0, 50, 0]),
        (50, {"I": "0%"}, [50, 0, 0]),
        (50, {}, [50, 0, 0]),
        (1e9, {"I": 1}, [10**9 - 1, 1, 0]),
    ],
)
def test_agents_and_equations_start_from_the_same_whole_numbers(population, initial, counts):
    seeding = plan_of(flu(population=population, initial=initial)).seeding
    assert seeding.counts.tolist() == seeding.expected[0].tolist() == counts


def test_first_cases_are_found_by_label():
    graph = nx.path_graph(["007", "7", (0, 1), 9])
    seeding = plan_of(on(graph, initial={"I": [7, "9"], "R": [(0, 1)]})).seeding
    assert (seeding.nodes.tolist(), seeding.node_compartments.tolist()) == ([1, 2, 3], [1, 2, 1])


def test_zero_rates_and_zero_cases_are_valid():
    assert flu(disease=sir(beta=0, gamma=0), initial={"I": 0}).r0 == 0


def test_a_scenario_cannot_change():
    initial = {"I": [1]}
    scenario = flu(initial=initial)
    initial["I"].append(2)
    assert pickle.loads(pickle.dumps(scenario)).initial == {"I": (1,)}
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.days = 5


def test_replace_changes_settings_and_parameters_and_keeps_the_rest():
    scenario = flu(days=30, start="2020-01-01", interventions=[Vaccination(0.5)])
    other = scenario.replace(population=500, gamma=0.1)
    assert (other.population, other.r0, scenario.r0) == (500, 5, 2.5)
    assert (other.days, other.start, other.compartments[-1]) == (30, scenario.start, "V")
    assert scenario.replace(contacts=nx.path_graph(7)).population == 7


def test_the_seed_fixes_a_generated_graph():
    def graph(seed, run, **changes):
        return flu(contacts="er:5", **changes).realize(seed, run).contacts.digest

    assert graph(1, 0) == graph(1, 9) != graph(2, 0)
    assert graph(1, 9, fresh_graph=True) == graph(1, 9, fresh_graph=True)
    assert graph(1, 9, fresh_graph=True) != graph(1, 0, fresh_graph=True)


def test_tau_on_a_family_waits_for_the_graph():
    scenario = flu(disease=sir(tau=0.05, gamma=0.2), contacts="regular:10")
    with pytest.raises(InputError, match="realize"):
        _ = scenario.r0
    assert scenario.realize(1).r0 == pytest.approx(2.5)


def test_final_size_counts_first_cases_and_incidence_but_not_the_immune():
    scenario = flu(disease=seir(beta=1, sigma=1, gamma=1), days=2)
    counts = np.array([[[40, 2, 1, 7]], [[37, 3, 2, 8]], [[33, 4, 3, 10]]])
    result = make_result(scenario, counts, np.array([[0], [3], [4]]), 3, 2.0)
    assert result["final_size"] == 2 + 1 + 3 + 4
    assert prevalence(result).values.tolist() == [1, 2, 3]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"initial": {"I": 51}}, "more than the 50 people"),
        ({"initial": {"I": 30, "R": 21}}, "more people than there are"),
        ({"initial": {"I": "0.9%"}}, "rounds to nobody"),
        ({"initial": {"I": 0.02}}, 'a share like "2%"'),
        ({"initial": {"I": -1}}, "zero or more"),
        ({"initial": {"S": 40, "I": 1}}, "41 of 50"),
        ({"initial": {"I": [1], "R": [1]}}, "twice"),
        ({"initial": {"I": [50]}}, "no node 50"),
        ({"initial": {"i": 1}}, "Did you mean 'I'"),
        ({"dayz": 5}, "Did you mean 'days'"),
        ({"days": 0}, "above zero"),
        ({"days": 1e9}, "output rows"),
        ({"population": 0}, "at least 1"),
        ({"population": 2.5}, "whole number"),
        ({"population": None}, "Give the scenario a population"),
        ({"population": 1e16}, "exceeds the limit"),
        ({"start": 5}, "must be a date"),
        ({"contacts": nx.empty_graph(50)}, "no edges"),
        ({"contacts": nx.path_graph(3)}, "leave the population out"),
        ({"contacts": nx.path_graph(50), "initial": {"I": ["x"]}}, "no node 'x'"),
        ({"contacts": "reglar:10"}, "Did you mean 'regular'"),
        ({"contacts": "er:50"}, "no graph er:50 with N = 50"),
        ({"contacts": "ws:10"}, "write ws:K:P"),
        ({"contacts": "complete", "population": 1e7}, "GiB of memory"),
        ({"contacts": "er:5", "living": True}, "has no meaning"),
        ({"contacts": "er:5", "groups": Groups({"a": 1})}, "node attribute"),
        ({"fresh_graph": True}, "needs a family"),
        ({"infectiousness": Gamma(2, 1)}, "mean 1"),
        ({"disease": sir(tau=0.01, gamma=0.2), "living": True}, "give beta or r0"),
    ],
)
def test_a_bad_scenario_is_refused_with_the_cause(changes, message):
    with pytest.raises(InputError, match=message):
        flu(**changes)


def test_a_misspelt_required_setting_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'initial'"):
        Scenario(FLU, 50, intial={"I": 1})


def test_shares_that_add_up_fit_however_they_round():
    scenario = flu(population=150, initial={"S": "99%", "I": "1%"})
    assert plan_of(scenario).seeding.counts.tolist() == [148, 2, 0]
    with pytest.raises(InputError, match="accounts for"):
        flu(population=150, initial={"S": "90%", "I": "1%"})


def test_living_says_when_nobody_dies():
    rules = ["S -> I by I: beta", "I -> Gone: 0.2"]
    with pytest.warns(Notice, match="`living` has no effect"):
        flu(disease=Disease(rules, beta=0.5), living=True)
    assert Disease([rules[0], "I -> Dead: 0.2"], beta=0.5).dead == ("Dead",)


def test_a_period_may_change_in_steps():
    timeline = plan_of(flu().replace(infectious_period={0: 5, 10: 2})).timeline
    assert timeline.level[:, 1, 0].tolist() == [0.2, 0.5]


def test_near_misses():
    assert flu(contacts="Mixed").contacts is None
    assert "initial={'I': 1}" in repr(flu(initial={"I": 1}))
    with pytest.raises(InputError, match="Expected a Disease"):
        flu().replace(disease="sir")
    with pytest.raises(InputError, match="To vary it in time"):
        flu().replace(beta=lambda day: 0.5)


def test_a_notice_comes_from_the_users_own_line():
    with pytest.warns(Notice) as notices:
        flu().replace(interventions=[Vaccination(0.5, day=500)])
    assert [notice.filename for notice in notices] == [__file__]


def test_new_groups_set_the_population_unless_they_are_proportions():
    counted = flu(groups=Groups({"a": 20, "b": 30}))
    assert counted.replace(groups=Groups({"a": 40, "b": 30})).population == 70
    halves = counted.replace(groups=Groups({"a": 0.5, "b": 0.5}))
    assert plan_of(halves).members.sizes.tolist() == [25, 25]


def test_names_that_load_late_are_listed_before_they_load():
    script = "import meanfield as m; assert {*m.__all__} <= {*dir(m)} and 'fit' not in vars(m)"
    subprocess.run([sys.executable, "-c", script], check=True)
