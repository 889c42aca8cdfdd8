"""Running an ensemble."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any
from weakref import WeakKeyDictionary

import xarray as xr

from abm.engines.job import Job
from abm.engines.selection import check_engine, choose
from abm.execution.pools import Pool, Processes, Threads
from abm.execution.scheduler import run_batches
from abm.options import (
    Folder,
    Means,
    Progress,
    Request,
    check_keep,
    check_means,
    check_seed,
    run_numbers,
)
from abm.results import provenance
from abm.results.collect import Collector, Summary, run_bytes
from abm.results.transmission import check_keepable
from outbreak import Scenario
from outbreak.errors import ApproximateNotice, Notice, UnfinishedNotice
from outbreak.graphs.recipe import Recipe
from outbreak.results import add_notice
from outbreak.scenario import require_scenario

Gatherer = type[Collector] | type[Summary]

_latest: "WeakKeyDictionary[Scenario, tuple[int, Scenario]]" = WeakKeyDictionary()
"""The scenario last realized, with its seed: calling again need not generate the graph again."""


def simulate(
    scenario: Scenario,
    runs: int = 100,
    *,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | str = 1,
    agent: type | None = None,
    keep: str | Iterable[str] = (),
    progress: Progress | None = None,
    first_run: int = 0,
    client: Any = None,
    checkpoint: Folder | None = None,
    resume: bool = False,
) -> xr.Dataset:
    """Simulate a scenario many times. Run k depends on the seed, on k and on the engine alone.

    >>> from outbreak import Scenario, sir
    >>> flu = Scenario(sir(beta=0.5, gamma=0.2), population=1000, initial={"I": 5}, days=200)
    >>> simulate(flu, runs=20, seed=1)["I"].shape
    (20, 201)

    Args:
        seed: If left out, one is drawn, and recorded in the result.
        engine: "mesa" or "fast", which are exact; "leap", which approximates large well-mixed
            populations; or "auto". The result's attributes say which ran, and why.
        workers: How many cores to use, or "all".
        agent: A subclass of `abm.Person`, which runs on Mesa.
        keep: "history", for `transmission_tree` and `node_states`; "risk", for each node's
            chance of being infected; or both.
        progress: Called with the runs done and the runs in all.
        first_run: The number of the first run, to make one part of a larger ensemble.
        client: A `dask.distributed.Client`, whose workers make the runs.
        checkpoint: A folder in which finished batches are saved as they come.
        resume: Take over the runs, and the seed, that `checkpoint` already holds.

    Returns:
        Each compartment and `incidence` over (run, time), and `final_size`, `peak`, `peak_time`,
        `duration`, `active` and `events` over (run).
    """
    means = check_means(workers, progress, client, checkpoint, resume)
    numbers, seed = run_numbers(runs, first_run), check_seed(seed, means.checkpoint)
    request = Request(scenario, numbers, seed, engine, agent, check_keep(keep))
    return add_notices(make_runs(Collector, request, means))


def summarise(
    scenario: Scenario,
    runs: int = 100,
    *,
    seed: int | None = None,
    engine: str = "auto",
    workers: int | str = 1,
    agent: type | None = None,
    progress: Progress | None = None,
    client: Any = None,
    checkpoint: Folder | None = None,
    resume: bool = False,
) -> xr.Dataset:
    """Make the same runs as `simulate`, but keep no run's curves, so that millions fit.

    Returns:
        The mean of each series over (time), with its standard deviation as `I_sd` and so on,
        and each run's `final_size`, `peak`, `peak_time`, `duration`, `active` and `events`.
    """
    means = check_means(workers, progress, client, checkpoint, resume)
    numbers, seed = run_numbers(runs, 0), check_seed(seed, means.checkpoint)
    request = Request(scenario, numbers, seed, engine, agent, ())
    return add_notices(make_runs(Summary, request, means))


def check_job(
    scenario: Scenario,
    runs: int,
    *,
    engine: str = "auto",
    agent: type | None = None,
    keep: tuple[str, ...] = (),
    kind: Gatherer = Collector,
) -> None:
    """Raise what `simulate` would, as far as that is known without the graph or an engine."""
    require_scenario(scenario)
    check_engine(scenario, engine, agent, bool(keep))
    kind.require_room(scenario, len(run_numbers(runs, 0)))
    if keep:
        check_keepable(scenario)


def realize(scenario: Scenario, seed: int, run: int) -> Scenario:
    """`scenario.realize`, remembered while the scenario lives and no other is realized."""
    if scenario.fresh_graph or not isinstance(scenario.contacts, Recipe):
        return scenario.realize(seed, run)
    if (known := _latest.get(scenario)) and known[0] == seed:
        return known[1]
    del known
    _latest.clear()
    realized = scenario.realize(seed)
    _latest[scenario] = seed, realized
    return realized


def make_runs(kind: Gatherer, request: Request, means: Means) -> xr.Dataset:
    """Check all that can be checked, cheapest first; then make the runs and gather them."""
    scenario, runs, seed, engine, agent, keep = request
    check_job(scenario, len(runs), engine=engine, agent=agent, keep=keep, kind=kind)
    engine, reason = choose(scenario, engine, agent, bool(keep))
    realized = realize(scenario, seed, runs.start)
    kind.require_room(realized, len(runs))
    job = Job(scenario if scenario.fresh_graph else realized, seed, engine, agent, keep)
    attrs = provenance.describe_job(scenario, job, reason)
    if means.client is None:
        job.warm(realized)
    if means.checkpoint:
        means.checkpoint.begin(attrs)
    gathered = kind(realized, runs)
    history_bytes = 64 * scenario.population if keep else 0
    _gather(gathered, job, runs, run_bytes(realized) + history_bytes, means)
    result = gathered.result()
    result.attrs |= attrs
    result.encoding[provenance.HELD] = scenario
    return result


def _gather(into: Collector | Summary, job: Job, runs: range, size: int, means: Means) -> None:
    saved, done = means.checkpoint, 0
    progress = means.progress or (lambda done, total: None)
    for first, batch in saved.read(runs) if saved else ():
        into.add(first, batch)
        done += len(batch.peak)
    progress(done, len(runs))
    with closing(_pool(job, len(runs) - done, means)) as pool:
        for first, batch, _ in run_batches(pool, saved.missing(runs) if saved else [runs], size):
            if saved:
                saved.write(first, batch)
            into.add(first, batch)
            done += len(batch.peak)
            progress(done, len(runs))


def _pool(job: Job, runs: int, means: Means) -> Pool:
    if means.client is not None:
        from abm.execution.cluster import Cluster

        return Cluster(job, means.client)
    if job.engine == "mesa":
        return Processes(job, means.workers, runs)
    return Threads(job, means.workers)


def notices_of(result: xr.Dataset) -> Iterator[Notice]:
    """What a reader of an ensemble's numbers must know."""
    if result.attrs["approximate"]:
        yield ApproximateNotice(
            f"These runs are approximate (tau-leaping), because {result.attrs['engine_reason']}; "
            'engine="fast" is exact.'
        )
    if active := int(result["active"].values.sum()):
        yield UnfinishedNotice(
            f"{active:,} of {result.sizes['run']:,} runs still have infected people on day "
            f"{result['time'].values[-1]:g}, so their final size counts infections until then "
            "only; give more days to see them end."
        )


def add_notices(result: xr.Dataset) -> xr.Dataset:
    """Issue the ensemble's notices, and keep them in its attributes."""
    for notice in notices_of(result):
        add_notice(result, notice)
    return result
