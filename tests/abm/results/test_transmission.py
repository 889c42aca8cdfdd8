"""Who infected whom, each node's state, and its risk."""

import networkx as nx
import numpy as np
import pytest
import xarray as xr
from scipy import stats

import abm
from outbreak import Disease, Groups, InputError, Scenario, sir, sis
from tests.abm.cases import everything, fast, flu
from tests.statistics import ALPHA, mean_matches, share_matches

KARATE = nx.relabel_nodes(nx.karate_club_graph(), {0: "007", 1: ("a", 1), 2: 2.5})
CLUB = Scenario(sir(tau=0.2, gamma=0.3), contacts=KARATE, initial={"I": ["007", 33]}, days=60)


@pytest.mark.parametrize("engine", ["fast", "mesa"])
@pytest.mark.parametrize("scenario", [CLUB, everything(150)], ids=["graph", "mixed"])
def test_what_is_kept_agrees_with_the_counts_and_changes_none(scenario, engine):
    runs = abm.simulate(scenario, 3, seed=1, engine=engine, keep=["history", "risk"])
    plain = abm.simulate(scenario, 3, seed=1, engine=engine)
    xr.testing.assert_equal(runs[list(plain.data_vars)], plain)
    for run in range(3):
        tree = abm.transmission_tree(runs, run)
        assert nx.is_branching(tree)
        assert len(tree) == runs["final_size"][run]
        for day in (0, 9, 31, 60):
            counted = abm.node_states(runs, run, day).value_counts().to_dict()
            assert counted == {c: runs[c].values[run, day] for c in scenario.compartments}


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_the_tree_has_the_users_labels_and_the_first_cases(engine):
    runs = abm.simulate(CLUB, 4, seed=1, engine=engine, keep="history")
    tree = abm.transmission_tree(runs, 3)
    assert {case for case, parents in tree.in_degree if not parents} == {"007", 33}
    assert tree.number_of_edges() > 5
    for infector, case, time in tree.edges(data="time"):
        assert KARATE.has_edge(infector, case)
        before, after = (abm.node_states(runs, 3, t).to_dict() for t in (time * (1 - 1e-12), time))
        assert (before[infector], before[case], after[case]) == ("I", "S", "I")


def test_a_lone_first_case_is_a_tree():
    runs = fast(flu(initial={"I": [7]}, beta=0), 1, keep="history")
    assert list(abm.transmission_tree(runs, 0).nodes(data="time")) == [(7, 0)]


def test_each_reinfection_is_a_node_of_its_own():
    runs = fast(flu(10, 5, disease=sis(beta=2, gamma=0.5), days=20), 1, keep=["history", "risk"])
    tree = abm.transmission_tree(runs, 0)
    assert (0, 2) in tree
    assert nx.is_branching(tree)
    assert (runs["risk"] == 1).all()


def test_risk_along_a_path():
    path = Scenario(sir(tau=1, gamma=1), contacts=nx.path_graph("abcd"), initial={"I": ["a"]})
    runs = fast(path, 2000, keep="risk")
    assert "change" not in runs.dims
    assert runs["risk"].sum() == pytest.approx(runs["final_size"].mean())
    for node, chance in zip("abcd", [1, 1 / 2, 1 / 4, 1 / 8], strict=True):
        assert share_matches(
            np.arange(2000) < round(2000 * runs["risk"].sel(node=node).item()), chance
        )


def test_well_mixed_infectors_are_drawn_by_their_share_of_the_force():
    disease = Disease(["S -> E by I + 0.5*A: 1", "E -> I: 0", "E -> A: 0"])
    groups = Groups({"a": 4000, "b": 2000}, [[1, 1], [2, 9]])
    scenario = Scenario(disease, groups=groups, initial={"I": [0, 1], "A": [4000]}, days=3000)
    tree = abm.transmission_tree(fast(scenario.replace(spacing=3000), 1, keep="history"), 0)
    infector, case = np.array(tree.edges).T
    assert share_matches(infector[case < 4000] == 4000, 1 / 3)
    assert share_matches(infector[case > 4000] == 4000, 9 / 13)
    assert share_matches(infector[infector < 2] == 0, 1 / 2)


def test_well_mixed_cases_have_exponential_stays_and_random_places():
    runs = fast(flu(4000, 400, days=400), 1, keep="history")
    time, node, to = (runs[f"history_{name}"].values for name in ("time", "node", "compartment"))
    stays = np.bincount(node, time * (2 * to - 3))
    assert stats.kstest(stays[stays > 0] * 0.2, "expon").pvalue > ALPHA
    assert mean_matches(node[:400], 1999.5)


def test_a_date_names_a_day():
    runs = fast(flu(50, 10, start="2020-03-01"), 1, keep="history")
    assert abm.node_states(runs, 0, "2020-03-06").equals(abm.node_states(runs, 0, 5))


def test_questions_that_a_result_cannot_answer():
    runs = fast(flu(), 3, keep="history")
    with pytest.raises(InputError, match='keep="history"'):
        abm.transmission_tree(fast(flu(), 3), 0)
    with pytest.raises(InputError, match="no run 2"):
        abm.transmission_tree(runs.sel(run=[0, 1]), 2)
    with pytest.raises(InputError, match="end on day 100"):
        abm.node_states(runs, 0, 101)
    with pytest.raises(InputError, match="all nodes"):
        abm.node_states(runs.sel(node=[1, 2]), 0, 1)
