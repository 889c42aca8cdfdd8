"""Groups of people, and who meets whom."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from outbreak import ByGroup, Disease, Groups, InputError, Notice, Scenario, sir
from outbreak.scenario import plan_of

FLU = sir(beta=0.5, gamma=0.2)
SIZES = {"child": 20, "adult": 80}


def plan(groups, disease=FLU, **settings):
    return plan_of(Scenario(disease, groups=groups, **({"initial": {"I": 1}} | settings)))


@given(st.lists(st.floats(1, 50), min_size=1, max_size=6), st.integers(300, 10**12))
def test_proportions_share_out_everybody_to_within_one_person(weights, population):
    sizes = plan(Groups(dict(enumerate(weights))), population=population).members.sizes
    assert sizes.sum() == population
    assert np.abs(sizes - population * np.array(weights) / sum(weights)).max() < 1


def test_without_a_matrix_everyone_meets_everyone_alike():
    assert plan(Groups(SIZES)).timeline.mixing[0].tolist() == [[0.2, 0.8], [0.2, 0.8]]


def test_tau_is_the_rate_for_a_contact_of_the_matrix():
    matrix = np.array([[10, 8], [2, 5]])
    line = plan(Groups(SIZES, matrix), sir(tau=0.1, gamma=0.2)).timeline
    assert line.rates(0)[0, :, None] * line.mixing[0] == pytest.approx(0.1 * matrix)
    assert line.rates(0)[0, 0] == pytest.approx(0.1 * (0.2 * 18 + 0.8 * 7))


def test_a_labelled_matrix_is_read_by_its_labels():
    table = pd.DataFrame([[5, 2], [8, 10]], index=["adult", "child"], columns=["adult", "child"])
    assert Groups(SIZES, table) == Groups(SIZES, [[10, 8], [2, 5]])


def test_unequal_counts_of_the_same_contacts_are_reported_or_averaged():
    matrix = [[10, 12], [2, 5]]
    with pytest.warns(Notice, match="child counts 240 contacts with group adult, which counts 160"):
        plan(Groups(SIZES, matrix))
    mended = plan(Groups(SIZES, matrix, reciprocal=True))
    contacts = mended.timeline.mixing[0] * mended.mixing.scale
    assert contacts == pytest.approx(np.array([[10, 200 / 20], [200 / 80, 5]]))


def test_on_a_directed_graph_rows_are_those_who_are_infected():
    graph = nx.DiGraph([(0, 1), (0, 2)])
    nx.set_node_attributes(graph, {0: "teacher", 1: "pupil", 2: "pupil"}, "role")
    result = plan("role", contacts=graph)
    assert result.members.names == ("pupil", "teacher")
    assert result.timeline.mixing[0] * result.mixing.scale == pytest.approx(np.eye(2, k=1))


def test_values_go_to_groups_by_name():
    disease = sir(beta=0.5, infectious_period=ByGroup({"adult": 10, "child": 4}))
    assert plan(Groups(SIZES), disease).timeline.rates(0)[1].tolist() == [0.25, 0.1]


def test_an_inflow_is_shared_between_groups_and_not_multiplied():
    disease = Disease(["S -> I by I: 1", "-> I: 3", "-> S: 0.01*N"])
    rates = plan(Groups(SIZES), disease).timeline.rates(0)
    assert rates[1:] == pytest.approx(np.array([[0.6, 2.4], [0.01, 0.01]]))


def test_people_placed_anywhere_are_drawn_from_those_left():
    expected = plan(Groups(SIZES), initial={"I": {"child": "50%"}, "R": 9}).seeding.expected
    assert expected == pytest.approx(np.array([[9, 10, 1], [72, 0, 8]]))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Groups(SIZES, [[1, 2]]), "2 rows of 2 numbers"),
        (lambda: Groups(SIZES, [[1, 2], [3, -4]]), "zero or more"),
        (lambda: Groups(SIZES, reciprocal=True), "give one"),
        (lambda: Groups(dict.fromkeys(range(251), 1)), "limit of 250"),
        (lambda: plan(Groups(SIZES, np.zeros((2, 2)))), "all zero"),
        (lambda: plan(Groups(SIZES), population=2), "nobody is in group 'child'"),
        (lambda: plan(Groups(SIZES), initial={"I": {"chlid": 1}}), "Did you mean 'child'"),
        (lambda: plan(Groups(SIZES), initial={"I": {"child": 20}, "R": [0]}), "in group child"),
        (lambda: plan(Groups(SIZES), FLU.replace(gamma=ByGroup({"child": 1}))), "value for each"),
        (lambda: plan("clb", contacts=nx.karate_club_graph()), "Did you mean 'club'"),
    ],
)
def test_bad_groups_are_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
