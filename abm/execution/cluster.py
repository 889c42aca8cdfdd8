"""Running batches on a Dask cluster.

A contact graph can be large, so it should travel to each worker only once. It is sent as the
result of one task, which Dask can make again if workers die. Batches do not as a rule depend on
that task, since Dask drops spare copies of a result and would send it over and over. Instead each
worker caches the graph. One that lacks it answers a batch with its own address, and the batch is
then submitted to it again, this time with the graph. The rest of the job is small, and goes with
every batch.
"""

import asyncio
import io
import pickle
import time
import uuid
import warnings
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import Any
from weakref import WeakKeyDictionary

from abm.engines.base import Stop, new_stop
from abm.engines.job import FinishedBatch, Job
from abm.results.provenance import versions
from outbreak import Contacts, InputError
from outbreak.errors import Outage, notify

_LOST = (
    "The cluster's scheduler has gone, or has cancelled the job. Connect again, and run it again."
)
_GRAPHS_KEPT = 4
_sent: "WeakKeyDictionary[Any, dict[str, Any]]" = WeakKeyDictionary()
"""For each client, the futures of the latest graphs, so that a sweep sends its graph once."""


@dataclass(frozen=True)
class _PackedJob:
    """What goes with every batch: the pickled job without its graph, and the key of that graph."""

    name: str
    """Unique to the job; workers keep its prepared engine under this name."""
    version: str
    job: bytes
    graph_key: str


@dataclass
class _PendingBatch:
    """A batch that has been asked for. It takes several tasks if a worker lacks the graph."""

    first: int
    count: int
    outcome: "Future[FinishedBatch]"
    awaited: Any = None
    """The latest delivery of the graph that this batch has made or waited for."""

    def fail(self, error: BaseException) -> None:
        cancelled = isinstance(error, CancelledError | asyncio.CancelledError)
        self.outcome.set_exception(Outage(_LOST) if cancelled else error)


class Cluster:
    """The workers of a Dask client, which may come and go."""

    def __init__(self, job: Job, client: Any) -> None:
        self._client = client
        graph = job.scenario.contacts if isinstance(job.scenario.contacts, Contacts) else None
        packed = _pack(job, graph)
        self._running: set[Any] = set()
        self._deliveries: dict[str, Any] = {}
        """By a worker's address, the latest task that took the graph to it."""
        self._closed = False
        self._threads = self._wait_for_workers()
        self._graph = _send(graph, client) if graph else None
        key = self._graph.key if self._graph is not None else ""
        self._packed_job = _PackedJob(uuid.uuid4().hex, versions()["epigap"], packed, key)

    @property
    def slots(self) -> int:
        return max(sum(self._threads.values()), 1)

    def submit(self, first: int, count: int) -> "Future[FinishedBatch]":
        try:
            self._threads = self._client.nthreads()
        except (OSError, RuntimeError, AttributeError):
            raise Outage(_LOST) from None
        batch = _PendingBatch(first, count, Future())
        self._start(batch, None, None)
        return batch.outcome

    def _start(self, batch: _PendingBatch, worker: str | None, graph: Any) -> Any:
        try:
            if self._closed:
                raise CancelledError
            task = self._client.submit(
                _run,
                *(self._packed_job, graph, batch.first, batch.count),
                pure=False,
                workers=worker,
                allow_other_workers=worker is not None,
            )
        except Exception as error:
            batch.fail(error)
            return None
        self._running.add(task)
        task.add_done_callback(partial(self._on_task_done, batch))
        return task

    def _on_task_done(self, batch: _PendingBatch, task: Any) -> None:
        """Pass on a task's batch or error, or submit it again if its worker lacked the graph.

        Dask makes all callbacks in one thread of its own, so they need no lock.
        """
        self._running.discard(task)
        try:
            answer = task.result()
        except (Exception, asyncio.CancelledError) as error:
            batch.fail(error)
            return
        if not isinstance(answer, str):
            batch.outcome.set_result(answer)
            return
        delivery = self._deliveries.get(answer)
        if delivery is not None and delivery is not batch.awaited:
            # Another batch is taking the graph to that worker, or just has.
            batch.awaited = delivery
            delivery.add_done_callback(lambda _: self._start(batch, answer, None))
        else:
            batch.awaited = self._deliveries[answer] = self._start(batch, answer, self._graph)

    def close(self) -> None:
        self._closed = True
        # A lost scheduler or worker must not hide the error, or the result, that ends the job.
        with suppress(Exception):
            self._client.cancel(list(self._running))
            self._client.run(_forget, self._packed_job.name, on_error="ignore", callback_timeout=1)

    def _wait_for_workers(self) -> dict[str, int]:
        if self._client.status != "running":
            raise InputError("The Dask client is closed; connect a new one.")
        if not self._client.nthreads():
            notify(
                "The cluster has no workers yet, so the job waits; start some with `dask worker`."
            )
        while not (threads := self._client.nthreads()):
            time.sleep(0.2)
        return dict(threads)


def _send(graph: Contacts, client: Any) -> Any:
    """The future of a graph on the cluster, which is sent unless it is there already.

    Graphs are told apart by their contents, since each step of a sweep generates its own anew.
    """
    from dask.base import tokenize
    from distributed import wait

    sent = _sent.setdefault(client, {})
    key = f"contacts-{tokenize(graph.digest, graph.labels, dict(graph.node_data))}"
    future = sent.get(key)
    if future is None or future.status in ("cancelled", "error"):
        with warnings.catch_warnings():
            # Scattered data, which Dask would advise, dies with the workers that hold it.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(_unpack_graph, key, _dumps(graph), key=key)
    _remember(sent, key, future)
    with client.as_current():
        wait(future)
    return future


def _remember(latest: dict[str, Any], key: str, value: Any) -> None:
    """Add an entry to a cache of graphs, and drop the oldest beyond `_GRAPHS_KEPT`."""
    latest[key] = value
    for old in [other for other in list(latest) if other != key][: -_GRAPHS_KEPT + 1]:
        latest.pop(old, None)


def _dumps(graph: Contacts) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(graph))


def _pack(job: Job, graph: Contacts | None) -> bytes:
    """The job pickled, with a placeholder for its graph that `_run` fills in."""
    import cloudpickle

    class WithoutGraph(cloudpickle.Pickler):
        def persistent_id(self, item: object) -> str | None:
            return "graph" if graph is not None and item is graph else None

    packed = io.BytesIO()
    try:
        WithoutGraph(packed).dump(job)
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(
            f"The agent cannot be sent to the cluster ({error}); define it in a module that the "
            "workers can import."
        ) from None
    return packed.getvalue()


_jobs: dict[str, tuple[Job, Stop]] = {}
"""On a worker: the jobs in progress, each with its engine ready after the first batch."""
_graphs: dict[str, Contacts] = {}
"""On a worker: the latest graphs."""


def _unpack_graph(key: str, packed: bytes) -> Contacts:
    graph: Contacts = pickle.loads(packed)
    _remember(_graphs, key, graph)
    return graph


def _run(packed: _PackedJob, graph: Contacts | None, first: int, count: int) -> FinishedBatch | str:
    """On a worker: make a batch, or return this worker's address if it lacks the graph."""
    from distributed import get_worker

    if packed.version != versions()["epigap"]:
        raise InputError(
            f"A worker has epigap {versions()['epigap']}, and this machine {packed.version}; "
            "install the same version on all."
        )
    if packed.graph_key and packed.name not in _jobs:
        if not (graph := graph or _graphs.get(packed.graph_key)):
            return str(get_worker().address)
        _remember(_graphs, packed.graph_key, graph)

    class WithGraph(pickle.Unpickler):
        def persistent_load(self, _: object) -> Contacts | None:
            return graph

    if packed.name not in _jobs:
        _jobs.setdefault(packed.name, (WithGraph(io.BytesIO(packed.job)).load(), new_stop()))
    job, stop = _jobs[packed.name]
    return job.run(first, count, stop)


def _forget(name: str) -> None:
    """On a worker: stop a job's runs, and free its engine."""
    if name in _jobs:
        _, stop = _jobs.pop(name)
        stop[0] = 1
