"""Message passing against exact answers on trees, and against the agents and a bound on loops."""

import itertools
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy.linalg import expm

import abm
from meanfield import solve
from outbreak import (
    ByGroup,
    Closing,
    Disease,
    Gamma,
    Isolation,
    Scenario,
    Seasonal,
    Vaccination,
    seird,
    si,
    sir,
)
from outbreak.errors import ShortLoopsNotice
from tests.statistics import mean_matches

TAU, GAMMA = 0.3, 0.2
FLU = sir(tau=TAU, gamma=GAMMA)


def passed(scenario, **options):
    return solve(scenario, closure="message_passing", **options)


def weighted(edges, kind=nx.DiGraph):
    graph = kind()
    graph.add_weighted_edges_from(edges)
    return graph


def exact_means(graph, first, rate_of, compartments, days):
    """(day, compartment) means from the Markov chain over every joint state of the nodes.

    `rate_of(node, old, new, pressure)` is a node's rate, where `pressure` is the weight of its
    edges from each compartment.
    """
    states, rates = [first], {}
    for state in states:
        for node, new in itertools.product(graph, compartments):
            pressure = dict.fromkeys(compartments, 0.0)
            for source, _, weight in graph.in_edges(node, "weight"):
                pressure[state[source]] += weight
            if rate := rate_of(node, state[node], new, pressure):
                after = state[:node] + new + state[node + 1 :]
                states += [after] * (after not in states)
                rates[states.index(state), states.index(after)] = rate
    generator = np.zeros((len(states), len(states)))
    generator[tuple(np.transpose(list(rates)))] = list(rates.values())
    step = expm(generator - np.diag(generator.sum(axis=1)))
    chances = itertools.accumulate([step] * days, np.matmul, initial=np.eye(len(states))[0])
    return np.array(list(chances)) @ [[state.count(c) for c in compartments] for state in states]


def sir_rate(node, old, new, pressure):
    return {"SI": TAU * pressure["I"], "IR": GAMMA}.get(old + new)


def curves(result, compartments):
    return np.transpose([result[name] for name in compartments])


def test_on_a_tree_a_risk_is_the_product_along_the_path():
    rng, tree = np.random.default_rng(1), nx.random_labeled_tree(40, seed=1).to_directed()
    graph = weighted((u, v, rng.uniform(1, 6)) for u, v in tree.edges if rng.random() < 0.9)
    paths = nx.single_source_shortest_path(graph, 0).values()
    rates = [
        TAU * np.array([graph[u][v]["weight"] for u, v in nx.utils.pairwise(p)]) for p in paths
    ]
    result = passed(Scenario(FLU, contacts=graph, initial={"I": [0]}, days=200))
    assert 10 < len(paths) < 40
    assert result["final_size"] == pytest.approx(sum((r / (r + GAMMA)).prod() for r in rates), 1e-8)
    assert not result.attrs["notices"]


FORK = weighted([(0, 1, 2), (1, 0, 0.5), (1, 2, 3), (2, 1, 1), (3, 1, 0.7)])


def test_the_course_on_a_tree_with_two_first_cases():
    graph = weighted([*FORK.edges(data="weight"), (4, 3, 1.5), (3, 4, 1), (2, 5, 1)])
    result = passed(Scenario(FLU, contacts=graph, initial={"I": [0, 4]}, days=25))
    exact = exact_means(graph, "ISSSIS", sir_rate, "SIR", 25)
    np.testing.assert_allclose(curves(result, "SIR"), exact, atol=1e-7)


def test_seird_on_a_tree_with_groups_that_differ():
    graph = FORK.copy()
    nx.set_node_attributes(graph, dict(enumerate("baba")), "age")
    tau, omega = {"a": 0.6, "b": 0.2}, {"a": 0.01, "b": 0.3}

    def rate_of(node, old, new, pressure):
        age = graph.nodes[node]["age"]
        rates = {"SE": tau[age] * pressure["I"], "EI": 0.5, "IR": GAMMA, "ID": omega[age]}
        return rates.get(old + new)

    disease = seird(tau=ByGroup(tau), sigma=0.5, gamma=GAMMA, omega=ByGroup(omega))
    first = {"E": [0], "I": [3]}
    result = passed(Scenario(disease, contacts=graph, groups="age", initial=first, days=25))
    exact = exact_means(graph, "ESSI", rate_of, "SEIRD", 25)
    np.testing.assert_allclose(curves(result, "SEIRD"), exact, atol=1e-7)


def test_imports_two_infectious_states_and_a_leaky_vaccine_on_a_tree():
    def rate_of(node, old, new, pressure):
        rates = {"SI": 0.4 * pressure["I"] + 0.02, "SA": 0.3 * pressure["A"], "AI": 0.1}
        return (rates | {"VA": 0.1 * pressure["I"], "IR": 0.2}).get(old + new)

    rules = ["S -> I by I: 0.4", "S -> I: 0.02", "S -> A by A: 0.3", "V -> A by I: 0.1"]
    disease = Disease([*rules, "A -> I: 0.1", "I -> R: 0.2"], per_edge=True)
    result = passed(Scenario(disease, contacts=FORK, initial={"A": [3], "V": [2]}, days=25))
    exact = exact_means(FORK, "SSVA", rate_of, "SVAIR", 25)
    np.testing.assert_allclose(curves(result, "SVAIR"), exact, atol=1e-7)


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"disease": seird(beta=Seasonal(1, 0.5, 20), sigma=1, gamma={0: 0.2, 9: 0.3}, omega=0.1)},
        {"disease": sir(beta=1, infectious_period=Gamma(5, 3)), "infectiousness": Gamma(1, 2)},
        {"interventions": [Vaccination(0.3, 4), Isolation(0.2, 6, 12)]},
        {
            "disease": Disease(["S -> I by I: 1", "I -> R: 0.2", "S -> V: 0.05", "V -> I: 0.02"]),
            "interventions": [Vaccination(0.3, 4)],
        },
        {
            "disease": Disease(["S -> I by I: 1", "V -> I by I: 0.3", "I -> R: 0.2"]),
            "interventions": [Vaccination(0.4)],
        },
    ],
)
def test_on_a_regular_graph_it_is_edge_based(settings):
    base = {"disease": FLU, "initial": {"I": 2, "R": 3}, "days": 30}
    scenario = Scenario(contacts=nx.random_regular_graph(4, 30, seed=1), **base | settings)
    result, expected = passed(scenario, tolerance=1e-9), solve(scenario, closure="edge_based")
    for name in [*scenario.compartments, "incidence", "peak"]:
        np.testing.assert_allclose(result[name], expected[name], atol=1e-5, err_msg=name)


TRIANGLE = weighted([(0, 1, 1), (1, 2, 1), (2, 0, 1)], nx.Graph).to_directed()
DIAMOND = weighted([(0, 1, 1), (0, 2, 1), (1, 3, 1), (2, 3, 1)])


@pytest.mark.parametrize(("graph", "first"), [(TRIANGLE, "ISS"), (DIAMOND, "ISSS")])
def test_loops_make_it_an_upper_bound_and_it_says_so(graph, first):
    result = passed(Scenario(FLU, contacts=graph, initial={"I": [0]}, days=100))
    escaped = exact_means(graph, first, sir_rate, "SIR", 100)[:, 0]
    assert (result["S"] < escaped + 1e-8).all() and result["S"][-1] < escaped[-1] - 0.01
    assert "is an upper bound on the mean of all runs." in result.attrs["notices"]


def test_no_bound_is_claimed_where_an_early_case_may_spread_less():
    scenario = Scenario(FLU, contacts=TRIANGLE, initial={"I": [0]}, days=5)
    notices = passed(scenario.replace(tau={0: 0.1, 3: 2})).attrs["notices"]
    assert "has loops" in notices and "upper bound" not in notices


def test_a_fixed_number_of_random_first_cases_is_not_exact_and_it_says_so():
    # One of the two is a first case in every run, but independent draws miss both a time in four.
    result = passed(Scenario(si(tau=9), contacts=nx.path_graph(2), initial={"I": 1}, days=9))
    assert result["final_size"] == pytest.approx(2 * 3 / 4)
    assert "fixed number" in result.attrs["notices"]
    loops = passed(Scenario(FLU, contacts=TRIANGLE, initial={"I": 1}, days=5))
    assert "fixed number" in loops.attrs["notices"]


def test_short_loops_are_measured():
    def short_loops(graph):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            passed(Scenario(FLU, contacts=graph, initial={"I": [0]}, days=50))
        return [str(each.message) for each in caught if each.category is ShortLoopsNotice]

    # In a triangle the first case has 2 edges to try, and each later case 1 besides the way back.
    # With p = 0.6 for an edge: both others are infected at once, and both their tries repeat; or
    # one is, whose try does not, and then with chance p the third, whose try does.
    p = TAU / (TAU + GAMMA + 1 / 50)
    repeats = 2 * p**2 + 2 * p * (1 - p) * p
    share = repeats / (2 + 2 * p * (1 - p) + repeats)
    [notice] = short_loops(TRIANGLE)
    assert float(notice.split("about ")[1].split("%")[0]) == pytest.approx(100 * share, abs=2.5)
    assert not short_loops(nx.cycle_graph(50))


def test_it_follows_the_agents_on_a_weighted_graph_where_edge_based_does_not():
    graph, rng = nx.fast_gnp_random_graph(4000, 5 / 4000, seed=1), np.random.default_rng(1)
    for _, _, edge in graph.edges(data=True):
        edge["weight"], edge["layer"] = (5, "home") if rng.random() < 0.25 else (0.4, "work")
    scenario = Scenario(
        seird(beta=1, sigma=0.5, gamma=0.17, omega=0.03),
        contacts=graph,
        initial={"I": "5%"},
        days=40,
        spacing=8,
        interventions=[Closing("work", start=10, end=20), Vaccination(0.2, 12)],
    )
    runs = abm.simulate(scenario, 40, seed=1, engine="fast")

    def matches(result):
        return all(mean_matches(runs[x][:, 1:], result[x].values[1:]) for x in "SEIRD")

    assert matches(passed(scenario))
    assert not matches(solve(scenario, closure="edge_based"))
    assert not matches(passed(scenario.replace(beta=0.85)))
