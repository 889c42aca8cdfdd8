"""What vaccination, isolation and closings do to a scenario's plan."""

import networkx as nx
import numpy as np
import pytest

from outbreak import (
    Closing,
    Disease,
    Fixed,
    Groups,
    InputError,
    Isolation,
    Notice,
    Scenario,
    Vaccination,
    seird,
    sir,
)
from outbreak.scenario import plan_of
from tests.statistics import share_matches

FLU = sir(beta=0.5, gamma=0.2)


def plan(*measures, disease=FLU, **settings):
    settings = settings if "contacts" in settings else {"population": 100} | settings
    return plan_of(Scenario(disease, initial={"I": 1}, interventions=measures, **settings))


def test_campaigns_run_in_the_order_of_their_days_and_cut_the_timeline():
    result = plan(Vaccination("25%", day="2020-01-11"), Vaccination(0.5, 3), start="2020-01-01")
    assert result.model.compartments == ("S", "I", "R", "V")
    assert result.timeline.starts.tolist() == [0, 3, 10]
    assert [(c.day, c.doses(10), c.target) for c in result.timeline.campaigns] == [
        (3, 5, 3),
        (10, 3, 3),
    ]


@pytest.mark.parametrize(
    ("strategy", "chance"), [("random", 1 / 5), ("acquaintance", 4 / 5), ("degree", 1)]
)
def test_the_chance_that_one_dose_goes_to_the_hub_of_a_star(strategy, chance):
    result = plan(Vaccination(0.2, strategy=strategy), contacts=nx.star_graph(4))
    rng = np.random.default_rng(1)
    campaign = result.timeline.campaigns[0]
    hub = [campaign.choose(np.arange(5), result.graph, rng).item() == 0 for _ in range(2000)]
    assert share_matches(hub, chance)
    assert not share_matches(hub, chance - 0.1)


def test_the_isolated_stay_cases_infect_nobody_and_have_the_same_exits():
    model = plan(Isolation(0.3), disease=seird(beta=1, sigma=1, gamma=1, omega=1)).model
    assert model.rules[4].startswith("I -> Q:")
    assert model.rules[5:] == ["Q -> R: gamma", "Q -> D: omega"]
    assert (model.infected, model.infectious, model.dead) == (("E", "I", "Q"), ("I",), ("D",))
    assert sum(map(model.is_infection, model.transitions)) == 1


def test_overlapping_isolations_add_up():
    line = plan(Isolation(0.25, start=5, end=20), Isolation(0.5, start=10)).timeline
    assert [line.rates(day)[2, 0] for day in (0, 5, 10, 20)] == [0, 0.25, 0.75, 0.5]


HOME, SCHOOL = np.array([[1, 2], [2, 1]]), np.array([[8, 1], [1, 3]])


@pytest.mark.parametrize(
    ("closing", "left"),
    [
        ({"layer": "school"}, HOME),
        ({"groups": ["child"]}, np.array([[0, 0], [0, 4]])),
        ({"layer": "school", "groups": "child"}, np.array([[1, 2], [2, 4]])),
    ],
)
def test_a_closing_removes_contacts_for_its_period_and_the_rest_keep_their_rate(closing, left):
    groups = Groups({"child": 1, "adult": 1}, {"home": HOME, "school": SCHOOL})
    result = plan(Closing(**closing, start=10, end=20), groups=groups)
    assert result.timeline.starts.tolist() == [0, 10, 20]
    contacts = result.timeline.mixing * result.mixing.scale
    assert contacts == pytest.approx(np.array([HOME + SCHOOL, left, HOME + SCHOOL]))


def test_on_a_graph_a_closing_takes_only_its_layers_part_of_an_edge():
    graph = nx.MultiGraph()
    graph.add_edges_from([(0, 1, {"layer": "school", "weight": 3}), (0, 1, {"layer": "home"})])
    graph.add_edges_from([(1, 2, {"layer": "school"}), (2, 3, {})])
    result = plan(Closing("school", start=10), contacts=graph)
    assert result.mixing.open_share(9) is None
    assert result.mixing.open_share(10).tolist() == [0.25, 0.25, 0, 0, 1, 1]
    assert result.timeline.mixing.ravel() == pytest.approx([1, 2 / 6])


def test_a_measure_after_the_last_day_gets_a_notice():
    with pytest.warns(Notice, match="no effect"):
        assert plan(Vaccination(0.5, day=100)).timeline.campaigns == ()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Vaccination(50), "share from 0 to 1"),
        (lambda: Vaccination(0.5, strategy="degre"), "Did you mean 'degree'"),
        (lambda: plan(Vaccination(0.5, strategy="degree")), "needs a graph"),
        (lambda: plan(Vaccination(0.5, to="I")), "cannot lead to I"),
        (lambda: plan(Vaccination(0.5, groups=["old"])), "Unknown group"),
        (lambda: plan(Vaccination(1), disease=Disease(["S -> I: 1", "I ->: 1"])), "never die"),
        (lambda: plan(Isolation(0.1, start=5, end=5)), "end it after 5"),
        (lambda: plan(Isolation(1), disease=sir(beta=1, infectious_period=Fixed(5))), "timed"),
        (lambda: Closing(), "needs a `layer` or `groups`"),
        (lambda: plan(Closing("school")), "Unknown layer"),
        (lambda: plan("lockdown"), "none of Vaccination"),
    ],
)
def test_a_bad_measure_is_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()
