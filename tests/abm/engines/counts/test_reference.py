"""The kernel by counts against exact values."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from outbreak import Disease, Scenario, sir, sis
from tests.abm.cases import fast, flu
from tests.statistics import ALPHA, limit, mean_matches, share_matches

# Final size: mean, sd, P(no further case), P(all 50); then I on days 5, 10 and 20: means, sds.
FIFTY = {
    1: (
        25.811031,
        21.025065,
        0.28985507,
        0.01557450,
        [3.42417, 6.01747, 4.26759],
        [4.07587, 6.58038, 4.73453],
    ),
    10: (
        44.977213,
        3.938664,
        1.6935088e-05,
        0.04163101,
        [15.6195, 11.40665, 3.09323],
        [4.84111, 3.85787, 2.14468],
    ),
}


@pytest.mark.parametrize("infected", FIFTY)
def test_fifty_people(infected):
    mean, sd, none, everyone, means, sds = FIFTY[infected]
    runs = fast(flu(50, infected, days=200, spacing=5), 60_000)
    size, ill = runs["final_size"].values, runs["I"].sel(time=[5, 10, 20]).values
    assert mean_matches(size, mean)
    assert mean_matches((size - mean) ** 2, sd**2)
    assert share_matches(size == infected, none)
    assert share_matches(size == 50, everyone)
    assert mean_matches(ill, means)
    assert mean_matches((ill - means) ** 2, np.square(sds))


def test_a_wrong_rate_would_be_noticed():
    runs = fast(flu(50, 10, beta=0.505, days=200, spacing=200), 60_000)
    assert not mean_matches(runs["final_size"], FIFTY[10][0])


def test_a_thousand_people():
    size = fast(flu(1000, days=400, spacing=400), 20_000)["final_size"].values
    assert mean_matches(size, 534.76695)
    assert share_matches(size <= 100, 0.40112759)


def exact_final_size(population, infected, r0):
    """P(size), by pushing the jump chain along its diagonals of equally many events."""
    infections = np.arange(population - infected + 1)
    odds = r0 * (population - infected - infections) / population
    chance, sizes = (infections == 0).astype(float), np.zeros(population + 1)
    for events in range(2 * population):
        over = infected + 2 * infections - events == 0
        sizes[infected + infections[over]] = chance[over]
        chance[over] = 0
        up = chance * odds / (1 + odds)
        chance += np.r_[0, up[:-1]] - up
    return sizes


def test_final_size_where_counts_are_large_enough_for_rssa():
    law = exact_final_size(6000, 1500, 1.5)
    assert law.sum() == pytest.approx(1)
    mean = law @ np.arange(6001)
    size = fast(flu(6000, 1500, beta=0.3, days=300, spacing=300), 5000)["final_size"].values
    assert mean_matches(size, mean)
    assert mean_matches((size - mean) ** 2, law @ (np.arange(6001) - mean) ** 2)
    assert not mean_matches(size, exact_final_size(6000, 1500, 1.505) @ np.arange(6001))


def birth_death(t):
    mean = 100 * np.exp(-0.01 * t)
    return mean, np.sqrt(21 * mean * (1 - np.exp(-0.01 * t)))


def immigration_death(t):
    mean = 10 * (1 - np.exp(-0.1 * t))
    return mean, np.sqrt(mean)


DSMTS = {
    "00001": (Scenario(sir(beta=0.1, gamma=0.11), 1e12, initial={"I": 100}, days=50), birth_death),
    "00020": (
        Scenario(Disease(["S -> I: 1e-12", "I -> R: 0.1"]), 1e12, initial={}, days=50),
        immigration_death,
    ),
}


@pytest.mark.parametrize("case", DSMTS)
def test_dsmts(case):
    """The suite's statistics Z and Y (Evans, Gillespie and Wilkinson 2008)."""
    scenario, truth = DSMTS[case]
    ill, (mean, sd) = fast(scenario, 10_000)["I"].values[:, 1:], truth(np.arange(1, 51))
    z = np.sqrt(len(ill)) * (ill.mean(axis=0) - mean) / sd
    y = np.sqrt(len(ill) / 2) * (((ill - mean) ** 2).mean(axis=0) / sd**2 - 1)
    assert np.abs(z).max() < limit(50)
    assert np.abs(y).max() < 5


@pytest.mark.parametrize("case", DSMTS)
def test_the_closed_forms_are_the_suites_tables(case, data):
    table = pd.read_csv(data / "dsmts" / f"{case}-results.csv")
    mean, sd = DSMTS[case][1](table["time"].to_numpy())
    np.testing.assert_allclose(table[["X-mean", "X-sd"]], np.c_[mean, sd], atol=1e-5)


def test_an_endemic_disease_fades_out_after_the_exact_mean_time():
    """The equations of SIS with R0 = 1.5 stay at N/3 for ever."""
    n, ill = 20, np.arange(1, 21)
    up, down = 1.5 * ill * (n - ill) / n, 1.0 * ill
    generator = np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)
    expected = np.linalg.solve(generator, -np.ones(n))[6]
    scenario = Scenario(sis(beta=1.5, gamma=1), n, initial={"I": 7}, days=1000, spacing=1000)
    runs = fast(scenario, 10_000)
    assert not runs["active"].any()
    assert mean_matches(runs["duration"], expected)


def test_peak_and_its_time_for_two_people():
    """The second is infected, at an exponential time of rate 1 + 0.5, with chance 2/3."""
    runs = fast(flu(2, beta=2.0, gamma=0.5, spacing=100), 20_000)
    both = runs["peak"].values == 2
    assert share_matches(both, 2 / 3)
    assert (runs["peak_time"].values[~both] == 0).all()
    assert stats.kstest(runs["peak_time"].values[both] * 1.5, "expon").pvalue > ALPHA
