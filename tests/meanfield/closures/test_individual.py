"""The `individual` closure's changes of variable, against its equations as they are written."""

import networkx as nx
import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from meanfield import solve
from meanfield.closures import individual
from outbreak import Disease, Scenario, Vaccination, sir

LEAKY = ["S -> I by I: tau", "V -> I by I: 0.3*tau", "S -> R: 0.01", "I -> R: 0.2"]


@pytest.mark.parametrize("directed", [False, True])
def test_a_leaky_vaccine_on_a_weighted_graph_in_several_blocks(directed, monkeypatch):
    monkeypatch.setattr(individual, "_BLOCK", 1)
    monkeypatch.setattr(individual, "_BAND", 400)
    n, rng = 1500, np.random.default_rng(1)
    graph = nx.gnm_random_graph(n, 6000, seed=1, directed=directed)
    nx.set_edge_attributes(graph, {edge: rng.uniform(0.2, 3) for edge in graph.edges}, "weight")
    incoming = nx.to_scipy_sparse_array(graph).T

    def slopes(t, y):
        s, v, i = y.reshape(3, n)
        force = 0.1 * (incoming @ i)
        return np.r_[-(force + 0.01) * s, -0.3 * force * v, force * (s + 0.3 * v) - 0.2 * i]

    def course(start, days):
        return solve_ivp(slopes, days[[0, -1]], start, "DOP853", days, rtol=1e-10, atol=1e-13).y

    first = 1.0 * (np.arange(n) < 5)
    s, _, i = course(np.r_[1 - first, np.zeros(n), first], np.arange(5.0))[:, -1].reshape(3, n)
    expected = course(np.r_[0.6 * s, 0.4 * s, i], np.arange(4.0, 31)).reshape(3, n, -1).sum(axis=1)
    scenario = Scenario(
        Disease(LEAKY, tau=0.1),
        contacts=graph,
        initial={"I": list(range(5))},
        days=30,
        interventions=[Vaccination(0.4, day=4)],
    )
    result = solve(scenario, closure="individual")
    assert np.array([result[name].values[4:] for name in "SVI"]) == approx(expected, rel=1e-6)


def test_a_hub_does_not_make_the_equations_stiff():
    star = Scenario(
        sir(tau=1, gamma=0.2), contacts=nx.star_graph(2000), initial={"I": [1]}, days=20
    )
    # The hub's hazard is over 500 a day for a week, which would take 600 steps to keep stable.
    assert solve(star, closure="individual").attrs["steps"] < 100


def test_a_deep_trough_after_a_wave_keeps_its_relative_accuracy():
    disease = sir(tau={0: 1, 10: 0}, gamma=1)
    scenario = Scenario(disease, contacts=nx.karate_club_graph(), initial={"I": [0]}, days=90)
    cases = solve(scenario, closure="individual")["I"].values
    assert cases[10:] == approx(cases[10] * np.exp(-np.arange(81)), rel=1e-6, abs=0)


def test_the_last_susceptibles_keep_their_relative_accuracy():
    scenario = Scenario(sir(tau=1, gamma=0), contacts=nx.star_graph(9), initial={"I": [0]}, days=15)
    result = solve(scenario, closure="individual")
    assert result["S"].values == approx(9 * np.exp(-scenario.times), rel=1e-6, abs=0)
