import math

import networkx as nx
import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.linalg import eigs

from meanfield import graph_threshold, major_outbreak_probability
from outbreak import ByGroup, Disease, Fixed, InputError, Isolation, Scenario, si, sir, sis

FLU = sir(tau=0.05, gamma=0.2)
REGULAR = nx.random_regular_graph(10, 60, seed=1)


def threshold(graph, disease=FLU, **settings):
    return graph_threshold(Scenario(disease, contacts=graph, initial={"I": 1}, **settings))


def test_a_regular_graph():
    assert threshold(REGULAR)[:3] == pytest.approx((1.8, 0.25, 1.25))
    assert threshold(REGULAR, interventions=[Isolation(1)]) == threshold(REGULAR)
    assert threshold(REGULAR, sir(beta=0, gamma=0.2))[:3] == pytest.approx((0, 0.25, 1.25))
    assert threshold(REGULAR, si(beta=1))[:2] == pytest.approx((9, 0))
    fixed = threshold(REGULAR, sir(tau=0.05, infectious_period=Fixed(5)))
    assert fixed.reproduction_number == pytest.approx(9 * (1 - math.exp(-0.25)))
    assert "reinfection" in threshold(REGULAR, sis(beta=1, gamma=1)).method


def test_the_critical_beta_is_the_parameter_whatever_multiplies_it():
    doubled = Disease(["S -> I by 2*I: beta", "I -> R: gamma"], beta=0.5, gamma=0.2)
    assert threshold(REGULAR, doubled)[1:3] == pytest.approx((0.125, 1.25))
    assert threshold(REGULAR, sir(r0=3, gamma=0.2))[1:3] == pytest.approx((0.25, 1.25))
    assert threshold(REGULAR, sir(beta={0: 1, 5: 2}, gamma=0.2))[1:3] == pytest.approx((0.25, 1.25))


def test_major_outbreaks_begin_at_the_threshold():
    scenario = Scenario(FLU, 2000, contacts="ba:3", initial={"I": 1}).realize(1)
    beta = graph_threshold(scenario).critical_beta
    assert major_outbreak_probability(scenario.replace(beta=0.999 * beta)) == 0
    assert major_outbreak_probability(scenario.replace(beta=1.001 * beta)) > 0


@pytest.mark.parametrize("directed", [False, True])
def test_weights_and_direction_against_the_whole_matrix(directed):
    graph = nx.gnp_random_graph(110, 0.06 if directed else 0.11, seed=1, directed=directed)
    rng = np.random.default_rng(1)
    nx.set_edge_attributes(graph, {e: rng.lognormal(0, 1.5) for e in graph.edges}, "weight")
    u, v, weight = np.array(list(graph.to_directed().edges(data="weight"))).T
    follows = (v[:, None] == u) & (u[:, None] != v)

    def radius(tau):
        matrix = csr_array(follows * tau * weight / (tau * weight + 0.2))
        return abs(eigs(matrix, 1, v0=np.ones(len(u)))[0][0])

    found = threshold(graph)
    assert "non-backtracking" in found.method
    assert found.reproduction_number == pytest.approx(radius(0.05), rel=1e-6)
    assert radius(found.critical_beta * 110 / weight.sum()) == pytest.approx(1, rel=1e-6)


def test_groups_that_take_turns():
    graph = nx.complete_bipartite_graph(4, 6)
    disease = sir(tau=ByGroup({"0": 0.1, "1": 0.3}), gamma=ByGroup({"0": 0.2, "1": 0.4}))
    found = threshold(graph, disease, groups="bipartite").reproduction_number
    assert found == pytest.approx(math.sqrt(5 * 0.3 / 0.5 * 3 * 0.1 / 0.5))


@pytest.mark.parametrize(
    "graph",
    [
        nx.path_graph(9),
        nx.cycle_graph(9),
        nx.path_graph(9, nx.DiGraph),
        nx.cycle_graph(9, nx.DiGraph),
    ],
)
def test_no_beta_is_enough_on_a_line(graph):
    assert threshold(graph).critical_beta == math.inf


def test_it_needs_a_graph():
    scenario = Scenario(FLU, 100, initial={"I": 1})
    with pytest.raises(InputError, match="no graph"):
        graph_threshold(scenario)
    with pytest.raises(InputError, match="realize"):
        graph_threshold(scenario.replace(contacts="er:5"))
