"""Running an ensemble."""

import os
import secrets
from collections.abc import Callable, Iterable
from contextlib import closing
from typing import TYPE_CHECKING, Any, NamedTuple

import xarray as xr

from abm import provenance
from abm.batching import run_batches
from abm.choice import check_engine, choose
from abm.collect import Collector, run_bytes
from abm.job import Job
from abm.pools import Pool, Processes, Threads, worker_count
from outbreak import Contacts, InputError, Scenario, checks
from outbreak.errors import unknown
from outbreak.results import add_notice

if TYPE_CHECKING:
    from abm.checkpoint import Checkpoint
    from abm.summary import Summary

Progress = Callable[[int, int], object]
Folder = str | os.PathLike[str]

KEEP = ("history", "risk")
_LARGEST = 2**63 - 1


class Means(NamedTuple):
    """The options that change no result."""

    workers: int
    progress: Progress | None
    client: Any
    checkpoint: "Checkpoint | None"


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
    numbers = run_numbers(runs, first_run)
    means = check_means(workers, progress, client, checkpoint, resume)
    return make_runs(Collector, scenario, numbers, seed, engine, agent, _kept(keep), means)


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
    from abm.summary import Summary

    numbers = run_numbers(runs, 0)
    means = check_means(workers, progress, client, checkpoint, resume)
    return make_runs(Summary, scenario, numbers, seed, engine, agent, (), means)


def make_runs(
    kind: "type[Collector] | type[Summary]",
    scenario: Scenario,
    runs: range,
    seed: int | None,
    engine: str,
    agent: type | None,
    keep: tuple[str, ...],
    means: Means,
) -> xr.Dataset:
    """Check all that can be checked, cheapest first; then make the runs and gather them."""
    if not isinstance(scenario, Scenario):
        raise InputError(
            f"Expected a Scenario, not {type(scenario).__name__}; make one with "
            'Scenario(disease, population, initial={"I": 1}) or load_scenario(file).'
        )
    seed = _seed(seed, means.checkpoint)
    check_engine(scenario, engine, agent, bool(keep))
    kind.require_room(scenario, len(runs))
    if keep:
        from abm.individuals import check_keepable

        check_keepable(scenario)
    engine, reason = choose(scenario, engine, agent, bool(keep))
    realized = scenario.realize(seed, runs.start)
    kind.require_room(realized, len(runs))
    job = Job(scenario if scenario.fresh_graph else realized, seed, engine, agent, keep)
    attrs = provenance.describe_job(scenario, job, reason)
    if means.client is None:
        job.warm(realized)
    if means.checkpoint:
        means.checkpoint.begin(attrs, realized)
    gathered = kind(realized, runs)
    _gather(gathered, job, runs, run_bytes(realized), means)
    result = gathered.result()
    result.attrs |= attrs
    if isinstance(scenario.contacts, Contacts):
        result.encoding[provenance.GRAPH] = scenario.contacts
    add_notices(result)
    return result


def _gather(into: "Collector | Summary", job: Job, runs: range, size: int, means: Means) -> None:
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
        from abm.cluster import Cluster

        return Cluster(job, means.client)
    if job.engine == "mesa":
        return Processes(job, means.workers, runs)
    return Threads(job, means.workers)


def add_notices(result: xr.Dataset) -> None:
    """Say what a reader of the numbers must know."""
    if result.attrs["approximate"]:
        add_notice(
            result,
            f"These runs are approximate (tau-leaping), because {result.attrs['engine_reason']}; "
            'engine="fast" is exact.',
        )
    if active := int(result["active"].values.sum()):
        add_notice(
            result,
            f"{active:,} of {result.sizes['run']:,} runs still have infected people on day "
            f"{result['time'].values[-1]:g}, so their final size counts infections until then "
            "only; give more days to see them end.",
        )


def run_numbers(runs: object, first_run: object) -> range:
    """The numbers of the runs that the user asked for."""
    first = checks.whole(first_run, "first_run")
    end = first + checks.whole(runs, "runs", least=1)
    if end > _LARGEST:
        raise InputError("Runs are numbered below 2**63; ask for fewer, or for earlier ones.")
    return range(first, end)


def check_means(
    workers: object, progress: Progress | None, client: Any, folder: Folder | None, resume: bool
) -> Means:
    """Refuse options that are wrong, or that could not take effect."""
    count = worker_count(workers)
    if progress is not None and not callable(progress):
        raise InputError(f"progress must be a function of (done, total), not {progress!r}.")
    if client is not None and not (hasattr(client, "submit") and hasattr(client, "nthreads")):
        raise InputError(f"client must be a dask.distributed.Client(address), not {client!r}.")
    if client is not None and workers != 1:
        raise InputError("A cluster has its own workers; give either `client` or `workers`.")
    if resume not in (True, False):
        raise InputError(f"resume must be True or False, not {resume!r}.")
    if folder is None:
        if resume:
            raise InputError("There is nothing to resume from; name the `checkpoint` folder.")
        return Means(count, progress, client, None)
    from abm.checkpoint import Checkpoint

    return Means(count, progress, client, Checkpoint(folder, resume))


def _seed(seed: object, checkpoint: "Checkpoint | None") -> int:
    if seed is None:
        saved = checkpoint.seed if checkpoint else None
        # Few enough bits to survive JSON, and too many for two calls to share.
        return secrets.randbits(48) if saved is None else saved
    if (whole := checks.whole(seed, "seed")) > _LARGEST:
        raise InputError(f"seed must be below 2**63; got {whole}.")
    return whole


def _kept(keep: object) -> tuple[str, ...]:
    names = list(keep) if isinstance(keep, Iterable) and not isinstance(keep, str) else [keep]
    for name in names:
        if not isinstance(name, str) or name not in KEEP:
            raise unknown("thing to keep", name, KEEP)
    return tuple(name for name in KEEP if name in names)
