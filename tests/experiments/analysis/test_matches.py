"""The ODE calibrated to agents, against what is known of Poisson and regular graphs."""

import json
from functools import cache

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import abm
import meanfield
from experiments import compare, compare_abm_ode, report
from experiments.analysis.rescaling import Factors, ScalableOde, with_transmission
from outbreak import (
    ByGroup,
    ContactLaw,
    Disease,
    Groups,
    InputError,
    Isolation,
    Lognormal,
    Scenario,
    Seasonal,
    seir,
    si,
    sir,
)
from outbreak.scenario import plan_of
from tests.statistics import limit
from validation import match_errors

FLU = sir(beta=0.5, gamma=0.2)


@cache
def poisson():
    town = Scenario(sir(tau=0.2, gamma=0.2), 20_000, contacts="er:5", initial={"I": 20}, days=120)
    return abm.simulate(town, 60, seed=1)


@pytest.mark.parametrize(
    ("match", "beta", "gamma"),
    [
        ("beta", 1, 0.2),
        ("r0", 0.5, 0.2),
        ("growth", 0.8, 0.2),
        ("early", 0.8, 0.2),
        ("curve", 1, 0.4),
    ],
)
def test_on_a_poisson_graph_each_match_has_its_known_rates(match, beta, gamma):
    # S obeys mass action with beta = k tau and a removal rate of gamma + tau. So R0 = 2.5, r = 0.6.
    found = compare(poisson(), match=match)
    assert found.match == match
    assert (found.fitted["beta"], found.fitted["gamma"]) == pytest.approx((beta, gamma), rel=0.04)
    assert (f"match “{match}”" in repr(found)) == (match != "beta")


def test_the_match_changes_the_verdict_and_adds_its_error():
    equal, curve, early = (compare(poisson(), match=m).table for m in ("beta", "curve", "early"))
    assert equal.loc["final_size", "verdict"] == "inadequate"
    assert list(curve.loc[["final_size", "peak"], "verdict"]) == ["adequate", "inadequate"]
    assert early.loc["peak", "gap_se"] > 2 * early.loc["peak", "se"] / early.loc["peak", "ode"]


def test_a_right_ode_is_found_again_from_one_first_case():
    runs = abm.simulate(Scenario(FLU, 50_000, initial={"I": 1}, days=150), 200, seed=1)
    for match in ("growth", "early", "curve"):
        table = compare(runs, match=match).major_table.loc[["final_size", "peak_time"]]
        assert (table["gap"].abs() < limit(6) * table["gap_se"]).all() and table[
            "gap_se"
        ].max() < 0.03


@pytest.mark.slow
def test_the_bounds_hold_and_would_not_without_the_error_of_calibration(monkeypatch):
    small = {"trials": 25, "runs": 60, "pool": 1500}
    assert match_errors.wrong_bounds("Hubs", "early", **small).holds
    assert match_errors.wrong_bounds("SEIR in households", "growth", **small).holds
    monkeypatch.setattr("experiments.analysis.case.error_of", lambda value, nearby: 0.0)
    assert not match_errors.wrong_bounds("SEIR in households", "growth", **small).holds


AGES = Groups({"a": 400, "b": 600}, [[5, 3], [2, 4]])
ODD = {
    "r0 and a timed stay": {"disease": seir(r0=2, sigma=0.3, infectious_period=Lognormal(5, 2))},
    "bare numbers": {"disease": Disease(["S -> I by I: 0.0005", "I -> R: 0.2"], per_edge=True)},
    "a law": {"disease": sir(beta=ContactLaw(0.1, a=0.005), gamma={0: 0.2, 9: 0.3})},
    "groups": {
        "disease": sir(beta=ByGroup({"a": 1, "b": Seasonal(0.5, 0.2)}), gamma=0.2),
        "groups": AGES,
    },
    "a shared rate": {
        "disease": Disease(
            ["S -> I by I: k*g", "I -> R: g*p", "I -> D: g*(1 - p)"], k=3, g=0.2, p=0.9
        )
    },
    "isolation": {"disease": FLU, "interventions": [Isolation(0.1)]},
}


@pytest.mark.parametrize("name", ODD)
def test_factors_scale_just_infections_and_a_cases_own_exits(name):
    scenario = Scenario(population=1000, initial={"I": 10}, **ODD[name])
    before, after = plan_of(scenario), plan_of(ScalableOde(scenario).at(Factors(3, exits=2)))
    factors = [
        3 if t.by else 1 if imposed else 2
        for t, imposed in zip(
            before.model.transitions, before.timeline.by_intervention, strict=True
        )
    ]
    np.testing.assert_allclose(after.timeline.rates(20), before.timeline.rates(20) * np.c_[factors])
    for old, new in zip(before.timeline.stays, after.timeline.stays, strict=True):
        assert old[0] is None or (2 * new[0].mean, 4 * new[0].variance) == (5, old[0].variance)
    assert with_transmission(scenario, scenario, 0.5).r0 == pytest.approx(scenario.r0 / 2)


def test_natural_death_is_no_stay_to_fit():
    rules = ["S -> I by I: beta", "I -> R: gamma", "-> S: mu*N", *(f"{c} -> : mu" for c in "SIR")]
    town = Scenario(Disease(rules, beta=1, gamma=0.2, mu=0.01), 1000, initial={"I": 4})
    found = ScalableOde(town).parameters(Factors(first_cases=0.5, exits=2))
    assert found == {"beta": 1, "gamma": 0.4, "mu": 0.01, "I": 2}


def test_incidence_with_powers_is_the_equation_that_is_printed():
    def slopes(_, y):
        new = 0.5 * (y[0] / 1000) ** 1.4 * y[1] ** 0.9
        return [-new, new - 0.2 * y[1]]

    for groups in (None, Groups({"a": 300, "b": 700})):
        town = Scenario(FLU, 1000, initial={"I": 10}, groups=groups, days=60)
        expected = solve_ivp(slopes, (0, 60), [990, 10], t_eval=town.times, rtol=1e-10).y
        ode = ScalableOde(town)
        np.testing.assert_allclose(ode.solve(Factors(p=1.4, q=0.9))["I"], expected[1], 1e-5)
        np.testing.assert_allclose(ode.totals(Factors(p=1.4, q=0.9)), 990 - expected[0], 1e-5)
    assert ode.solve(Factors())["peak"] == meanfield.solve(town)["peak"]


@pytest.mark.parametrize(
    ("changes", "options", "reason"),
    [
        ({}, {"match": "cruve"}, "Did you mean 'curve'"),
        ({"contacts": "er:6"}, {"match": "r0", "closure": "pairwise"}, "leave out one"),
        ({"beta": 0.1}, {"match": "early"}, "no run became a major outbreak"),
        ({"disease": si(beta=0.5)}, {"match": "r0"}, "no R0"),
        ({"spacing": 50}, {"match": "curve"}, "smaller spacing"),
        ({}, {"match": "growth", "runs": 1}, "more runs"),
    ],
)
def test_a_match_without_a_meaning_is_refused(changes, options, reason):
    town = Scenario(FLU, 600, initial={"I": 20}).replace(**changes)
    with pytest.raises(InputError, match=reason):
        compare(town, **{"runs": 20, "seed": 1} | options)


def test_the_commands_calibrate_and_say_so(tmp_path, unrendered):
    flags = "--n 2000 --network er:10 --runs 30 --seed 1 --days 150 --match r0 --out"
    assert compare_abm_ode.main([*flags.split(), str(tmp_path / "a")]) == 0
    assert report.main([str(tmp_path / "a"), "--out", str(tmp_path / "b")]) == 0
    matched, equal = (json.loads((tmp_path / f"{x}/summary.json").read_text()) for x in "ab")
    assert (matched["match"], equal["match"]) == ("r0", "beta")
    assert matched["cases"][0]["fitted"]["beta"] == pytest.approx(0.4, rel=0.03)
    assert "at equal R0" in (tmp_path / "a/report.html").read_text()
    assert "at equal beta" in (tmp_path / "b/report.html").read_text()
