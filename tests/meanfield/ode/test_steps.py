"""Fixed steps: their orders, their failures, and a study of Hubei that used them."""

import math

import numpy as np
import pytest
from pytest import approx

from meanfield import solve
from outbreak import Notice, Scenario, Seasonal, seird, si, sir

CLASS = Scenario(sir(beta=0.5, gamma=0.2), 50, initial={"I": 10}, days=20)


@pytest.mark.parametrize(("method", "order"), [("euler", 1), ("rk4", 4)])
@pytest.mark.parametrize(
    ("beta", "steps"),
    [
        (0.5, 0.5 ** np.arange(2, 6)),
        (Seasonal({0: 0.5, 3.3: 0.8}, 0.5, period=9), 0.23 * 0.5 ** np.arange(4)),
    ],
    ids=["on the rows", "between rows, with a break"],
)
def test_order_of_convergence(method, order, beta, steps):
    scenario = CLASS.replace(beta=beta)
    exact = solve(scenario, tolerance=1e-13)["I"]
    errors = [float(abs(solve(scenario, method=method, step=h)["I"] - exact).max()) for h in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == approx(order, abs=0.15)


def test_daily_euler_is_the_discrete_recursion():
    s, i, course = 1e7 - 10, 10.0, []
    for _ in range(101):
        course.append(i)
        s, i = s - 0.5 * s * i / 1e7, i + 0.5 * s * i / 1e7 - 0.2 * i
    result = solve(CLASS.replace(population=1e7, days=100), method="euler", step=1)
    assert result["I"].values == approx(course, rel=1e-12)
    assert [result["peak"], result["peak_time"]] == approx([max(course), np.argmax(course)])


def test_steps_end_on_their_multiples_and_on_breaks():
    decay = CLASS.replace(beta=0, gamma={0: 0.1, 2.5: 0.2}, days=5)
    result = solve(decay, method="euler", step=2)
    at_break = 10 * (1 - 0.1 * 2) * (1 - 0.1 * 0.5)
    at_4 = at_break * (1 - 0.2 * 1.5)
    assert result["I"].values == approx([10, 9, 8, at_break * 0.9, at_4, at_4 * 0.8])
    assert result.attrs["steps"] == 4


def test_costs_are_counted_and_follow_the_tolerance():
    assert solve(CLASS, method="euler", step=0.1).attrs["evaluations"] == 200 + 1
    assert solve(CLASS, method="rk4", step=0.1).attrs["evaluations"] == 4 * 200 + 1
    logistic = CLASS.replace(disease=si(beta=0.5))
    exact = 50 / (1 + 4 * np.exp(-0.5 * CLASS.times))
    loose, tight = (solve(logistic, tolerance=x) for x in (1e-4, 1e-11))
    assert loose.attrs["evaluations"] < tight.attrs["evaluations"]
    assert abs(tight["I"] / exact - 1).max() < 1e-10 < abs(loose["I"] / exact - 1).max() < 1e-3


def test_a_negative_count_is_reported_and_not_clipped():
    decay = CLASS.replace(beta=0, days=18, spacing=6)
    with pytest.warns(Notice, match="turns negative on day 6. Nothing was clipped"):
        result = solve(decay, method="euler", step=6)
    assert result["I"].values == approx([10, -2, 0.4, -0.08])
    assert result.attrs["negative_day"] == 6 and math.isnan(result.attrs["blowup_day"])
    assert math.isnan(solve(decay, method="euler", step=5).attrs["negative_day"])


@pytest.mark.parametrize("method", ["euler", "rk4"])
def test_a_blow_up_is_reported(method):
    with pytest.warns(Notice, match="blows up"):
        result = solve(CLASS.replace(days=1000), method=method, step=25)
    assert result.attrs["negative_day"] <= result.attrs["blowup_day"] < 1000
    assert np.isnan([result["I"][-1], result["peak"], result["final_size"]]).all()


def hubei(latent, lockdown):
    r = {0: 5.6015, 23: 6.6037} | ({27: 3.7732, 43: 0.2020} if lockdown else {})
    rates = {"beta": {day: 0.0556 * value for day, value in r.items()}, "gamma": 0.0556}
    disease = seird(**rates, sigma=0.1923, omega=0.0034) if latent else sir(**rates)
    return Scenario(
        disease, 58_500_000, initial={"I": 27} | ({"E": 540} if latent else {}), days=342
    )


@pytest.mark.parametrize(
    ("latent", "lockdown", "totals", "peak", "rise"),
    [
        (False, False, [58_450_634, 58_450_628], (34_227_490, 64), (3_129_556, 57)),
        (False, True, [237_602, 237_602], (148_858, 44), (19_816, 44)),
        (True, False, [58_415_480, 55_049_651, 3_366_346], (24_172_919, 101), (1_177_013, 89)),
        (True, True, [69_625, 66_122, 4_043], (30_116, 48), (2_183, 45)),
    ],
)
def test_daily_euler_gives_the_published_hubei_table(latent, lockdown, totals, peak, rise):
    """Otčenáš and Gažo (2020), who count days from 1 and leave the first exposed out."""
    result = solve(hubei(latent, lockdown), method="euler", step=1)
    ends = [result[name][-1] for name in "RD"[: 1 + latent]]
    assert [result["final_size"] - 540 * latent, *ends] == approx(totals, rel=2e-4)
    assert (result["peak"], result["peak_time"] + 1) == approx(peak, rel=2e-4)
    rises = result["I"].diff("time")
    assert (rises.max(), rises.idxmax() + 1) == approx(rise, rel=2e-4)


def test_hubei_solved_accurately():
    result = solve(hubei(latent=False, lockdown=True))
    assert [result["final_size"], result["peak"]] == approx([628_077, 393_009], abs=0.6)
    assert result["peak_time"] == 43
    result = solve(hubei(latent=True, lockdown=True))
    assert [result["final_size"], result["D"][-1], result["peak"]] == approx(
        [92_015, 5_303, 38_558], abs=0.6
    )
    assert result["peak_time"] == approx(47.49, abs=0.006)
