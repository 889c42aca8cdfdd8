import networkx as nx
import numpy as np
import pytest

from meanfield import solve
from meanfield.closures import build
from meanfield.closures.pairwise import excess_clustering
from outbreak import (
    Contacts,
    Disease,
    Gamma,
    InputError,
    Scenario,
    Vaccination,
    seird,
    si,
    sir,
    sirs,
    sis,
)
from outbreak.scenario import plan_of
from tests.meanfield.closures import ON_GRAPHS

FLU = sir(beta=0.5, gamma=0.2)
KARATE = Scenario(FLU, contacts=nx.karate_club_graph(), initial={"I": 1}, days=20)


@pytest.mark.parametrize("closure", ON_GRAPHS)
@pytest.mark.parametrize(
    "changes",
    [
        {"initial": {"I": 0}},
        {"initial": {"I": 34}},
        {"beta": 0, "gamma": 0},
        {"disease": si(beta=30)},
        {"disease": Disease(["S -> I: 0.1", "I -> R: 0.1"])},
        {"interventions": [Vaccination(1.0, 2, "acquaintance"), Vaccination(0.5, 3)]},
        {"disease": seird(beta=2, sigma=1, gamma=0.2, omega=0.1), "initial": {"E": [0], "R": 5}},
        {"groups": "club", "initial": {"I": {"Officer": 2}}},
    ],
)
def test_it_starts_as_the_agents_do_and_keeps_everyone(closure, changes):
    scenario = KARATE.replace(**changes)
    result = solve(scenario, closure=closure)
    counts = np.array([result[name] for name in scenario.compartments])
    np.testing.assert_allclose(counts[:, 0], plan_of(scenario).seeding.counts, atol=1e-12)
    np.testing.assert_allclose(counts.sum(axis=0), 34, rtol=1e-9)
    assert counts.min() >= 0


def test_clustered_pairs_keep_each_state_its_edges():
    scenario = Scenario(sis(beta=1, gamma=0.2), 500, contacts="ws:6:0.1", initial={"I": "20%"})
    system = build("pairwise", plan_of(scenario.realize(1)))
    state = system.start
    for _ in range(20):
        state = state + 0.1 * system.derivative(0.0, state, 0)
    edges = system._people(state) @ system._classes.degree
    np.testing.assert_allclose(system._pairs(state).sum(axis=(1, 2)), edges)


def test_only_clustering_beyond_chance_counts():
    for graph in [nx.gnp_random_graph(100, 0.3, seed=1), nx.complete_graph(9), nx.path_graph(2)]:
        assert excess_clustering(Contacts.from_networkx(graph)) == 0
    ring = Contacts.from_networkx(nx.watts_strogatz_graph(3000, 4, 0))
    assert excess_clustering(ring) == pytest.approx(0.5, abs=1e-3)


@pytest.mark.parametrize("closure", ON_GRAPHS)
def test_what_a_closure_cannot_see_gets_a_notice(closure):
    notices = solve(KARATE.replace(infectiousness=Gamma(1, 2)), closure=closure).attrs["notices"]
    averages = closure not in ("individual", "message_passing")
    assert ("does not see weights" in notices) == averages
    assert ("only the mean of individual" in notices) == (
        closure in ("heterogeneous", "individual")
    )
    named = KARATE.replace(interventions=[Vaccination(0.2, strategy="acquaintance")])
    notices = solve(named, closure=closure).attrs["notices"]
    assert ("by acquaintance" in notices) == averages
    timed = KARATE.replace(contacts=Contacts.from_intervals([(0, 1, 0.2, 0.5)]))
    assert "aggregated graph" in solve(timed, closure=closure).attrs["notices"]


LEAKY = Disease(["S -> I by I: 1", "V -> I by I: 0.3", "I -> R: 0.2"])
CARRIERS = Disease(["S -> I by C: 1", "C -> I by I: 1", "I -> R: 0.2"])


@pytest.mark.parametrize(
    ("closure", "changes", "reason"),
    [
        *((name, {"contacts": None}, "needs a contact graph") for name in ON_GRAPHS),
        ("pairwise", {"contacts": nx.DiGraph([(0, 1)])}, "directed.*individual"),
        ("edge_based", {"contacts": nx.DiGraph([(0, 1)])}, "directed.*individual"),
        ("edge_based", {"disease": sis(beta=1, gamma=1)}, "no way back.*I -> S.*pairwise"),
        ("edge_based", {"disease": sirs(beta=1, gamma=1, immune_period=Gamma(2, 2))}, "R -> S"),
        ("edge_based", {"disease": LEAKY, "interventions": [Vaccination(0.5, 3)]}, "on day 3"),
        ("message_passing", {"disease": sis(beta=1, gamma=1)}, "no way back.*I -> S.*individual"),
        ("message_passing", {"disease": LEAKY, "interventions": [Vaccination(0.5, 3)]}, "on day 3"),
        ("message_passing", {"disease": CARRIERS}, "in C can do both.*individual"),
    ],
)
def test_refusals(closure, changes, reason):
    with pytest.raises(InputError, match=reason):
        solve(KARATE.replace(**changes), closure=closure)
