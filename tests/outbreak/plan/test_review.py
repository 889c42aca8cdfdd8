"""Notices for input that is valid but was probably meant otherwise, and `r0_of`."""

import math
import warnings

import networkx as nx
import pandas as pd
import pytest

import epigap as eg
from experiments.cli.scenario_flags import DEFAULTS, ScenarioFlags
from outbreak.errors import MeaningNotice
from outbreak.files.scenarios.read_write import from_mapping, to_mapping
from outbreak.scenario import plan_of
from tests.paths import FIXTURES

INFECTION, RECOVERY = "S -> I by I: beta", "I -> R: 0.2"
TWINS = [INFECTION, RECOVERY, "J -> R: 0.2"]
TOWNS = ["S -> I by I: beta", "I -> R: 0.2", "S2 -> I2 by I2: beta", "I2 -> R: 0.2"]
APART = eg.Groups({"a": 100, "b": 900}, [[20, 0], [0, 5]])
"""People have 6.5 contacts on average, so the matrix's R0 is 20/6.5 times the mixed one."""
GRAPH = {"contacts": "regular:6"}


def made(disease, **settings):
    return eg.Scenario(disease, **({"population": 1000, "initial": {"I": 10}} | settings))


def notices(make):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        make()
    return [str(item.message) for item in caught if item.category is MeaningNotice]


def sir(**parameters):
    return eg.sir(beta=0.5, **parameters)


def leaving_at(name, value):
    return eg.Disease([INFECTION, f"I -> R: {name}"], beta=0.5, **{name: value})


def twins(rate, **parameters):
    return eg.Disease([*TWINS, f"S -> J by J: {rate}"], **parameters)


MISREAD = [
    (
        sir(gamma=eg.Lognormal(0.2, 0.02)),
        {},
        "stay in I: 0.2 days.*period=eg.Lognormal.mean=5, sd=0.5",
    ),
    (sir(gamma=eg.ByGroup(dict.fromkeys("ab", eg.Fixed(0.2)))), {"groups": APART}, "0.2 days"),
    (leaving_at("recovery_rate", eg.Gamma(0.1, 2)), {}, "recovery_rate=0.1"),
    (sir(infectious_period=eg.Gamma(0.2, 4)), {}, "mean stay is 5 days"),
    (sir(infectious_period=0.2), {}, "only 0.2 days.*infectious_period=5 or gamma=0.2"),
    (eg.seir(r0=2, sigma=4, gamma=0.2), {}, "latent_period=4"),
    (leaving_at("infectious_period", 5), {}, "write 1/infectious_period"),
    (sir(gamma=dict.fromkeys(range(1000), 0.2)), GRAPH, "1,000 keys are also the labels"),
    (sir(gamma=dict.fromkeys(range(0, 1000, 2), 0.2)), {"contacts": nx.path_graph(1000)}, "500 k"),
    (sir(gamma={0: 0.2, 65: 0.1}), {"groups": eg.Groups({0: 8, 65: 2})}, "groups' names"),
    (eg.Disease(["S -> I by I: beta*t", RECOVERY], beta=0.5, t=0.1), {}, "not the time"),
    (twins("tau2", tau=0.1, tau2=0.1), GRAPH, '"S -> J by J: tau2".*per_edge=True'),
    (twins("0.001", tau=0.001), {}, "per_edge=True"),
    (twins("tau2", beta=0.5, tau2=0.1), GRAPH, "per_edge=True"),
    (eg.Disease(["S -> I by I: 0.1", RECOVERY]), GRAPH, "per_edge=True"),
    (eg.sir(r0=0.9, gamma=0.2), {"groups": APART}, f"R0 is {0.9 * 20 / 6.5:.3g} .*r0_of"),
    (sir(gamma=0.2), {"r0_of": "matrix"}, "no effect"),
    (
        eg.Disease([*TOWNS, "S -> S2: 0.01"], beta=0.5),
        {"initial": {"S2": 500}},
        f"R0 is 1.25 .* about {2.5 * (1 - 0.5 / math.e):.3g}",
    ),
]


@pytest.mark.parametrize(("disease", "settings", "words"), MISREAD)
def test_a_likely_misreading_is_noticed_once(disease, settings, words):
    with pytest.warns(MeaningNotice, match=words) as caught:
        scenario = made(disease, **settings)
    assert [item.filename for item in caught] == [__file__]
    assert not notices(lambda: scenario.replace(spacing=2).realize(1).replace(spacing=1))


@pytest.mark.parametrize(
    ("disease", "settings"),
    [
        (sir(gamma=eg.Gamma(5, 4)), {}),
        (eg.seir(r0=2, latent_period=eg.Fixed(1), infectious_period=0.5), {}),
        (eg.sir(beta=400, gamma=52), {}),
        (eg.sir(tau=2, gamma=5), GRAPH),
        (eg.seir(beta=0.5, sigma=1000, gamma=0.2), {}),
        (leaving_at("stay", eg.Fixed(0.3)), {}),
        (sir(gamma=dict.fromkeys(range(365), 0.2)), GRAPH),
        (sir(gamma=dict.fromkeys(range(100), 0.2)), {"population": 150}),
        (sir(gamma={0: 0.2, 30: 0.1}), {"groups": APART}),
        (twins("0.5*tau", tau=0.1), GRAPH),
        (twins("tau2", tau=0.1, tau2=0.1, per_edge=True), GRAPH),
        (twins("beta2", tau=0.1, beta2=0.5), GRAPH),
        (twins("alpha", beta=0.5, alpha=0.5), GRAPH),
        (eg.Disease(["S -> I by I: beta_1", RECOVERY], beta_1=0.5), GRAPH),
        (eg.Disease(["S -> I by I: 0.5", RECOVERY]), {}),
        (eg.sir(r0=2, gamma=0.2), {"groups": eg.Groups({"a": 1, "b": 1}, [[5, 1], [1, 5]])}),
        (eg.sir(r0=0.9, gamma=0.2), {"groups": APART, "r0_of": "matrix"}),
        (eg.Disease([*TOWNS, "S -> S2: 1", "S2 -> S: 1"], beta=0.5), {"initial": {"S2": 500}}),
    ],
)
def test_ordinary_input_is_not(disease, settings):
    assert not notices(lambda: made(disease, **settings))


def test_the_users_own_replace_tells_what_is_new():
    scenario = made(sir(gamma=0.2))
    assert len(notices(lambda: scenario.replace(gamma=eg.Fixed(0.2)).replace(days=9))) == 1


def test_groups_on_a_family_are_reviewed_once_their_graph_is_known():
    disease = eg.sir(r0=2, gamma=eg.ByGroup({1: 0.1, 2: 0.4}))
    family = made(disease, contacts="blocks:6:2:1", groups="group")
    (notice,) = notices(lambda: family.realize(1))
    assert "r0_of" in notice


def test_a_file_of_format_1_is_told_its_true_r0():
    disease = eg.Disease([*TOWNS, "S -> S2: 0"], r0=2.5)
    stored = to_mapping(made(disease, initial={"S2": 500})) | {"format": 1, "r0_of": None}
    (notice,) = notices(lambda: from_mapping(stored))
    assert "R0 is really 1.25" in notice


def test_flags_are_reviewed_in_place_of_the_file_they_override(tmp_path):
    eg.save_scenario(made(eg.sir(r0=2, gamma=0.2), groups=APART), file := tmp_path / "a.toml")
    (notice,) = notices(ScenarioFlags(defaults=DEFAULTS, scenario=file, r0="0.9").cases)
    assert notice.startswith("r0 = 0.9 ")
    assert not notices(ScenarioFlags(defaults=DEFAULTS, scenario=file, r0_of="matrix").cases)


def test_format_2_opens_whole():
    scenario = eg.load_scenario(FIXTURES / "scenario-format-2.toml")
    for copy in scenario, from_mapping(to_mapping(scenario)):
        assert copy.r0 == pytest.approx(0.9)
        rates = plan_of(copy).timeline.rates(0)[:, 0]
        assert rates == pytest.approx([0.9 * 0.2 * 6.5 / 20, 0.01 * 6.5, 0.2])


@pytest.mark.parametrize(
    "settings",
    [
        {"groups": eg.Groups({"0": 200, "1": 800}, [[9, 6], [1, 3]])},
        {"groups": APART, "interventions": [eg.Closing(groups=["a"]), eg.Isolation(0.1)]},
        {"contacts": "blocks:6:2:0.9", "groups": "group"},
    ],
)
def test_the_matrix_r0_is_the_threshold_of_the_equations(settings):
    names = plan_of(made(sir(gamma=0.2), **settings).realize(1)).members.names
    gamma, w = (eg.ByGroup(dict(zip(names, x, strict=True))) for x in ([0.1, 0.4], [1, 0.5]))
    rules = ["S -> E by w*I + 0.2*E: beta", "E -> I: 0.5", "I -> R: gamma"]
    disease = eg.Disease(rules, r0=1, gamma=gamma, w=w)
    scenario = made(disease, r0_of="matrix", **settings).realize(1)
    assert eg.growth_rate(scenario.replace(interventions=())) == pytest.approx(0, abs=1e-9)
    assert eg.reproduction_number(scenario.replace(r0=1.7)) == pytest.approx(1.7)
    assert scenario.replace(r0=1.7).r0 == pytest.approx(1.7)


@pytest.mark.parametrize(
    ("rate", "advice"),
    [
        *((f"beta*(1 + {name})", "eg.Seasonal") for name in ("t", "time", "day", "cos(t)")),
        ("beta*np.exp(-0.1*t)", "eg.Interpolated"),
        ("beta if t < 30 else 0", "{day: value}"),
        *((f"beta*{people}", '"S -> I by I: beta"') for people in ("I", "S*I/N", "i", "1/n")),
    ],
)
def test_time_and_people_in_a_rate_get_advice_that_works(rate, advice):
    with pytest.raises(eg.InputError, match=advice) as caught:
        eg.Disease([f"S -> I by I: {rate}", RECOVERY], beta=0.5)
    assert "=0.1" not in str(caught.value)


@pytest.mark.parametrize("gamma", [{"ann": 0.2}, {1: 0.2, 2: 0.1}, {(0, 1): 0.2}, pd.Series([0.2])])
def test_values_for_each_person_are_pointed_to_groups(gamma):
    with pytest.raises(eg.InputError, match="ByGroup"):
        sir(gamma=gamma)
