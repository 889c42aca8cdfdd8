"""Saving, loading, repeating and extending results."""

import errno
import pickle
from dataclasses import replace
from datetime import date
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import xarray as xr

import abm
from outbreak import Closing, Contacts, InputError, Notice, Scenario, read_contacts, sir
from tests.abm.cases import everything, fast, flu
from tests.paths import FIXTURES

BOTH = ("history", "risk")


def school():
    graph = nx.relabel_nodes(nx.complete_graph(8), {0: "007", 1: 7, 7: ("é", 1), 2: "NA"})
    for k, node in enumerate(graph):
        graph.nodes[node].update(grade=1 + k % 2, note=object())
    for k, edge in enumerate(graph.edges):
        graph.edges[edge].update(weight=1 + k % 3, layer="home" if k % 4 else "school")
    graph.add_node("alone", grade=1)
    return Scenario(
        sir(beta=0.9, gamma=0.2),
        contacts=graph,
        groups="grade",
        initial={"I": ["007", ("é", 1)]},
        interventions=[Closing("school", start=2, end=6)],
        days=12,
    )


def on(contacts, **settings):
    return Scenario(sir(tau=1, gamma=0.2), contacts=contacts, initial={"I": 1}, **settings)


SCENARIOS = {
    "mixed": everything(200),
    "family": flu(60, 3, contacts="blocks:5:2:0.8", groups="group"),
    "fresh": flu(60, 3, contacts="er:5", fresh_graph=True),
    "embedded": school(),
    "directed": on(nx.gn_graph(20, seed=1).reverse()),
    "timed": on(Contacts.from_intervals([("a", "b", 0, 1), ("b", "c", 2, 2.5)], period=7)),
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "runs.nc"


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_stored_result_can_be_repeated_and_extended(name, file):
    runs = fast(SCENARIOS[name], 5, keep=BOTH)
    abm.save(runs, file)
    loaded = abm.load(file)
    xr.testing.assert_identical(loaded, runs)
    again = abm.repeat(loaded, 3, keep="history")
    xr.testing.assert_equal(again["I"], runs["I"].sel(run=[3]))
    assert nx.utils.graphs_equal(*(abm.transmission_tree(r, 3) for r in (again, runs)))
    xr.testing.assert_identical(abm.extend(loaded, 4), fast(SCENARIOS[name], 9, keep=BOTH))


def test_leaping_runs_stay_approximate(file):
    abm.save(abm.simulate(flu(10**9, 100), 2, seed=2**63 - 1), file)
    more = abm.extend(abm.load(file), 1)
    xr.testing.assert_identical(more, abm.simulate(flu(10**9, 100), 3, seed=2**63 - 1))


def test_labels_that_json_lacks_are_stored_as_text(file):
    days = [date(2020, 1, d) for d in (1, 2, 3)]
    runs = fast(on(nx.path_graph(days)).replace(initial={"I": days[:1]}), 2, keep="risk")
    with pytest.warns(Notice, match="stored as text"):
        abm.save(runs, file)
    assert abm.load(file)["risk"].sel(node="2020-01-01") == 1
    xr.testing.assert_equal(*(abm.repeat(r, 1) for r in (runs, abm.load(file))))


def test_a_changed_or_moved_graph_file_is_noticed(tmp_path, file):
    edges = tmp_path / "edges.txt"
    edges.write_text("a b\nb c\nc d\n")
    abm.save(fast(on(read_contacts(edges), days=500), 3), file)
    assert abm.load(file).attrs["notices"] == ""
    abm.repeat(abm.load(file), 2)

    moved = edges.rename(tmp_path / "moved.txt")
    with pytest.warns(Notice, match="cannot be found"):
        loaded = abm.load(file)
    abm.scenario_of(loaded, contacts=read_contacts(moved))
    abm.repeat(loaded, 2)

    edges.write_text("a b\nb c\nb d\n")
    with pytest.warns(Notice, match="has changed"):
        loaded = abm.load(file)
    with pytest.raises(InputError, match="has changed"):
        abm.repeat(loaded, 2)
    with pytest.raises(InputError, match="not the one"):
        abm.scenario_of(loaded, contacts=read_contacts(edges))


def test_a_result_that_lost_its_graph_says_so(file):
    bare = fast(school(), 2).drop_encoding()
    with pytest.raises(InputError, match="lost its graph"):
        abm.save(bare, file)
    graph = school().contacts
    regrouped = replace(graph, node_data={"grade": graph.node_data["grade"][::-1] % 2 + 1})
    with pytest.raises(InputError, match="not the one"):
        abm.scenario_of(bare, contacts=regrouped)
    abm.scenario_of(bare, contacts=graph)
    abm.save(bare, file)


def test_a_run_that_comes_out_differently_is_refused():
    runs = fast(flu(500, 20), 2)
    runs.attrs["seed"] += 1
    with pytest.raises(InputError, match="does not come out"):
        abm.repeat(runs, 0)


def test_a_custom_agent_must_be_given_again_unchanged(monkeypatch):
    class Careful(abm.Person):
        care = 0.5

        def on_start(self):
            self.activity = self.care

    runs = abm.simulate(flu(20, 4), 2, seed=1, agent=Careful)
    xr.testing.assert_equal(abm.repeat(runs, 1, agent=Careful), runs.sel(run=[1]))
    monkeypatch.setattr(Careful, "care", 0.6)
    for agent in (None, Careful):
        with pytest.raises(InputError, match="agent Careful"):
            abm.extend(runs, 1, agent=agent)


def test_format_1_still_opens():
    runs = abm.load(FIXTURES / "result-format-1.nc")
    scenario = abm.scenario_of(runs)
    assert scenario.contacts.digest == school().contacts.digest
    assert list(scenario.contacts.labels) == list(school().contacts.labels)
    assert scenario.interventions == school().interventions
    assert (runs["S"] + runs["I"] + runs["R"] == 9).all()
    assert len(abm.transmission_tree(runs, 1)) == runs["final_size"][1]
    assert abm.extend(runs, 1).sizes["run"] == 3


def test_a_newer_format_is_refused(file):
    abm.save(fast(flu(), 1).assign_attrs(format=2), file)
    with pytest.raises(InputError, match=r"format 2.*upgrade"):
        abm.load(file)


def test_what_is_no_result_is_refused(file):
    with pytest.raises(InputError, match="no file"):
        abm.load(file)
    with pytest.raises(InputError, match="Expected a result"):
        abm.save(xr.Dataset(), file)
    xr.Dataset({"x": ("y", [1, 2])}).to_netcdf(file, engine="h5netcdf")
    whole = (FIXTURES / "result-format-1.nc").read_bytes()
    for contents in (file.read_bytes(), b"", b"day,I\n", pickle.dumps([1]), whole[:-100]):
        file.write_bytes(contents)
        with pytest.raises(InputError, match="not a result"):
            abm.load(file)


def test_damage_never_passes_as_a_result(file):
    runs = fast(school(), 2)
    abm.save(runs, file)
    whole = file.read_bytes()
    rng = np.random.default_rng(1)
    for place in [whole.index(b'"gamma": 0.2') + 11, *rng.integers(len(whole) - 50, size=20)]:
        file.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        with pytest.raises(InputError, match="damaged"):
            abm.load(file)
    file.write_bytes(whole)
    with xr.open_dataset(file) as plain:
        xr.testing.assert_equal(plain, runs)


def test_a_full_disk_leaves_the_earlier_file_whole(file, monkeypatch):
    def fill_up(path, data):
        with path.open("wb") as partial:
            partial.write(data[:100])
        raise OSError(errno.ENOSPC, "full")

    abm.save(fast(flu(), 2), file)
    monkeypatch.setattr(Path, "write_bytes", fill_up)
    with pytest.raises(InputError, match="No space"):
        abm.save(fast(flu(), 3), file)
    assert list(file.parent.iterdir()) == [file]
    assert abm.load(file).sizes["run"] == 2
