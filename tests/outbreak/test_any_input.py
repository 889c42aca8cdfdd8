"""Whatever is given, the answer is a result or an `InputError`, and never a traceback."""

from contextlib import suppress
from datetime import date

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outbreak import (
    ByGroup,
    Closing,
    ContactLaw,
    Disease,
    Gamma,
    Groups,
    InputError,
    Interpolated,
    Isolation,
    Scenario,
    Seasonal,
    Vaccination,
    sir,
)

ODD = [
    *(None, True, -1, 0, 5, 2.5, np.nan, np.inf, 10**400, 1j, "", "x", "5%", b"x"),
    *([], [[]], [None], (0, 1), {}, {0: None}, {"I": {}}, {"I": np.array(3)}),
    *(np.array(3), np.ones(2), date(2020, 1, 1), object()),
]
FLU = {"disease": sir(beta=0.5, gamma=0.2), "population": 50, "initial": {"I": 1}}
LAYERED = Groups({"a": 1, "b": 1}, {"x": np.ones((2, 2))})


def scenario(**changes):
    return Scenario(**(FLU | changes))


def with_rate(kind):
    return lambda **given: scenario(disease=sir(beta=kind(**given), gamma=0.2))


def with_measure(kind):
    return lambda **given: scenario(groups=LAYERED, interventions=[kind(**given)])


def disease(rules=("S -> I by I: 1", "I -> R: 1"), **given):
    return scenario(disease=Disease(rules, **given))


def graph(weight=1, layer=None, kind="a", first=0):
    contacts = nx.path_graph(50)
    contacts.add_edge(0, 1, weight=weight, layer=layer)
    nx.set_node_attributes(contacts, dict.fromkeys(contacts, kind), "kind")
    return scenario(contacts=contacts, groups="kind", initial={"I": [first]})


SETTINGS = "disease population contacts initial days spacing start groups infectiousness"
MAKERS = {
    "Scenario": (scenario, {}, f"{SETTINGS} interventions living fresh_graph"),
    "Disease": (disease, {}, "rules name compartments infected dead"),
    "sir": (lambda **given: scenario(disease=sir(**given)), {"r0": 2, "gamma": 1}, "r0 gamma"),
    "graph": (graph, {}, "weight layer kind first"),
    "Gamma": (Gamma, {"mean": 5, "shape": 2}, "mean shape"),
    "Groups": (lambda **g: scenario(groups=Groups(**g)), {"sizes": {"a": 1}}, "sizes matrix"),
    "ByGroup": (with_rate(ByGroup), {}, "values"),
    "Interpolated": (with_rate(Interpolated), {}, "points"),
    "Seasonal": (with_rate(Seasonal), {"mean": 1, "amplitude": 0}, "mean amplitude period peak"),
    "ContactLaw": (with_rate(ContactLaw), {"chance": 0.1, "a": 1}, "chance contacts a b"),
    "Vaccination": (with_measure(Vaccination), {"coverage": 1}, "coverage day strategy groups to"),
    "Isolation": (with_measure(Isolation), {"rate": 1}, "rate start end"),
    "Closing": (with_measure(Closing), {"layer": "x"}, "layer groups start end"),
}


@pytest.mark.parametrize(("make", "valid", "arguments"), MAKERS.values(), ids=MAKERS)
def test_odd_arguments(make, valid, arguments):
    escaped = []
    for argument in arguments.split():
        for value in ODD:
            try:
                with suppress(InputError):
                    make(**(valid | {argument: value}))
            except Exception as error:
                escaped.append(f"{argument}={value!r:.20}: {type(error).__name__}")
    assert escaped == []


ENDS = st.sampled_from(["S", "E", "I", "R", ""])
RULES = st.builds(
    "{} -> {}{}: {}".format,
    ENDS,
    ENDS,
    st.sampled_from(["", "", " by I", " by I + 0.5*E", " by R", " by S"]),
    st.sampled_from(["1", "0", "0.3", "2"]),
)


@settings(max_examples=200)
@given(st.lists(RULES | st.text("SI ->:by+*(1.e", max_size=12), max_size=3))
def test_any_rules_give_a_sound_model_that_reads_back(extra):
    try:
        model = Disease(["S -> E by I: 1", "E -> I: 1", "I -> R: 1", *extra])
    except InputError:
        return
    assert Disease(model.rules) == model == model.replace()
    assert set(model.infectious) <= set(model.infected) <= {*model.compartments} - {"S"}
    assert scenario(disease=model).r0 >= 0
