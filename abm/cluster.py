"""Running batches on a Dask cluster.

The graph is the result of one task, which each worker fetches once and which Dask can make again
if workers die. The rest of the job is small, and goes with every batch.
"""

import io
import pickle
import time
import uuid
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakKeyDictionary

from abm.job import Done, Job, Stop, new_stop
from abm.provenance import versions
from outbreak import Contacts, InputError
from outbreak.errors import notify

_PATIENCE = 10
"""Seconds to wait for a scheduler to answer."""
_GRAPHS_KEPT = 4
_sent: "WeakKeyDictionary[Any, dict[str, Any]]" = WeakKeyDictionary()
"""For each client, the futures of the latest graphs, so that a sweep sends its graph once."""


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A client of the scheduler at `address`."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError('A cluster needs Dask: pip install "epigap[cluster]".') from None
    if not address:
        raise InputError("Give the scheduler's address, such as tcp://HOST:8786.")
    try:
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with `dask scheduler`, "
            "and give the address that it prints."
        ) from None
    with client:
        yield client


class Cluster:
    """The workers of a Dask client, which may come and go."""

    def __init__(self, job: Job, client: Any) -> None:
        self._client, self._name = client, f"epigap-{uuid.uuid4().hex}"
        graph = job.scenario.contacts if isinstance(job.scenario.contacts, Contacts) else None
        self._packed = _pack(job, graph)
        self._running: list[tuple[str, Any]] = []
        self._threads = self._wait_for_workers()
        self._graph = graph and _send(graph, client)

    @property
    def slots(self) -> int:
        return max(sum(self._threads.values()), 1)

    def submit(self, first: int, count: int) -> Any:
        # Left to itself, Dask would prefer whichever worker happened to get the graph first.
        self._threads = self._client.nthreads()
        self._running = [(worker, future) for worker, future in self._running if not future.done()]
        busy = [worker for worker, _ in self._running]
        idlest = min(self._threads, key=lambda w: busy.count(w) / self._threads[w], default="")
        future = self._client.submit(
            _run,
            *(self._name, versions()["epigap"], self._packed, self._graph, first, count),
            key=f"{self._name}-{first}",
            workers=[idlest] if idlest else None,
            allow_other_workers=bool(idlest),
        )
        self._running.append((idlest, future))
        return future

    def close(self) -> None:
        # A lost scheduler or worker must not hide the error, or the result, that ends the job.
        with suppress(Exception):
            self._client.cancel([future for _, future in self._running])
            self._client.run(_forget, self._name, on_error="ignore", callback_timeout=1)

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
    """Graphs are told apart by contents, since each step of a sweep generates its own anew."""
    from dask.base import tokenize

    sent = _sent.setdefault(client, {})
    key = f"contacts-{tokenize(graph._digest, graph.labels, dict(graph.node_data))}"
    future = sent.pop(key, None)
    if future is None or future.status in ("cancelled", "error"):
        with warnings.catch_warnings():
            # Scattered data, which Dask would advise, dies with the workers that hold it.
            warnings.filterwarnings("ignore", "Sending large graph")
            future = client.submit(_unpack_graph, _dumps(graph), key=key)
    sent[key] = future
    for old in list(sent)[:-_GRAPHS_KEPT]:
        del sent[old]
    return future


def _dumps(graph: Contacts) -> bytes:
    import cloudpickle

    return bytes(cloudpickle.dumps(graph))


def _pack(job: Job, graph: Contacts | None) -> bytes:
    """The job with a gap where its graph was."""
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


def _unpack_graph(packed: bytes) -> Contacts:
    graph: Contacts = pickle.loads(packed)
    return graph


def _run(
    name: str, version: str, packed: bytes, graph: Contacts | None, first: int, count: int
) -> Done:
    if version != versions()["epigap"]:
        raise InputError(
            f"A worker has epigap {versions()['epigap']}, and this machine {version}; install "
            "the same version on all."
        )

    class WithGraph(pickle.Unpickler):
        def persistent_load(self, _: object) -> Contacts | None:
            return graph

    if name not in _jobs:
        _jobs.setdefault(name, (WithGraph(io.BytesIO(packed)).load(), new_stop()))
    job, stop = _jobs[name]
    return job.run(first, count, stop)


def _forget(name: str) -> None:
    if name in _jobs:
        _, stop = _jobs.pop(name)
        stop[0] = 1
