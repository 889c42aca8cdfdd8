"""`per_edge=True`: every contact rate is that of one edge."""

import networkx as nx
import numpy as np
import pytest

import epigap as eg
from experiments.analysis.rescaling import with_beta
from experiments.cli.scenario_flags import DEFAULTS, make_disease
from outbreak.files.scenarios.read_write import from_mapping, to_mapping
from outbreak.scenario import plan_of
from tests.statistics import mean_matches

SEIR = ["S -> E by I: 0.1", "E -> I: 0.3", "I -> R: 0.2"]
TWINS = ["S -> I by I: tau", "S -> J by J: tau2", "I -> R: 0.2", "J -> R: 0.2"]
SETTINGS = {
    "pairs": ({}, 100),
    "matrix": ({"groups": eg.Groups({"a": 1, "b": 1}, [[5, 1], [1, 3]])}, 5),
    "graph": ({"contacts": "regular:6"}, 6),
}


def scenario_of(disease, **settings):
    return eg.Scenario(disease, 100, initial={"I": 5}, **settings).realize(1)


def rates(scenario):
    return plan_of(scenario).timeline.rates(0)[:, 0]


@pytest.mark.parametrize("engine", ["fast", "mesa"])
def test_the_hub_of_a_star_infects_each_leaf_with_the_exact_chance(engine):
    def leaves(per_edge):
        disease = eg.Disease(SEIR, per_edge=per_edge)
        star = eg.Scenario(disease, contacts=nx.star_graph(9), initial={"I": [0]}, days=200)
        star = star.replace(spacing=200)
        return eg.simulate(star, runs=400, seed=1, engine=engine)["final_size"] - 1

    exact = 9 * 0.1 / (0.1 + 0.2)
    assert mean_matches(leaves(True), exact)
    assert not mean_matches(leaves(False), exact)


@pytest.mark.parametrize(("settings", "contacts"), SETTINGS.values(), ids=SETTINGS)
@pytest.mark.parametrize("name", ["tau", "beta"])
def test_each_contact_rate_is_multiplied_once_by_the_contacts(settings, contacts, name):
    twins = scenario_of(eg.Disease(TWINS, tau2=0.1, per_edge=True, **{name: 0.1}), **settings)
    assert rates(twins) == pytest.approx([0.1 * contacts, 0.1 * contacts, 0.2, 0.2])
    assert rates(twins.replace(tau2=0.2))[1] == pytest.approx(0.2 * contacts)
    assert rates(twins.replace(per_edge=False))[1] == pytest.approx(0.1)
    assert rates(twins.replace(interventions=eg.Isolation(0.1)))[1] == pytest.approx(0.1 * contacts)


@pytest.mark.parametrize("given", [{"tau": 0.1}, {"beta": {0: 0.1, 9: 0.05}}, {"r0": 3}])
def test_the_ladder_keeps_the_rates_when_it_drops_the_graph(given):
    rules = ["S -> I by I: beta", "S -> Wary by I: 0.01", "I -> R: 0.2"]
    real = scenario_of(eg.Disease(rules, per_edge=True, **given), contacts="regular:6")
    assert rates(real) == pytest.approx([0.6, 0.06, 0.2])
    mixed = real.replace(disease=with_beta(real), contacts=None)
    assert plan_of(mixed).timeline.level == pytest.approx(plan_of(real).timeline.level)


@pytest.mark.parametrize("closure", ["homogeneous", "pairwise", "edge_based"])
def test_closures_see_the_same_disease_as_with_tau(closure):
    a, b = (
        eg.solve(scenario_of(disease, contacts="regular:6"), closure=closure)["I"]
        for disease in (eg.Disease(SEIR, per_edge=True), eg.seir(tau=0.1, sigma=0.3, gamma=0.2))
    )
    np.testing.assert_allclose(a, b)


def test_equations_show_the_contacts():
    disease = eg.Disease(TWINS, tau=0.1, tau2=0.1, per_edge=True)
    assert disease.equations().startswith("dS/dt = -tau*<k>*S*I/N - tau2*<k>*S*J/N\n")
    assert r"\tau \, \langle k \rangle" in disease.latex()


def test_a_fit_looks_for_edge_rates_and_not_their_factors_among_small_numbers():
    rules = ["S -> I by I: a", "S -> J by J: p*a", "I -> R: gamma", "J -> R: gamma"]
    disease = eg.Disease(rules, a=0.1, p=0.5, gamma=0.2, per_edge=True)
    assert [name for name in disease.parameters if disease.is_edge_rate(name)] == ["a"]


def test_a_saved_ensemble_repeats(tmp_path):
    scenario = scenario_of(eg.Disease(SEIR, per_edge=True), contacts="regular:6")
    runs = eg.simulate(scenario, runs=2, seed=1, engine="mesa")
    eg.save(runs, tmp_path / "runs.nc")
    assert eg.scenario_of(eg.load(tmp_path / "runs.nc")).disease == scenario.disease
    assert to_mapping(scenario)["format"] == 2


def test_a_parameter_may_still_be_called_per_edge():
    rules = ["S -> I by I: per_edge", "I -> R: 0.2"]
    scenario = scenario_of(eg.Disease(rules, per_edge=0.3)).replace(per_edge=1)
    written = to_mapping(scenario)
    assert written["format"] == 1
    loose = written | {"disease": {"transitions": rules, "per_edge": 1}}
    for copy in scenario, from_mapping(written), from_mapping(loose):
        assert rates(copy) == pytest.approx([1, 0.2])


def test_another_model_by_flag_keeps_the_rate_per_edge():
    disease = eg.Disease(["S -> I by I: beta", "I -> R: 0.2"], beta=0.01, per_edge=True)
    assert make_disease("sis", {}, scenario_of(disease), DEFAULTS).parameters["tau"] == 0.01


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: eg.Disease(SEIR, per_edge="yes"), "True or False"),
        (lambda: eg.Disease(SEIR[1:], per_edge=True), "no rule has any"),
        (lambda: eg.sir(beta=0.1, gamma=0.2, per_edge=True), "give it as tau"),
        (lambda: eg.si(beta=eg.ContactLaw(0.1, 5)).replace(per_edge=True), "not for an edge"),
        (lambda: scenario_of(eg.Disease(SEIR, per_edge=True), living=True), "follow N"),
        (lambda: eg.reproduction_number(eg.Disease(SEIR, per_edge=True)), "give a Scenario"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(eg.InputError, match=message):
        make()
