"""Rates in time, the laws of contact, and the distributions of stays."""

import math
from datetime import date

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from outbreak import (
    ByGroup,
    ContactLaw,
    Disease,
    Fixed,
    Gamma,
    InputError,
    Interpolated,
    Lognormal,
    Scenario,
    Seasonal,
    Weibull,
    sir,
)
from outbreak.scenario import plan_of
from tests.statistics import ALPHA


def timeline(beta, population=100, **settings):
    scenario = Scenario(sir(beta=beta, gamma=0.2), population, initial={"I": 1}, **settings)
    return plan_of(scenario).timeline


def first_rate(line, days):
    return [line.rates(day)[0, 0] for day in days]


def test_a_step_holds_from_its_own_day():
    line = timeline({10.5: 0.1, 0: 0.5, 200: 9})
    assert first_rate(line, [0, 10.49, 10.5, 100]) == [0.5, 0.5, 0.1, 0.1]
    assert (line.starts.tolist(), line.ends.tolist()) == ([0, 10.5], [10.5, 100])
    assert line.rates(10.5, segment=0)[0, 0] == 0.5
    assert not line.is_constant and not line.is_smooth


def test_dates_count_from_the_start_across_a_leap_day():
    line = timeline(
        {"2019-12-31": 0.3, date(2020, 1, 23): 0.4, "2020-03-01": 0}, start="2019-12-31"
    )
    assert line.starts.tolist() == [0, 23, 61]


def test_interpolation_is_linear_across_other_breaks_and_keeps_its_last_value():
    disease = sir(beta=Interpolated({0: 0.5, 10: 0.1, 30: 0.3}), gamma={0: 0.2, 4: 0.1})
    line = plan_of(Scenario(disease, 100, initial={"I": 1})).timeline
    days = np.linspace(0, 50, 41)
    assert first_rate(line, days) == pytest.approx(np.interp(days, [0, 10, 30], [0.5, 0.1, 0.3]))


def test_seasons_keep_their_phase_when_the_mean_steps():
    line = timeline(Seasonal({0: 0.5, 33: 0.2}, "30%", period=50, peak=10))
    days = np.linspace(0, 100, 41)
    expected = np.where(days < 33, 0.5, 0.2) * (1 + 0.3 * np.cos(math.tau * (days - 10) / 50))
    assert first_rate(line, days) == pytest.approx(expected)


def test_arithmetic_carries_a_smooth_parameter_along():
    disease = Disease(["I -> R: (1 - p)*k"], p=Interpolated({0: 0, 10: 1}), k=2)
    line = plan_of(Scenario(disease, 5, initial={})).timeline
    assert first_rate(line, [0, 2.5, 10, 20]) == pytest.approx([2, 1.5, 0, 0])


POINTS = st.dictionaries(st.integers(1, 150), st.floats(0, 5), max_size=4).map({0: 1.0}.__or__)


@given(POINTS.map(Interpolated) | st.builds(Seasonal, POINTS, st.floats(0, 1), st.floats(1, 400)))
def test_ceilings_bound_the_rates_of_their_segment(beta):
    line = timeline(beta)
    for k, ceiling in enumerate(line.upper_bounds()):
        for day in np.linspace(line.starts[k], line.ends[k], 20):
            assert (line.rates(day, k) <= ceiling + 1e-12).all()


@pytest.mark.parametrize(
    ("law", "contacts"),
    [
        ({"contacts": 10}, [10, 10, 10]),
        ({"a": 0.2}, [10, 100, 200_000]),
        ({"a": 0.2, "b": 0.01}, [10 / 1.5, 100 / 6, 200_000 / 10_001]),
    ],
    ids=["standard incidence", "mass action", "saturating"],
)
def test_beta_is_contacts_times_chance(law, contacts):
    betas = [timeline(ContactLaw(0.05, **law), n).rates(0)[0, 0] for n in (50, 500, 10**6)]
    assert betas == pytest.approx(0.05 * np.array(contacts))


def test_a_law_of_contact_follows_a_new_population():
    small = Scenario(sir(beta=ContactLaw(0.05, a=0.2), gamma=0.2), 50, initial={"I": 1})
    assert (small.r0, small.replace(population=500).r0) == pytest.approx((2.5, 25))


LOG_SD = math.sqrt(math.log(1 + 0.6**2))


@pytest.mark.parametrize(
    ("stay", "truth"),
    [
        (Gamma(5, 4), stats.gamma(4, scale=1.25)),
        (Lognormal(5, 3), stats.lognorm(LOG_SD, scale=5 / math.sqrt(1 + 0.6**2))),
        (Weibull(5, 2), stats.weibull_min(2, scale=10 / math.sqrt(math.pi))),
    ],
)
def test_stays_agree_with_scipy(stay, truth):
    assert (stay.mean, stay.variance) == pytest.approx((truth.mean(), truth.var()))
    assert stay.quantile(0.9) == pytest.approx(truth.ppf(0.9))
    assert stay.laplace(0.3) == pytest.approx(truth.expect(lambda x: math.exp(-0.3 * x)))
    rng = np.random.default_rng(1)
    draws = np.array([stay.draw(rng) for _ in range(5000)])
    assert (
        stats.kstest(draws, truth.cdf).pvalue > ALPHA > stats.kstest(1.1 * draws, truth.cdf).pvalue
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: timeline({5: 0.5}), "add its value on day 0"),
        (lambda: timeline({0: 0.5, 5: -1}), "beta on day 5"),
        (lambda: timeline({0: 0.5, "0": 1}), "one day twice"),
        (lambda: timeline({}), "needs {day: value}"),
        (lambda: timeline({0: 1, "2020-01-23": 2}), "give the scenario a `start`"),
        (lambda: timeline({"2020-01-23": 2}, start="2020-02-01"), "before the scenario's start"),
        (lambda: timeline({0: 1, "23/1/2020": 2}), "a date like 2020-01-23"),
        (lambda: Seasonal(0.5, 1.2), "share from 0 to 1"),
        (lambda: ContactLaw(0.05), "takes `contacts`"),
        (lambda: ContactLaw(0.05, contacts=1, b=1), "takes `contacts`"),
        (lambda: ContactLaw(2, contacts=1), "chance of transmission"),
        (lambda: Gamma(5, 0), "above zero"),
        (lambda: ByGroup({"a": 0.2, "b": Fixed(5)}), "mixes rates and stays"),
    ],
)
def test_a_bad_value_is_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize(
    ("rate", "p", "message"),
    [
        ("1 - p", 2, "comes to -1"),
        ("1 - p", {0: 0, 50: 2}, "comes to -1"),
        ("1 - p", Interpolated({0: 0, 50: 2}), "comes to -1"),
        ("1 - p", Seasonal(1, 0.5), "comes to -0.5"),
        ("1/p", 0, "comes to nan"),
        ("p*p", Seasonal(1, 0.5), "must be linear"),
    ],
)
def test_a_rate_must_be_valid_at_all_times(rate, p, message):
    with pytest.raises(InputError, match=message):
        Scenario(Disease([f"I -> R: {rate}"], p=p), 5, initial={})
