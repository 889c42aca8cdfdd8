"""Published values, closed forms, and limits in which one closure is another."""

import networkx as nx
import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.sparse import coo_array

from meanfield import solve
from outbreak import (
    ByGroup,
    Closing,
    Contacts,
    Disease,
    Fixed,
    Gamma,
    Interpolated,
    Isolation,
    Scenario,
    Seasonal,
    Vaccination,
    seird,
    si,
    sir,
    sirs,
)
from tests.meanfield.closures import ON_GRAPHS

FLU = sir(tau=0.06, gamma=0.2)


@pytest.fixture(scope="module")
def poisson():
    """Degrees as nearly Poisson as 200,000 nodes allow, and hardly a triangle."""
    n = 200_000
    degrees = stats.poisson.ppf((np.arange(n) + 0.5) / n, 10).astype(int)
    stubs = np.random.default_rng(1).permutation(np.repeat(np.arange(n), degrees))
    ends = stubs[: len(stubs) // 2 * 2].reshape(2, -1)
    matrix = coo_array((np.ones(ends.shape[1]), ends), shape=(n, n))
    return Contacts.from_sparse(matrix + matrix.T > 0)


def landmarks(result):
    n = result.attrs["population"]
    return float(result["final_size"]) / n, float(result["peak"]) / n, float(result["peak_time"])


def assert_same(a, b, names=("S", "I", "incidence", "peak")):
    for name in names:
        np.testing.assert_allclose(a[name], b[name], rtol=1e-6, atol=1e-6, err_msg=name)


@pytest.mark.parametrize("closure", ["pairwise", "edge_based"])
def test_a_regular_graph(closure):
    scenario = Scenario(FLU, 2000, contacts="regular:10", initial={"I": "0.1%"}, days=150)
    size, peak, day = landmarks(solve(scenario, closure=closure, seed=1))
    assert (size, peak) == pytest.approx((0.892376, 0.233504), abs=1e-6)
    assert day == pytest.approx(24.92, abs=0.01)


def test_poisson_degrees(poisson):
    # Merged edges and the cut tail leave the mean degree 3e-4 short, which is worth 2e-5.
    scenario = Scenario(FLU, contacts=poisson, initial={"I": "0.1%"}, days=150)
    size, peak, day = landmarks(solve(scenario, closure="edge_based"))
    assert (size, peak) == pytest.approx((0.863950, 0.247324), abs=3e-5)
    assert day == pytest.approx(21.52, abs=0.01)
    other = solve(scenario.replace(tau=0.05, initial={"I": "2%"}), closure="edge_based")
    assert landmarks(other)[0] == pytest.approx(0.803536, abs=3e-5)


@pytest.mark.parametrize(
    ("stay", "share", "error"), [(Gamma(5, 4), 0.894347, 3e-5), (Fixed(5), 0.904076, 2.5e-4)]
)
def test_timed_stays_on_poisson_degrees(poisson, stay, share, error):
    disease = sir(tau=0.06, infectious_period=stay)
    scenario = Scenario(disease, contacts=poisson, initial={"I": "0.1%"}, days=60)
    result = solve(scenario, closure="edge_based")
    assert landmarks(result)[0] == pytest.approx(share, abs=error)
    assert ("approximate" in result.attrs["notices"]) == isinstance(stay, Fixed)


@pytest.mark.parametrize("closure", ["pairwise", "edge_based"])
def test_individual_infectiousness_gives_the_percolation_size(closure):
    quantile = stats.gamma(0.2, scale=5).ppf
    passes = 1 - integrate.quad(lambda u: 1 / (1 + quantile(u)), 0, 1)[0]
    theta = optimize.brentq(lambda x: 1 - passes + passes * 0.99 * x**7 - x, 0, 1)
    scenario = Scenario(
        sir(tau=0.2, gamma=0.2),
        2000,
        contacts="regular:8",
        initial={"I": "1%"},
        days=120,
        infectiousness=Gamma(1, 0.2),
    )
    size = landmarks(solve(scenario, closure=closure, seed=1))[0]
    assert size == pytest.approx(1 - 0.99 * theta**8, abs=1e-5)


@pytest.mark.parametrize("closure", ["heterogeneous", "individual"])
def test_independent_neighbours_on_a_regular_graph_mix_homogeneously(closure):
    scenario = Scenario(
        sirs(beta=Seasonal(0.6, 0.5, 30), gamma={0: 0.2, 9.5: 0.1}, immune_period=Gamma(9, 3)),
        100,
        contacts="regular:4",
        initial={"I": 3, "R": 10},
        days=40,
        interventions=[Vaccination(0.3, 4), Isolation(0.1, 6, 12)],
    ).realize(1)
    assert_same(
        solve(scenario, closure=closure), solve(scenario), ["S", "I", "Q", "V", "incidence"]
    )


def two_schools():
    graph = nx.stochastic_block_model([150, 250], [[0.04, 0.005], [0.005, 0.015]], seed=1)
    return Contacts.from_networkx(graph)


@pytest.mark.parametrize(
    "settings",
    [
        {"disease": seird(beta=Interpolated({0: 2, 20: 0.3}), sigma=1, gamma=0.2, omega=0.1)},
        {"disease": sir(beta=ByGroup({"0": 1, "1": 2}), gamma=0.3), "groups": "block"},
        {"interventions": [Closing(groups=["0"], start=2, end=9)], "groups": "block"},
        {"interventions": [Vaccination(0.2, 3, "degree"), Vaccination(0.2, 5, "acquaintance")]},
        {"disease": Disease(["S -> I by I: 1", "I -> R: 0.2", "S -> V: 0.05", "S -> I: 0.01"])},
        {
            "disease": Disease(["S -> I by I: 1", "V -> I by I: 0.3", "I -> R: 0.2"]),
            "interventions": [Vaccination(0.4, strategy="degree")],
        },
    ],
)
def test_pairwise_and_edge_based_agree_where_both_apply(settings):
    base = {"disease": sir(beta=1, gamma=0.2), "initial": {"I": [0, 1, 399], "R": 20}, "days": 30}
    scenario = Scenario(contacts=two_schools(), **base | settings)
    pairwise = solve(scenario, closure="pairwise")
    assert "clustering" not in pairwise.attrs["notices"]
    assert_same(pairwise, solve(scenario, closure="edge_based"))


@pytest.mark.parametrize("closure", ON_GRAPHS)
def test_separate_edges_transmit_exactly(closure):
    graph = nx.Graph([(0, 1), (2, 3)])
    nx.set_node_attributes(graph, dict(enumerate("abab")), "side")
    disease = si(tau=ByGroup({"a": 5.0, "b": {0: 0.2, 3: 0.1}}))
    closed = Closing(groups=["a"], start=1, end=2)
    scenario = Scenario(
        disease,
        contacts=graph,
        groups="side",
        initial={"I": [0, 2]},
        days=4,
        interventions=[closed],
    )
    escaped = np.exp(-np.array([0, 0.2, 0.2, 0.4, 0.5]))
    np.testing.assert_allclose(solve(scenario, closure=closure)["S"], 2 * escaped, rtol=1e-7)


@pytest.mark.parametrize("closure", ["heterogeneous", "individual", "message_passing"])
def test_direction(closure):
    graph = nx.DiGraph([(0, 1), (0, 2), (0, 3)])
    scenario = Scenario(si(tau=0.3), contacts=graph, initial={"I": [0]}, days=3)
    assert solve(scenario, closure=closure)["S"][-1] == pytest.approx(3 * np.exp(-0.9))
    assert solve(scenario.replace(initial={"I": [1]}), closure=closure)["S"][-1] == 3


@pytest.mark.parametrize("closure", ["individual", "message_passing"])
def test_node_by_node_closes_the_layer_itself(closure):
    graph = nx.Graph()
    graph.add_edge(0, 1, layer="school", weight=3)
    graph.add_edge(0, 2, layer="home", weight=2)
    closed = [Closing("school", start=1)]
    scenario = Scenario(
        si(tau=0.1), contacts=graph, initial={"I": [0]}, days=4, interventions=closed
    )
    assert solve(scenario, closure=closure)["S"][-1] == pytest.approx(np.exp([-0.3, -0.8]).sum())
    assert "closed layer" in solve(scenario, closure="pairwise").attrs["notices"]


@pytest.mark.parametrize("closure", ["individual", "message_passing"])
@pytest.mark.parametrize("strategy", ["degree", "acquaintance"])
def test_vaccination_finds_the_hub_of_a_star(strategy, closure):
    dose = [Vaccination(0.1, strategy=strategy)]
    scenario = Scenario(
        si(tau=1e-6), contacts=nx.star_graph(10), initial={"I": [5]}, days=1, interventions=dose
    )
    result = solve(scenario, closure=closure)
    # The hub is named a hundred times as often as a leaf, and one dose goes to the ten.
    hub = 1.0
    if strategy == "acquaintance":
        hub = optimize.brentq(lambda p: p + 9 * (1 - (1 - p) ** 0.01) - 1, 0, 1)
    assert result["V"][0] == pytest.approx(1)
    assert result["I"][-1] - 1 == pytest.approx((1 - hub) * 1e-6, rel=1e-4, abs=1e-13)
