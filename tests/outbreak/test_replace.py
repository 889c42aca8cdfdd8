"""Replacing parameters takes a short cut, which must end where declaring afresh does."""

import dataclasses

import networkx as nx
import numpy as np
import pytest

from outbreak import Closing, Gamma, Groups, InputError, Isolation, Scenario, Seasonal, sir
from outbreak.results import make_result
from outbreak.scenario import plan_of

AGES = Groups({"a": 30, "b": 70}, {"home": [[7, 7], [3, 4]], "school": [[5, 0], [0, 0]]})
SETTINGS = [
    {"population": 100},
    {"contacts": nx.karate_club_graph(), "groups": "club"},
    {"groups": AGES, "interventions": [Closing("school", start=3, end=9)]},
]


@pytest.mark.parametrize("settings", SETTINGS)
@pytest.mark.parametrize(
    "new",
    [
        {"beta": 1, "gamma": 0.3},
        {"beta": {0: 0.4, 5: 0.1}, "gamma": Seasonal(0.2, 0.5)},
        {"r0": 2.0, "infectious_period": Gamma(4, 2)},
    ],
)
def test_the_plan_is_that_of_a_new_scenario(settings, new):
    old = Scenario(sir(beta=0.5, gamma=0.2), initial={"I": 2}, **settings)
    changed, fresh = old.replace(**new), Scenario(sir(**new), initial={"I": 2}, **settings)
    assert changed.disease == fresh.disease
    assert old.disease == sir(beta=0.5, gamma=0.2)
    np.testing.assert_equal(
        *(dataclasses.asdict(plan_of(scenario).timeline) for scenario in (changed, fresh))
    )


@pytest.mark.parametrize(
    "bad",
    [{"beta": -1}, {"beta": np.nan}, {"gamma": True}, {"beta": {5: 1}}, {"r0": 2, "gamma": 0}],
)
def test_values_are_still_checked(bad):
    flu = Scenario(sir(beta=0.5, gamma=0.2), 50, initial={"I": 1}, interventions=[Isolation(0.1)])
    with pytest.raises(InputError):
        flu.replace(**bad)


def test_results_of_one_shape_cannot_change_each_other():
    flu = Scenario(sir(beta=0.5, gamma=0.2), 50, initial={"I": 1}, days=2)
    first, second = (make_result(flu, np.ones((3, 1, 3)), np.ones((3, 1)), 1, 0) for _ in range(2))
    first["time"].attrs["long_name"] = first["I"].attrs["units"] = "weeks"
    assert second["time"].attrs == {"long_name": "days"} and not second["I"].attrs
    assert not first["time"].values.flags.writeable
