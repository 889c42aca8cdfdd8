import json
from contextlib import suppress

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from outbreak import (
    ContactLaw,
    Disease,
    InputError,
    Scenario,
    load_scenario,
    read_contacts,
    save_scenario,
    sir,
)
from outbreak.files.atomic import whole_file
from outbreak.files.scenarios.read_write import from_mapping, read_mapping, to_mapping
from outbreak.scenario import plan_of
from tests.paths import ROOT

FORMAT_1 = ROOT / "tests/fixtures/scenario-format-1.toml"
FLU = (ROOT / "examples/flu.toml").read_text()


def load(tmp_path, text, encoding="utf-8"):
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    return load_scenario(tmp_path / "s.toml")


def assert_same(a, b):
    assert (a.disease, a.interventions, a.groups) == (b.disease, b.interventions, b.groups)
    assert to_mapping(a) == to_mapping(b)
    a, b = plan_of(a.realize(1)), plan_of(b.realize(1))
    for name in ("starts", "level", "slope", "amplitude", "mixing"):
        np.testing.assert_array_equal(getattr(a.timeline, name), getattr(b.timeline, name))
    np.testing.assert_array_equal(a.seeding.expected, b.seeding.expected)
    assert (a.graph and a.graph.digest) == (b.graph and b.graph.digest)


def test_format_1_opens_whole():
    scenario = load_scenario(FORMAT_1)
    plan = plan_of(scenario)
    assert (scenario.days, scenario.spacing, scenario.living) == (60, 0.5, True)
    assert (scenario.disease.dead, scenario.infectiousness.shape) == (("X",), 0.5)
    assert plan.members.sizes.tolist() == [750, 250]
    assert plan.seeding.counts.tolist() == [893, 2, 5, 100, 0]
    assert plan.timeline.starts.tolist() == [0, 5, 10, 20.5, 30, 40]
    assert plan.timeline.rates(25)[:, 0] == pytest.approx([0.25, 0, 0.3, 0.01, 0.025])
    assert [stay.mean for stay in plan.timeline.stays[1]] == [2, 3]
    assert plan.timeline.mixing[4] * plan.mixing.scale == pytest.approx(np.array([[1, 1], [3, 1]]))
    assert plan.timeline.campaigns[0][:3] == (5, 0.3, "random")


@pytest.mark.parametrize(
    "path", [FORMAT_1, *sorted(ROOT.glob("examples/*.toml"))], ids=lambda p: p.stem
)
def test_a_scenario_survives_toml_and_json(path, tmp_path):
    scenario = load_scenario(path)
    save_scenario(scenario, tmp_path / "copy.toml")
    assert_same(load_scenario(tmp_path / "copy.toml"), scenario)
    assert_same(from_mapping(json.loads(json.dumps(to_mapping(scenario)))), scenario)


@pytest.mark.parametrize(
    "disease",
    [
        sir(beta=ContactLaw(0.05, a=0.2, b=0.01), gamma=0.2),
        Disease(["S -> I by I: model", "I -> R: type"], model=0.5, type=0.1),
        Disease(["S -> I by I: 2*beta", "I -> R: gamma"], beta=0.5, gamma=0.1),
    ],
)
def test_unusual_diseases_survive(disease, tmp_path):
    scenario = Scenario(disease, 50, initial={"I": 1})
    save_scenario(scenario, tmp_path / "s.toml")
    assert_same(load_scenario(tmp_path / "s.toml"), scenario)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (FLU, "utf-8-sig"),
        (FLU, "utf-16"),
        (FLU.replace("\n", "\r\n"), "utf-8"),
        (FLU.replace("\n", "\r"), "utf-8"),
        ("# Chřipka ve třídě, žádná opatření\n" + FLU, "cp1250"),
        ("# Грип в училище, без мерки\n" + FLU, "cp1251"),
        (FLU.upper(), "utf-8"),
        (FLU.replace(" =", "\u00a0="), "utf-8"),
        (FLU.lower(), "utf-8"),
        (FLU.replace("0.", "0,"), "utf-8"),
        ("Flu in one class\n\n" + FLU, "utf-8"),
        (FLU.replace('"sir"', "„sir“"), "utf-8"),
    ],
)
def test_the_way_a_file_was_typed_changes_nothing(text, encoding, tmp_path):
    assert_same(load(tmp_path, text, encoding), load(tmp_path, FLU))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("population", "populaton", "Did you mean 'population'"),
        ("gamma", "gama", "Did you mean 'gamma'"),
        ("model", "modle", "Did you mean 'model'"),
        ('"sir"', '"sird"', "Unknown model"),
        ("format = 1", "format = 3\nnovelty = 1", "format 3.*upgrade"),
        ("gamma = 0.2", "gamma = 0.2\ntau = 0.1", "one of beta, tau and r0"),
        ("gamma = 0.2", "gamma = nan", "gamma must be a finite"),
        ("gamma = 0.2", "gamma = { 0 = 1, 2.5 = 2 }", "needs quotes"),
        ("gamma = 0.2", 'infectious_period = { type = "gamma", mean = 5 }', "lacks a key"),
        ("I = 1", "X = 1", "Unknown compartment 'X'"),
        ("[initial]\nI = 1", "", "no `initial`"),
        ("days = 100", "days = 100\nliving = 3", "`living` is 3"),
        ("days = 100", 'days = 100\ncontacts = "absent.csv"', "absent.csv"),
        ("days = 100", "days = = 100", "not valid TOML.*line 4"),
        ("population = 50", "population = 50,000", "50,000"),
        ("format = 1", "spacing: 2", "not valid TOML"),
    ],
)
def test_mistakes_are_named(old, new, message, tmp_path):
    with pytest.raises(InputError, match=message):
        load(tmp_path, FLU.replace(old, new))


def _paths(node, path=()):
    items = (
        node.items()
        if isinstance(node, dict)
        else enumerate(node)
        if isinstance(node, list)
        else ()
    )
    for key, item in items:
        yield (*path, key)
        yield from _paths(item, (*path, key))


JUNK = st.recursive(
    st.one_of(st.floats(), st.integers(), st.booleans(), st.text(max_size=3), st.dates()),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=2), inner, max_size=2)
    ),
    max_leaves=3,
)


@settings(max_examples=300)
@given(st.data())
def test_any_value_anywhere_gives_a_valid_scenario_or_an_input_error(data):
    mapping = node = read_mapping(FORMAT_1)
    *parents, last = data.draw(st.sampled_from(list(_paths(mapping))))
    for key in parents:
        node = node[key]
    node[last] = data.draw(JUNK)
    with suppress(InputError):
        assert np.isfinite(plan_of(from_mapping(mapping)).timeline.upper_bounds()).all()


def test_a_changed_graph_file_is_noticed(tmp_path):
    (tmp_path / "g.txt").write_text("a b\nb c\n")
    contacts = read_contacts(tmp_path / "g.txt")
    scenario = Scenario(sir(beta=1, gamma=1), contacts=contacts, initial={"I": ["b"]})
    save_scenario(scenario, tmp_path / "s.toml")
    assert_same(load_scenario(tmp_path / "s.toml"), scenario)
    (tmp_path / "g.txt").write_text("a b\nb d\n")
    with pytest.raises(InputError, match="has changed"):
        load_scenario(tmp_path / "s.toml")


def test_a_graph_without_a_file_cannot_be_saved(tmp_path):
    scenario = Scenario(sir(beta=1, gamma=1), contacts=nx.path_graph(3), initial={"I": 1})
    with pytest.raises(InputError, match="cannot hold a graph"):
        save_scenario(scenario, tmp_path / "s.toml")


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    (tmp_path / "a.txt").write_text("earlier")
    with pytest.raises(InputError, match="No space"), whole_file(tmp_path / "a.txt") as temporary:
        temporary.write_text("half")
        raise OSError(28, "No space left on device")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_own_parameters_keep_their_letter_case(tmp_path):
    disease = Disease(["S -> I by I: R0*Tau", "I -> R: Tau"], R0=2, Tau=0.1)
    save_scenario(Scenario(disease, 50, initial={"I": 1}), tmp_path / "own.toml")
    assert load_scenario(tmp_path / "own.toml").disease == disease
