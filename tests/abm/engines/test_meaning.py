"""What the numbers mean is the same in every engine."""

import os
import random
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import abm
import meanfield
from outbreak import Contacts, Gamma, Notice, Scenario, Seasonal, seir, seird, si, sir, sis
from tests.statistics import share_matches

SCALARS = ["final_size", "peak", "peak_time", "duration", "events"]


@pytest.fixture(params=["mixed", "er:6"])
def flu(request):
    disease = seird(beta={0: 1.2, 7.5: 0.6}, sigma=0.7, gamma=0.25, omega=0.05)
    return Scenario(disease, 60, contacts=request.param, initial={"I": 3, "E": "5%"}, days=30)


def same(a, b):
    xr.testing.assert_equal(a, b)


def test_rows_are_whole_days_and_start_as_the_ode_does(engine, flu):
    runs, ode = abm.simulate(flu, 4, seed=1, engine=engine), meanfield.solve(flu, seed=1)
    assert runs["time"].values.tolist() == list(range(31)) == ode["time"].values.tolist()
    for name, count in {"S": 54, "E": 3, "I": 3, "R": 0, "incidence": 0}.items():
        assert runs[name].dims == ("run", "time")
        assert (runs[name].sel(time=0) == count).all() and ode[name].sel(time=0) == count


@pytest.mark.parametrize("smooth", [False, True])
def test_spacing_changes_no_result(engine, flu, smooth):
    if smooth:
        flu = flu.replace(beta=Seasonal(1, 0.5, period=9), infectious_period=Gamma(4, 2))
    daily = abm.simulate(flu, 4, seed=1, engine=engine)
    for spacing in (0.25, 7):
        other = abm.simulate(flu.replace(spacing=spacing), 4, seed=1, engine=engine)
        days = np.intersect1d(daily["time"], other["time"])
        kept = [*flu.compartments, *SCALARS]
        same(daily[kept].sel(time=days), other[kept].sel(time=days))
        totals = [x["incidence"].cumsum("time").sel(time=days) for x in (daily, other)]
        same(*totals)


def test_incidence_is_of_the_interval_that_ends_at_its_row(engine, flu):
    runs = abm.simulate(flu, 5, seed=1, engine=engine)
    assert runs["incidence"].sum() > 50
    np.testing.assert_array_equal(runs["incidence"][:, 1:], -runs["S"].diff("time"))
    np.testing.assert_array_equal(runs["final_size"], 60 - runs["S"][:, -1])


def test_final_size_counts_reinfections_and_active_runs_are_announced(engine, flu):
    endemic = flu.replace(disease=sis(beta=2, gamma=0.4), initial={"I": 10})
    with pytest.warns(Notice, match="3 of 3 runs still have infected"):
        runs = abm.simulate(endemic, 3, seed=1, engine=engine)
    assert runs["active"].all() and runs["duration"].isnull().all()
    assert (runs["final_size"] == 10 + runs["incidence"].sum("time")).all()
    assert (runs["final_size"] > 60).all()
    over = abm.simulate(flu.replace(days=400), 3, seed=1, engine=engine)
    assert "still" not in over.attrs["notices"] and not over["active"].any()


def test_peak_and_duration_are_of_the_path_and_not_of_the_grid(engine, flu):
    flu = flu.replace(population=20, days=80)
    coarse = abm.simulate(flu.replace(spacing=80), 4, seed=1, engine=engine)
    fine = abm.simulate(flu.replace(spacing=0.002), 4, seed=1, engine=engine)
    assert (coarse["peak"] > coarse["I"].max("time")).any()
    np.testing.assert_array_equal(coarse["peak"], fine["I"].max("time"))
    ends = (fine["E"] + fine["I"] == 0).idxmax("time")
    for exact, on_grid in (("peak_time", fine["I"].idxmax("time")), ("duration", ends)):
        late = on_grid - coarse[exact]
        assert ((late >= 0) & (late < 0.002)).all()


def test_zero_rates_and_zero_cases_are_valid(engine, flu):
    still = abm.simulate(flu.replace(beta=0, sigma=0, gamma=0, omega=0), 2, seed=1, engine=engine)
    assert (still["I"] == 3).all() and (still["events"] == 0).all()
    assert (still["peak"] == 3).all() and (still["peak_time"] == 0).all()
    empty = abm.simulate(flu.replace(initial={"I": 0}), 2, seed=1, engine=engine)
    assert (empty["S"] == 60).all() and (empty[SCALARS].to_dataarray() == 0).all()


def test_counts_are_placed_afresh_in_each_run_and_named_nodes_are_not(engine):
    graph = nx.Graph([("hub", ("a", 1)), ("hub", 7.5)])
    graph.add_nodes_from(["alone", frozenset()])
    spread = Scenario(si(tau=50), contacts=graph, initial={"I": 1}, days=1)
    reached = abm.simulate(spread, 400, seed=1, engine=engine)["final_size"] == 3
    assert share_matches(reached, 3 / 5) and not share_matches(reached, 2 / 5)
    for node, size in ((("a", 1), 3), ("alone", 1)):
        named = abm.simulate(spread.replace(initial={"I": [node]}), 9, seed=1, engine=engine)
        assert (named["final_size"] == size).all()


def test_nobody_infects_against_an_edge_or_over_weight_zero(engine):
    graph = nx.DiGraph([(0, 1), (2, 0), (1, 3), (0, 4, {"weight": 0})])
    chain = Scenario(si(tau=50), contacts=graph, initial={"I": [0]}, days=2)
    assert (abm.simulate(chain, 20, seed=1, engine=engine)["final_size"] == 3).all()


def test_self_loops_are_dropped_and_the_graph_is_left_alone(engine):
    def run(graph):
        scenario = Scenario(sir(beta=1, gamma=0.3), contacts=graph, initial={"I": 2}, days=20)
        return abm.simulate(scenario, 3, seed=1, engine=engine)

    looped = nx.karate_club_graph()
    looped.add_edge(3, 3, weight=50)
    before = looped.copy()
    with pytest.warns(Notice, match="1 self-loop"):
        same(run(looped), run(nx.karate_club_graph()))
    assert nx.utils.graphs_equal(looped, before)


def test_beta_tau_and_r0_are_one_parameter(engine):
    for contacts, tau in ((None, 1 / 32), (nx.cycle_graph(32), 1 / 2)):
        first, *others = (
            abm.simulate(
                Scenario(
                    seir(sigma=1, gamma=0.25, **given), 32, contacts=contacts, initial={"I": 3}
                ),
                3,
                seed=1,
                engine=engine,
            )[[*"SEIR", "final_size"]]
            for given in ({"beta": 1}, {"tau": tau}, {"r0": 4})
        )
        for other in others:
            same(first, other)


def test_run_k_depends_on_the_seed_and_k_alone(engine, flu):
    runs = abm.simulate(flu, 12, seed=5, engine=engine)
    same(runs.isel(run=slice(3)), abm.simulate(flu, 3, seed=5, engine=engine))
    same(runs.isel(run=[9]), abm.simulate(flu, 1, seed=5, engine=engine, first_run=9))
    same(runs, abm.simulate(flu, 12, seed=5, engine=engine, workers=2))
    same(runs, abm.simulate(flu.realize(5), 12, seed=5, engine=engine))
    other = abm.simulate(flu, 12, seed=6, engine=engine)
    ends = np.r_[runs["I"].values, other["I"].values]
    assert len(np.unique(ends, axis=0)) == 24


def test_a_drawn_seed_is_recorded_and_no_global_generator_is_touched(engine, flu):
    def global_states():
        return random.getstate(), repr(np.random.get_bit_generator().state)

    before = global_states()
    first, second = (abm.simulate(flu, 2, engine=engine) for _ in range(2))
    assert global_states() == before
    assert first.attrs["seed"] != second.attrs["seed"]
    same(first, abm.simulate(flu, 2, engine=engine, seed=first.attrs["seed"]))


NAMED_NODES = """
import abm, networkx as nx
from outbreak import Scenario, Vaccination, sir
def peak_times():
    town = Scenario(
        sir(beta=1, gamma=0.2), contacts=nx.les_miserables_graph(), days=400,
        initial={"I": {"Valjean", "Cosette", "Javert"}}, interventions=[Vaccination(0.3, day=1)],
    )
    runs = [abm.simulate(town, 3, seed=1, engine=engine) for engine in ("mesa", "fast")]
    return str([x["peak_time"].values.tolist() for x in runs])
"""


@pytest.mark.slow
def test_the_hash_seed_changes_nothing():
    here = {}
    exec(NAMED_NODES, here)
    other_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    there = subprocess.run(
        [sys.executable, "-c", NAMED_NODES + "print(peak_times())"],
        env=os.environ | {"PYTHONHASHSEED": other_seed},
        capture_output=True,
        text=True,
        check=True,
    )
    assert there.stdout.strip() == here["peak_times"]()


def test_the_infector_was_infectious_and_in_contact(engine):
    meetings = Contacts.from_intervals([(0, 1, 1, 2), (1, 2, 0, 0.5), (1, 3, 3, 4)], period=10)
    relay = Scenario(si(tau=60), contacts=meetings, initial={"I": [0]}, days=9)
    runs = abm.simulate(relay, 3, seed=1, engine=engine, keep="history")
    assert sorted(abm.transmission_tree(runs, 2).edges) == [(0, 1), (1, 3)]
    assert (runs["I"].sel(time=[1, 2, 3, 4, 9]) == [1, 2, 2, 3, 3]).all()
