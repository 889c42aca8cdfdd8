"""`experiments.compare`, against answers known from theory."""

import networkx as nx
import numpy as np
import pytest

import abm
import experiments
from experiments.analysis import ensembles
from experiments.analysis.verdict import judge
from outbreak import InputError, Scenario, seird, sir
from tests.statistics import limit

FLU = sir(beta=0.5, gamma=0.2)
SMALL = Scenario(FLU, 50, initial={"I": 1}, days=120)
SPARSE = Scenario(FLU, 5000, contacts="er:10", initial={"I": "2%"})


@pytest.fixture(scope="module")
def small():
    return experiments.compare(SMALL, runs=2000, seed=1, engine="fast")


def test_a_small_population_meets_the_exact_mean_and_not_the_ode(small):
    size = small.table.loc["final_size"]
    assert size["ode"] == pytest.approx(44.777719, rel=1e-6)
    assert abs(size["mean"] - 25.811031) < limit() * size["se"]
    assert size["gap_low"] < 25.811031 / 44.777719 - 1 < size["gap_high"]
    assert small.verdict == "inadequate"
    assert small.runs_needed is None


def test_major_outbreaks_alone_are_close_to_the_ode(small):
    assert small.major_table.loc["final_size", "verdict"] == "adequate"
    assert small.major_table.loc["final_size", "runs"] == small.major.sum()
    tops = small.curves.max()
    assert tops["mean_all"] < tops["mean_major"] < tops["mean_aligned"] < tops["central50_high"]


def test_the_runs_needed_for_major_outbreaks_allow_for_the_minor_ones(small):
    size = small.major_table.loc["final_size"]
    close = 1.1 * abs(size["gap"])
    needed = experiments.compare(small.runs, tolerance=close).major_table["runs_needed"].iloc[0]
    sizes = small.runs["final_size"][small.major]
    majors = judge(sizes, size["ode"], close, may_go_extinct=False).runs_needed
    assert needed == pytest.approx(majors / float(small.major.mean()), rel=0.05)


def test_it_shows_itself(small):
    assert repr(small).startswith("The ODE is not adequate to within 5%")
    assert "data:image/png" in small._repr_html_()
    assert small.figure().axes[0].get_xlabel() == "day"


def test_a_large_population_makes_the_ode_adequate():
    large = Scenario(
        seird(beta=0.8, sigma=0.3, gamma=0.2, omega=0.05), 10**5, initial={"I": 50}, days=200
    )
    found = experiments.compare(large, runs=30, seed=1)
    assert found.verdict == "adequate"
    deaths, size = found.table.loc["deaths"], found.table.loc["final_size"]
    assert abs(deaths["mean"] - size["mean"] / 5) < limit() * deaths["se"]


def test_on_a_sparse_graph_a_closure_passes_where_the_ode_fails():
    runs = abm.simulate(SPARSE, 150, seed=1)
    assert experiments.compare(runs).verdict == "inadequate"
    assert experiments.compare(SPARSE, runs, closure="edge_based").verdict == "adequate"
    assert experiments.compare(runs, tolerance="30%").verdict == "adequate"


def test_too_few_runs_are_undecided_and_the_runs_asked_for_decide():
    scenario = Scenario(FLU, 5000, initial={"I": 5})
    first = experiments.compare(scenario, runs=10, seed=1, tolerance=0.1)
    assert first.verdict == "undecided"
    again = experiments.compare(scenario, runs=first.runs_needed, seed=1, tolerance=0.1)
    assert again.verdict == "adequate"


def test_a_precision_is_reached_by_adding_to_the_same_runs(small):
    found = experiments.compare(SMALL, runs=3, seed=1, engine="fast", precision="2%")
    judged = found.table.dropna(subset="verdict")
    assert 0.01 < (judged["se"] / judged["ode"]).max() <= 0.02
    shared = min(found.runs.sizes["run"], 2000)
    assert np.array_equal(found.runs["I"][:shared], small.runs["I"][:shared])


def test_runs_that_happen_to_be_alike_do_not_pass_for_precise():
    # One outbreak in forty dies out, which makes the sd of the final size 16% of its mean.
    scenario = Scenario(FLU, 3000, initial={"I": 4})
    first = abm.simulate(scenario, 400, seed=1)
    alike = first.isel(run=np.flatnonzero(first["final_size"] > 100)[:30])
    assert experiments.compare(alike, precision=0.025).runs.sizes["run"] > 30


def test_very_many_runs_keep_few_curves_and_give_the_same_numbers(small, monkeypatch):
    monkeypatch.setattr(ensembles, "CURVE_BYTES", 0)
    found = experiments.compare(SMALL, runs=2000, seed=1, engine="fast")
    assert found.runs.sizes["run"] == ensembles.LEAST_CURVES
    assert found.table.equals(small.table)
    assert found.rms_gap.mean == pytest.approx(small.rms_gap.mean, rel=1e-12)
    assert found.curves["mean_all"].to_numpy() == pytest.approx(small.curves["mean_all"].to_numpy())


def test_unfinished_runs_hide_the_mean_duration_but_not_the_median():
    found = experiments.compare(SMALL.replace(days=45), runs=200, seed=1, engine="fast")
    duration = found.table.loc["duration"]
    assert np.isnan(duration["mean"])
    assert np.isnan(duration["q95"])
    assert (found.runs["duration"] <= duration["median"]).sum() == 100


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (
            lambda runs: experiments.compare(SMALL.replace(gamma=0.1), runs),
            "differs in its disease",
        ),
        (lambda runs: experiments.compare(runs, seed=2), "no effect"),
        (lambda runs: experiments.compare(runs, 50), "leave out `runs`"),
        (lambda runs: experiments.compare(runs.isel(time=slice(9))), "whole curves"),
        (lambda runs: experiments.compare(SMALL, tolerance=5), "share"),
        (lambda runs: experiments.compare(SMALL, closure="pairwise"), "graph"),
        (lambda runs: experiments.compare(FLU), "Scenario"),
    ],
)
def test_what_cannot_be_compared_is_refused(small, call, cause):
    with pytest.raises(InputError, match=cause):
        call(small.runs)


def test_runs_on_another_graph_are_refused():
    ring, path = (
        Scenario(FLU, contacts=graph, initial={"I": 1})
        for graph in (nx.cycle_graph(9), nx.path_graph(9))
    )
    runs = abm.simulate(ring, 5, seed=1)
    assert experiments.compare(ring, runs).runs is runs
    with pytest.raises(InputError, match="graph"):
        experiments.compare(path, runs)
