import numpy as np
import pytest
from scipy import stats

from meanfield import final_size_distribution, master_equation, solve
from outbreak import (
    ByGroup,
    Closing,
    Disease,
    Fixed,
    Gamma,
    Groups,
    InputError,
    Interpolated,
    Scenario,
    Seasonal,
    Vaccination,
    si,
    sir,
)

FLU = sir(beta=0.5, gamma=0.2)


@pytest.mark.parametrize(
    ("first", "means", "sds"),
    [
        (1, [3.42417, 6.01747, 4.26759], [4.07587, 6.58038, 4.73453]),
        (10, [15.61950, 11.40665, 3.09323], [4.84111, 3.85787, 2.14468]),
    ],
)
def test_fifty_people(first, means, sds):
    scenario = Scenario(FLU, 50, initial={"I": first}, days=200)
    exact = master_equation(scenario)
    np.testing.assert_allclose(exact["I"].sel(time=[5, 10, 20]), means, atol=6e-6)
    np.testing.assert_allclose(exact["I_sd"].sel(time=[5, 10, 20]), sds, atol=6e-6)
    np.testing.assert_allclose(exact["S"] + exact["I"] + exact["R"], 50)
    np.testing.assert_allclose(exact["incidence"][1:], -np.diff(exact["S"]), atol=1e-10)
    p = final_size_distribution(scenario)
    assert exact["final_size"] == pytest.approx(float(p @ p["size"]), abs=1e-7)


@pytest.mark.parametrize(
    "gamma", [{0: 0.1, 2.5: 0.0, 4: 0.3}, Interpolated({0: 0.0, 6: 0.4}), Seasonal(0.2, 0.9, 4)]
)
def test_recovery_at_a_changing_rate_is_binomial(gamma):
    scenario = Scenario(sir(beta=0, gamma=gamma), 30, initial={"I": 30}, days=8)
    exact, left = master_equation(scenario), solve(scenario)["I"] / 30
    np.testing.assert_allclose(exact["I"], 30 * left, atol=1e-7)
    np.testing.assert_allclose(exact["I_sd"] ** 2, 30 * left * (1 - left), atol=1e-7)


def test_gamma_stays():
    scenario = Scenario(sir(beta=0, infectious_period=Gamma(5, 3)), 12, initial={"I": 12}, days=9)
    exact, left = master_equation(scenario), stats.gamma.sf(scenario.times, 3, scale=5 / 3)
    np.testing.assert_allclose(exact["I"], 12 * left, atol=1e-10)
    np.testing.assert_allclose(exact["I_sd"] ** 2, 12 * left * (1 - left), atol=1e-10)


def test_arrivals_and_deaths_are_poisson_however_far_the_population_grows():
    scenario = Scenario(Disease(["-> X: 20", "X -> : 0.1"]), 1, initial={}, days=30)
    exact, left = master_equation(scenario), np.exp(-0.1 * scenario.times)
    np.testing.assert_allclose(exact["X"], 200 * (1 - left) + left, atol=1e-7)
    np.testing.assert_allclose(exact["X_sd"] ** 2, (200 + left) * (1 - left), atol=1e-6)


def test_groups_that_are_alike_change_nothing_and_share_the_first_cases_at_random():
    plain = Scenario(FLU, 12, initial={"I": 3, "R": 1}, days=9, interventions=[Vaccination(0.5, 2)])
    whole, split = (
        master_equation(plain),
        master_equation(plain.replace(groups=Groups({"a": 4, "b": 8}))),
    )
    for name in ["S", "I", "V", "S_sd", "I_sd", "V_sd", "incidence"]:
        np.testing.assert_allclose(split[name], whole[name], atol=1e-9)
    assert split["I_sd_by_group"][0, 0] == pytest.approx(stats.hypergeom(12, 3, 4).std())
    np.testing.assert_allclose(split["V_by_group"][:, 0], whole["V"] / 3, atol=1e-9)


def test_one_contact_between_groups_with_a_closing_and_a_dose():
    scenario = Scenario(
        si(beta=ByGroup({"a": 9.0, "b": 0.6})),
        groups=Groups({"a": 1, "b": 1}),
        initial={"I": {"a": 1}},
        days=6,
        interventions=[Closing(groups=["a"], start=1, end=3), Vaccination(1.0, 5)],
    )
    exact = master_equation(scenario)
    escaped = np.exp(-0.3 * np.array([0, 1, 1, 1, 2, 3, 3]))
    np.testing.assert_allclose(exact["I"], 2 - escaped, atol=1e-12)
    np.testing.assert_allclose(exact["V"], escaped * (scenario.times >= 5), atol=1e-12)


def test_the_living():
    disease = Disease(["S -> I by I: 1", "I -> R: 0", "S -> D: 0"])
    scenario = Scenario(disease, 5, initial={"I": 1, "D": 3}, days=2, living=True)
    np.testing.assert_allclose(master_equation(scenario)["S"], np.exp(-scenario.times / 2))


def test_spacing_changes_nothing():
    scenario = Scenario(sir(beta={0: 0.5, 3.3: 0.1}, gamma=0.2), 20, initial={"I": 2}, days=10)
    fine, coarse = master_equation(scenario), master_equation(scenario.replace(spacing=5))
    np.testing.assert_allclose(fine["I_sd"][::5], coarse["I_sd"], atol=1e-12)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"population": 10**9}, "master equation would take too long|limit of"),
        ({"population": 3000, "days": 0.01}, "limit of 1,000,000 states"),
        ({"beta": 1e9}, "too long"),
        ({"contacts": "er:5"}, "well-mixed"),
        ({"infectiousness": Gamma(1, 2)}, "infectiousness"),
        ({"disease": sir(beta=1, infectious_period=Fixed(2))}, "whole shape"),
    ],
)
def test_refusals(changes, reason):
    with pytest.raises(InputError, match=reason):
        master_equation(Scenario(FLU, 50, initial={"I": 1}).replace(**changes))


def test_very_fast_rates_are_refused_however_few_the_states():
    racing = Scenario(sir(beta=1e5, gamma=0.2), 5, initial={"I": 1}, days=100)
    with pytest.raises(InputError, match="too long"):
        master_equation(racing)
