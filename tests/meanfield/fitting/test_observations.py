"""What a table can observe: flows, shares, delays, corrections, a step's day, a graph."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import epigap as eg

RULES = ["S -> E by I: beta", "E -> I: 0.4", "I -> H: admit", "I -> R: 0.2", "H -> R: 0.1"]
WARD = eg.Scenario(eg.Disease(RULES, beta=0.7, admit=0.03), 50_000, initial={"I": 50}, days=60)
GUESS = WARD.replace(beta=0.5, admit=0.05)
FLOWS = eg.solve(WARD, keep="flows")[["new_I", "new_H"]].to_dataframe().iloc[1:]


def test_onsets_and_admissions_with_a_share_each():
    table = FLOWS * [0.1, 0.8]
    free = ["beta", "admit", "reporting@new_I"]
    result = eg.fit(GUESS, table, free, reporting={"new_I": 0.5, "new_H": 0.8}, starts=1)
    assert list(result.parameters.values()) == approx([0.7, 0.03, 0.1], rel=1e-5)
    assert result.reporting == approx({"new_I": 0.1, "new_H": 0.8}, rel=1e-5)
    assert not result.notices


def test_a_fixed_delay_moves_its_own_column():
    table = FLOWS.assign(new_H=FLOWS["new_H"].shift(4, fill_value=0.0))
    result = eg.fit(GUESS, table, ["beta", "admit"], delay={"new_H": 4}, starts=1)
    assert result.parameters == approx({"beta": 0.7, "admit": 0.03}, rel=1e-5)
    assert eg.fit(GUESS, table, ["beta", "admit"], starts=1).loss > 1e4 * max(result.loss, 1)


def test_a_delay_with_a_distribution_is_a_convolution():
    fine = eg.solve(WARD.replace(spacing=0.02), keep="flows")["new_I"].to_series()
    days = np.arange(61.0)
    counted = stats.gamma(3, scale=2).cdf(days[:, None] - fine.index.to_numpy() + 0.01) @ fine
    table = pd.DataFrame({"new_I": np.diff(counted)}, days[1:])
    result = eg.fit(WARD.replace(beta=0.5), table, ["beta"], delay=eg.Gamma(6, 3), starts=1)
    # A grid of whole days adds a sixth of a day squared to the delay's variance of 12.
    assert result.parameters["beta"] == approx(0.7, rel=2e-3)
    assert result.residuals["fitted"].values == approx(table["new_I"].values, abs=10)


def test_corrections_are_left_out_and_named_as_in_the_file(tmp_path):
    counts = FLOWS["new_I"].round().rename("Onsets")
    counts[20.0] = -12
    counts.rename_axis("day").to_csv(path := tmp_path / "cases.csv")
    table = eg.read_series(path).rename(columns={"Onsets": "new_I"})
    result = eg.fit(WARD.replace(beta=0.5), table, ["beta"], loss="poisson", starts=1)
    assert "1 correction left out: 'Onsets' is -12 in line 21" in " ".join(result.notices)
    assert len(result.residuals) == 59
    assert result.parameters["beta"] == approx(0.7, rel=1e-3)


def test_a_total_that_falls_is_a_correction():
    total = (50 + eg.solve(WARD)["incidence"].to_series().cumsum()).round()
    total[5.0] = 60
    result = eg.fit(WARD, total.to_frame("cumulative"), ["beta"], loss="poisson", starts=1)
    assert "'cumulative' falls to 60 in row 5" in " ".join(result.notices)
    assert 5 not in result.residuals["day"].values


def test_the_day_of_a_step():
    truth = eg.Scenario(eg.sir(beta={0: 0.5, 17.4: 0.1}, gamma=0.2), 10**5, initial={"I": 50})
    table = eg.solve(truth.replace(days=40))[["incidence"]].to_dataframe().iloc[1:]
    guess = truth.replace(beta={0: 0.4, 22: 0.2})
    result = eg.fit(guess, table, ["beta@0", "beta@22", "beta@22:day"], loss="poisson")
    assert list(result.parameters.values()) == approx([0.5, 0.1, 17.4], rel=1e-4)
    again = eg.solve(result.scenario.replace(days=40))["incidence"].values[1:]
    assert again == approx(table["incidence"].values, rel=1e-3)


@pytest.mark.parametrize("closure", ["edge_based", "pairwise"])
def test_a_graphs_own_equations(closure):
    town = eg.Scenario(eg.sir(tau=0.2, gamma=0.2), 3000, contacts="er:5", initial={"I": 30})
    town = town.replace(days=25).realize(3)
    table = eg.solve(town, closure=closure)[["incidence"]].to_dataframe().iloc[1:]
    result = eg.fit(town.replace(tau=0.15), table, ["tau"], closure=closure, starts=1)
    assert result.parameters["tau"] == approx(0.2, rel=1e-5) and not result.doubts
    assert eg.fit(town, table, ["tau"], starts=1).parameters["tau"] < 0.19
