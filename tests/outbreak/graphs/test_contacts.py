"""Graphs from networkx, sparse matrices and timed contacts."""

import copy
from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from outbreak import Contacts, InputError, Notice, Scenario, sir
from outbreak.graphs.intervals import Records

LABELS = st.sampled_from([0, 7, "7", "007", "NA", (1, 2), 2.5, frozenset("a")])
EDGES = st.lists(st.tuples(LABELS, LABELS, st.sampled_from([0.25, 1, 3])), max_size=15)


@given(st.sampled_from([nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]), EDGES)
def test_any_graph_keeps_its_labels_and_summed_weights_and_is_left_alone(kind, edges):
    graph = kind()
    graph.add_node("alone", age=3)
    graph.add_weighted_edges_from(edges)
    before = copy.deepcopy(graph)
    contacts = Contacts.from_networkx(graph)
    expected = nx.to_numpy_array(graph)
    np.fill_diagonal(expected, 0)

    assert nx.utils.graphs_equal(graph, before)
    assert list(contacts.labels) == list(graph)
    assert contacts.self_loops == nx.number_of_selfloops(graph)
    assert contacts.mean_strength == pytest.approx(expected.sum() / len(graph))
    assert (contacts.to_sparse().toarray() == expected).all()
    assert (nx.to_numpy_array(contacts.to_networkx()) == expected).all()
    assert contacts.to_networkx().nodes["alone"] == {"age": 3}


def test_self_loops_are_counted_in_a_notice():
    with pytest.warns(Notice, match="Dropped 2 self-loops"):
        assert Contacts.from_networkx(nx.Graph([(0, 0), (0, 1), (1, 1)])).n_edges == 1


def test_an_arrow_points_from_the_infector():
    contacts = Contacts.from_networkx(nx.DiGraph([("u", "v")]))
    assert (contacts.degrees.tolist(), contacts.indices.tolist()) == ([1, 0], [1])


def test_a_scenario_does_not_follow_later_changes_to_the_graph():
    graph = nx.path_graph(3)
    scenario = Scenario(sir(tau=1, gamma=1), contacts=graph, initial={"I": 1})
    graph.add_edge(0, 2)
    assert scenario.contacts.n_edges == 2
    with pytest.raises(ValueError, match="read-only"):
        scenario.contacts.indices[0] = 2


@pytest.mark.parametrize(("back", "directed", "edges"), [(2, False, 1), (3, True, 2), (0, True, 1)])
def test_a_sparse_matrix_is_directed_if_asymmetric(back, directed, edges):
    matrix = sparse.csr_array(([2, back], ([0, 1], [1, 0])), shape=(3, 3))
    contacts = Contacts.from_sparse(matrix)
    assert (contacts.n_nodes, contacts.n_edges, contacts.directed) == (3, edges, directed)
    assert (contacts.to_sparse().toarray() == matrix.toarray()).all()
    assert matrix.nnz == 2


@given(
    st.lists(st.tuples(st.permutations("abc"), st.integers(0, 15), st.integers(1, 5)), min_size=1)
)
def test_timed_edges_exist_on_the_union_of_their_intervals(meetings):
    rows = [(u, v, start, start + length) for (u, v, _), start, length in meetings]
    contacts = Contacts.from_intervals(rows, period=20)
    timing = contacts.timing
    for e, ends in enumerate(zip(contacts.sources(), contacts.indices, strict=True)):
        pair = {contacts.labels[k] for k in ends}
        expected = {day for u, v, a, b in rows if {u, v} == pair for day in range(a, b)}
        own = range(timing.indptr[e], timing.indptr[e + 1])
        days = [day for k in own for day in range(int(timing.start[k]), int(timing.end[k]))]
        assert days == sorted(expected)
        assert contacts.aggregated().weights[e] == pytest.approx(len(expected) / 20)


def test_replayed_records_start_on_day_0_and_join_up():
    records = Records(np.array([30.0, 36, 60]), np.array([0, 1, 0]), np.array([1, 0, 1]))
    contacts = replace(Contacts.from_networkx(nx.path_graph(3)), records=records)
    timed = contacts.replayed(unit="h", duration=6)
    assert (timed.n_nodes, timed.timing.period) == (3, 2)
    assert timed.timing.start[:2] == pytest.approx([0, 1.25])
    assert timed.timing.end[:2] == pytest.approx([0.5, 1.5])
    assert timed.aggregated().timing is None


def edge(weight):
    return Contacts.from_networkx(nx.Graph([("a", "b", {"weight": weight})]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: edge(-1), "'a' - 'b' has weight -1"),
        (lambda: edge(np.nan), "weight nan"),
        (lambda: edge("2"), "give a number"),
        (lambda: edge(1).replayed(unit="s", duration=20), "no times to replay"),
        (lambda: Contacts.from_networkx([(0, 1)]), "Expected a networkx graph"),
        (lambda: Contacts.from_sparse(sparse.csr_array((2, 3))), "square"),
        (lambda: Contacts.from_sparse(sparse.coo_array((10**12, 10**12))), "exceed the limit"),
        (lambda: Contacts.from_intervals([(0, 1, 5)]), "node, node, start day, end day"),
        (lambda: Contacts.from_intervals([(0, 1, 5, 5)]), "end after it starts"),
        (lambda: Contacts.from_intervals([(0, 1, 5, 7)], period=6), "until day 7"),
        (lambda: Contacts.from_intervals([(0, 0, 5, 7)]), "two different people"),
    ],
)
def test_a_bad_graph_is_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
