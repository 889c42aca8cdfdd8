"""A real scheduler, and two worker processes on loopback."""

import subprocess
import sys

import pytest
import xarray as xr

import abm
from outbreak import InputError
from tests.abm.cases import everything, fast, flu

distributed = pytest.importorskip("distributed")
pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def team(tmp_path_factory):
    """A client, and the process of each worker by its name."""
    fast(flu(contacts="er:5"), 1), fast(flu(), 1)  # Compile once, for all.
    with distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address=None) as own:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", own.scheduler_address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0"]
        command += [f"--local-directory={tmp_path_factory.mktemp('dask')}"]
        workers = {name: subprocess.Popen([*command, f"--name={name}"]) for name in "ab"}
        try:
            with distributed.Client(own.scheduler_address, set_as_default=False) as client:
                client.wait_for_workers(2, timeout=120)
                yield client, workers
        finally:
            for process in workers.values():
                process.kill()
                process.wait()


def test_a_sweep_sends_its_graph_to_each_worker_once(team):
    def watch(dask_worker):
        from outbreak import Contacts

        def arrive(graph, state, load=Contacts.__setstate__):
            dask_worker.arrivals += 1
            load(graph, state)

        dask_worker.arrivals = 0
        Contacts.__setstate__ = arrive

    client, _ = team
    client.run(watch)
    for beta in (0.4, 0.5, 0.6):
        scenario = flu(2000, 5, contacts="er:8", beta=beta)
        xr.testing.assert_identical(fast(scenario, 40, client=client), fast(scenario, 40))
        client.amm.run_once()  # Dask drops spare copies every few seconds.
    assert list(client.run(lambda dask_worker: dask_worker.arrivals).values()) == [1, 1]


def test_other_jobs_are_identical_too(team):
    client, _ = team
    for scenario in (everything(300), flu(100, 5, contacts="er:5", fresh_graph=True)):
        remote = fast(scenario, 10, client=client, keep="risk")
        xr.testing.assert_identical(remote, fast(scenario, 10, keep="risk"))
    with pytest.raises(InputError, match="either"):
        fast(flu(), 3, client=client, workers=2)
    with pytest.raises(InputError, match="counted"):
        fast(flu(10**6, 10**4, gamma=1e307), 3, client=client)


def test_a_worker_killed_midway_changes_nothing(team):
    client, workers = team

    def kill(done, total):
        if 0 < done < total:
            workers["a"].kill()

    scenario = flu(3000, 5, contacts="er:8")
    remote = abm.summarise(scenario, 400, seed=1, client=client, progress=kill)
    assert workers["a"].wait(timeout=30) != 0
    xr.testing.assert_identical(remote, abm.summarise(scenario, 400, seed=1))
