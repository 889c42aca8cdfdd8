"""EoN 2.0 has hand-written SIR and SIS equations for the same closures."""

import networkx as nx
import numpy as np
import pytest

from meanfield import solve
from outbreak import Scenario, sir, sis

EoN = pytest.importorskip("EoN")

UNEQUAL = nx.barabasi_albert_graph(500, 3, seed=1)
REGULAR = nx.random_regular_graph(6, 500, seed=1)
NAMED = [0, 17, 250, 499]
TIMES = {"tmax": 40, "tcount": 41}


def assert_same(theirs, model, graph, initial, closure):
    scenario = Scenario(model(tau=0.12, gamma=0.2), contacts=graph, initial=initial, days=40)
    ours = solve(scenario, closure=closure)
    for name, values in zip(scenario.compartments, theirs[1:], strict=False):
        np.testing.assert_allclose(ours[name], values, rtol=1e-5, atol=1e-5, err_msg=name)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("function", "model", "graph", "closure"),
    [
        ("SIR_heterogeneous_meanfield_from_graph", sir, UNEQUAL, "heterogeneous"),
        ("SIS_heterogeneous_meanfield_from_graph", sis, UNEQUAL, "heterogeneous"),
        ("SIR_compact_pairwise_from_graph", sir, UNEQUAL, "pairwise"),
        ("SIS_compact_pairwise_from_graph", sis, UNEQUAL, "pairwise"),
        ("SIR_homogeneous_pairwise_from_graph", sir, REGULAR, "pairwise"),
        ("SIS_homogeneous_pairwise_from_graph", sis, REGULAR, "pairwise"),
        ("EBCM_from_graph", sir, UNEQUAL, "edge_based"),
    ],
)
def test_closures_by_degree(function, model, graph, closure, named):
    start = {"initial_infecteds": NAMED} if named else {"rho": 0.02}
    theirs = getattr(EoN, function)(graph, 0.12, 0.2, **start, **TIMES)
    assert_same(theirs, model, graph, {"I": NAMED if named else "2%"}, closure)


@pytest.mark.parametrize(("model", "name"), [(sir, "SIR"), (sis, "SIS")])
def test_node_by_node_with_weights(model, name):
    graph = nx.karate_club_graph()
    function = getattr(EoN, f"{name}_individual_based")
    start = {"Y0": np.eye(34)[3], "nodelist": list(graph)}
    theirs = function(graph, 0.12, 0.2, **start, transmission_weight="weight", **TIMES)
    assert_same(theirs, model, graph, {"I": [3]}, "individual")
