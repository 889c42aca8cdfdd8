"""A 90% band of fit_outbreak holds 90% of the counts."""

import numpy as np
import pandas as pd
import pytest

import abm
import meanfield
from experiments.studies.fit_outbreak.bands import bands_of
from experiments.studies.fit_outbreak.task import Task
from outbreak import Scenario, sir
from tests.statistics import share_matches

TRUTH = Scenario(sir(beta=0.3, gamma=0.1), 20_000, initial={"I": 2000}, days=25, spacing=0.125)
NOISE = {
    "least_squares": lambda rng, mean: rng.normal(mean, 100),
    "poisson": lambda rng, mean: rng.poisson(mean),
    "negative_binomial": lambda rng, mean: rng.negative_binomial(10, 10 / (10 + mean)),
}


def bands(table, loss):
    fit = meanfield.fit(TRUTH, table, ["beta"], loss=loss, reporting=0.5, starts=1)
    task, name = Task(TRUTH, table, ["beta"], {}, "", False), table.columns[0]
    return bands_of(task, fit, abm.simulate(fit.scenario, 50, engine="fast", seed=1), name)


def inside(counts, edges):
    return (edges[0] <= counts) & (counts <= edges[1])


@pytest.mark.parametrize("loss", NOISE)
def test_the_bands_hold_nine_in_ten_of_new_counts(loss):
    """One count is taken from each of 200 runs, so that they are independent."""
    rng, days = np.random.default_rng(1), TRUTH.times
    mean = 0.5 * meanfield.solve(TRUTH)["I"].values
    found = bands(pd.DataFrame({"I": NOISE[loss](rng, mean)}, days), loss)
    counts = NOISE[loss](rng, mean)
    assert share_matches(inside(counts, found.about_ode), 0.9)
    halved = (found.about_ode + found.curve) / 2
    assert not share_matches(inside(counts, halved), 0.9)
    runs = abm.simulate(TRUTH, len(days), engine="fast", seed=2)["I"].values
    assert share_matches(inside(NOISE[loss](rng, 0.5 * runs.diagonal()), found.about_agents), 0.9)


def test_a_running_total_gathers_the_errors_of_its_rows():
    rng = np.random.default_rng(1)
    rises = 0.5 * np.diff(20_000 - meanfield.solve(TRUTH)["S"].values[::8], prepend=0)
    table = pd.DataFrame({"cumulative": rng.normal(rises, 20).cumsum()}, range(26))
    low, high = bands(table, "least_squares").about_ode
    assert (high - low)[24] / (high - low)[0] == pytest.approx(np.sqrt(25), rel=0.1)
