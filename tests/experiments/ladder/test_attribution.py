"""Each step is charged to the rung that is named for it."""

from collections import Counter

import networkx as nx
import numpy as np
import pytest

import epigap as eg
from experiments.ladder.rungs import build_rungs
from outbreak.graphs.describe import transitivity
from outbreak.graphs.rewire import share_kept, within_classes
from outbreak.scenario import plan_of
from tests.statistics import limit, share_matches

FLU = eg.sir(beta=0.5, gamma=0.2)


def step_is(table, rung, truth):
    row = table.loc[rung]
    return abs(row["final_size_step"] - truth) <= limit() * row["final_size_step_se"]


def joint_degrees(graph):
    return Counter(zip(graph.degrees[graph.sources()], graph.degrees[graph.indices], strict=True))


def test_rewiring_by_degree_keeps_the_joint_degree_matrix_and_as_many_edges_as_foretold():
    graph = eg.Contacts.from_networkx(nx.random_geometric_graph(400, 0.09, seed=1))
    drawn = within_classes(graph, graph.degrees, np.random.default_rng(1))
    assert joint_degrees(drawn) == joint_degrees(graph)
    assert transitivity(drawn) < transitivity(graph) / 4
    kept = drawn.to_sparse().multiply(graph.to_sparse()).sum() / len(graph.indices)
    assert kept == pytest.approx(share_kept(graph, graph.degrees), abs=0.03)


def test_rewiring_within_classes_is_uniform():
    """Three people on each side can be paired off in six ways."""
    graph = eg.Contacts.from_networkx(nx.Graph([(0, 1), (2, 3), (4, 5)]))
    rng = np.random.default_rng(1)
    seen = [within_classes(graph, np.arange(6) % 2, rng).digest for _ in range(900)]
    assert len(set(seen)) == 6
    assert share_matches(np.array(seen) == graph.digest, 1 / 6)
    assert not share_matches(np.array(seen) == graph.digest, 1 / 3)


def test_a_random_bipartite_graph_is_degree_correlation_and_not_clustering():
    graph = nx.bipartite.random_graph(60, 540, 0.05, seed=1)
    scenario = eg.Scenario(FLU, contacts=graph, initial={"I": 30}, days=300)
    table = eg.explain_gap(scenario, 100, seed=1)
    assert list(table.index[-2:]) == ["degree correlation", "other structure"]
    assert table["final_size_step_resolved"].tail(2).tolist() == [True, False]
    assert table.loc["degree correlation", "final_size_step"] > 0


def test_a_graph_that_its_degrees_pin_down_does_not_pass_its_triangles_for_degree_correlation():
    cliques = nx.disjoint_union_all(map(nx.complete_graph, (3, 6, 12, 24)))
    rungs = build_rungs(eg.Scenario(FLU, contacts=cliques, initial={"I": 1}), 1)
    names = [rung.name for rung in rungs]
    assert names[-2:] == ["unequal degrees", "degree correlation and clustering"]


def test_a_first_case_at_the_hub_of_a_star_has_its_own_exact_step():
    """The hub infects a leaf with chance p. A leaf infects the hub so, and the hub the others."""
    leaves, tau, gamma = 30, 0.2, 0.2
    p = tau / (tau + gamma)
    from_hub, from_leaf = 1 + leaves * p, 1 + p * (1 + (leaves - 1) * p)
    anywhere = (from_hub + leaves * from_leaf) / (leaves + 1)
    star = nx.star_graph(leaves)
    scenario = eg.Scenario(eg.sir(tau=tau, gamma=gamma), contacts=star, initial={"I": [0]})
    table = eg.explain_gap(scenario, 1500, seed=1)
    assert step_is(table, "position of the first cases", from_hub - anywhere)
    assert not step_is(table, "position of the first cases", 0)
    row = table.loc["unequal degrees"]
    assert abs(row["final_size"] - anywhere) < limit() * row["final_size_se"] < from_hub - anywhere


def test_first_cases_and_doses_by_group_stay_out_of_the_rung_of_mixing():
    doses = [eg.Vaccination(0.5, 3, groups=["b"]), eg.Vaccination(0.8, groups=["a"])]
    scenario = eg.Scenario(
        FLU,
        groups=eg.Groups({"a": 100, "b": 300}, [[9, 3], [1, 2]]),
        initial={"I": {"a": 4}},
        interventions=doses,
    )
    *_, mixed, placed, targeted = build_rungs(scenario, 1)
    names = ["mixing between groups", "position of the first cases", "targeted vaccination"]
    assert [mixed.name, placed.name, targeted.name] == names
    assert plan_of(mixed.scenario).seeding.expected[:, 1] == pytest.approx([1, 3])
    # 80 doses among 400 people, and then 150 among the 320 who are left.
    assert [m.coverage for m in placed.scenario.interventions] == pytest.approx([150 / 320, 0.2])
    assert not any(m.groups for m in placed.scenario.interventions)


def test_the_r0_of_a_contact_matrix_gives_every_rung_the_same_beta():
    groups = eg.Groups({"a": 100, "b": 300}, [[9, 3], [1, 2]])
    disease = eg.sir(r0=2, gamma=0.2)
    scenario = eg.Scenario(disease, groups=groups, initial={"I": 4}, r0_of="matrix")
    first, last = (plan_of(rung.scenario).timeline.level for rung in build_rungs(scenario, 1))
    assert first == pytest.approx(last)


def test_a_delay_is_not_taken_for_a_smaller_outbreak():
    """On a ring where nearly every edge transmits, all are infected in the end, but slowly."""
    disease = eg.sir(tau=1, infectious_period=eg.Fixed(20))
    ring = eg.Scenario(disease, contacts=nx.cycle_graph(300), initial={"I": 1}, days=40)
    table = eg.explain_gap(ring, 100, seed=1)
    assert list(table.index[-2:]) == ["shape of the stays", "outbreaks cut short"]
    assert table.loc["shape of the stays", "final_size"] == 300
    # Two fronts each advance by one person a day.
    assert step_is(table, "outbreaks cut short", 1 + 2 * 40 - 300)
    assert "outbreaks cut short" not in eg.explain_gap(ring.replace(days=400), 10, seed=1).index
