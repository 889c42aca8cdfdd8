import itertools
import math

import numpy as np
import pytest

import abm
from experiments.analysis.curves import aligned_mean, band_depth, curve_box
from experiments.analysis.estimates import Estimate, log_slope, mean_of, quantile_of, rms_gap
from experiments.analysis.formatting import number, percent, with_error
from experiments.analysis.major_minor import split_outbreaks
from outbreak import Scenario, sir
from tests.statistics import limit, share_matches


def split(r0, population, first, runs=400, seed=1):
    scenario = Scenario(
        sir(r0=r0, gamma=0.2), population, initial={"I": first}, days=2000, spacing=2000
    )
    made = abm.simulate(scenario, runs, seed=seed, engine="fast")
    return split_outbreaks(made["final_size"], made["peak"], population=population, first=first)


@pytest.mark.parametrize(("population", "minor"), [(50, 0.41957528), (1000, 0.40112759)])
def test_minor_outbreaks_are_as_common_as_the_exact_distribution_says(population, minor):
    found = split(2.5, population, 1, runs=2000)
    assert share_matches(~found.major, minor)
    assert not share_matches(~found.major, minor * 0.8)


def test_rare_major_outbreaks_in_a_large_population_are_found():
    found = split(1.1, 200_000, 1, runs=100)
    assert found.has_both
    assert share_matches(found.major, 1 - 1 / 1.1)


def test_with_many_first_cases_all_runs_are_major():
    found = split(2.5, 1000, 20)
    assert found.major.all()
    assert not found.has_both


def test_far_below_the_threshold_none_is():
    assert not split(0.5, 10_000, 1).major.any()


@pytest.mark.parametrize(
    ("r0", "population", "first"), [(1, 1000, 1), (1.1, 50, 1), (0.8, 10**4, 200)]
)
def test_near_the_threshold_the_kinds_cannot_be_told_apart(r0, population, first):
    found = split(r0, population, first)
    assert found.major is None
    assert math.isnan(found.chance.mean)


def test_one_wave_or_two_is_not_minor_or_major():
    sizes = np.r_[np.full(30, 900), np.full(70, 4000)]
    assert split_outbreaks(sizes, sizes / 4, population=3000, first=5).major is None


def test_without_cases_nothing_is_major():
    assert not split(2.5, 50, 0, runs=5).major.any()


def shifted_bells(count):
    times, days = np.arange(0, 100, 0.5), np.linspace(35, 65, count)
    return times, 100 * np.exp(-(((times - days[:, None]) / 5) ** 2))


def test_aligning_restores_the_curve_that_was_shifted():
    times, curves = shifted_bells(31)
    assert curves.mean(axis=0).max() < 35
    assert aligned_mean(times, curves, curves * (times > 0)) == pytest.approx(curves[15], abs=1e-6)


def test_the_curve_boxplot_keeps_the_peak_that_daily_bands_lose():
    _, curves = shifted_bells(31)
    assert np.quantile(curves, 0.75, axis=0).max() < 65
    assert curve_box(curves).inner[1].max() == pytest.approx(100)


def test_band_depth_counts_the_enclosing_pairs_even_with_ties():
    curves = np.random.default_rng(1).integers(0, 4, (9, 6))
    pairs = list(itertools.combinations(curves, 2))
    counted = [
        np.mean([(np.minimum(a, b) <= curve) & (curve <= np.maximum(a, b)) for a, b in pairs])
        for curve in curves
    ]
    assert band_depth(curves) == pytest.approx(counted)


def test_the_rms_gap_is_over_runs_and_times():
    assert rms_gap([[1, 5], [3, 2]], [2, 2], 10).mean == pytest.approx(math.sqrt(11 / 400))


@pytest.mark.parametrize(
    "estimate",
    [
        lambda x: mean_of(x[:, 0]),
        lambda x: quantile_of(x[:, 0], 0.5),
        lambda x: rms_gap(x, np.zeros(3), 10),
        lambda x: log_slope([1, 10, 50], [mean_of(column) for column in x.T]),
    ],
)
def test_standard_errors_are_the_scatter_of_repeated_estimates(estimate):
    samples = np.random.default_rng(3).gamma(4, size=(600, 400, 3))
    means, errors = np.array([estimate(sample) for sample in samples]).T
    assert abs(np.log(errors.mean() / means.std())) < limit() / math.sqrt(2 * len(means))


def test_the_slope_of_a_power_law_is_its_exponent():
    sizes = [50, 500, 10**5]
    assert log_slope(sizes, [Estimate(3 / n**0.5, 0) for n in sizes]).mean == pytest.approx(-0.5)


def test_numbers_show_the_digits_that_their_errors_allow():
    assert with_error(0.52134, 0.0298, as_percent=True) == "52.1% ± 3.0%"
    assert with_error(-1234.5, 99.7) == "−1,234 ± 100"
    assert with_error(-0.0001, 0.5) == "0.0 ± 0.5"
    assert with_error(3, math.nan) == "3"
    assert (number(58_500_000.2), percent(0.89555), number(math.nan)) == (
        "58,500,000",
        "89.6%",
        "–",
    )
