"""A graph, and node labels, as the plain arrays that NetCDF can hold. Nothing is pickled."""

import json
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from abm.results.transmission import label_array
from outbreak import Contacts
from outbreak.errors import notify
from outbreak.graphs.intervals import Timing


def pack_graph(graph: Contacts, groups: object) -> xr.Dataset:
    """The edges, labels, layers and timing of a graph, and the node attribute `groups`.

    Other node attributes are kept if they are numbers or text, since a custom agent may read them.
    """
    arrays: dict[str, Any] = {"indptr": graph.indptr, "indices": graph.indices}
    arrays["labels"] = pack_labels(label_array(graph.labels))
    if graph.weights is not None:
        arrays["weights"] = graph.weights
    arrays |= {f"layer{k}": part for k, part in enumerate(graph.layers.values())}
    node_data = {
        name: values.astype(str) if name == groups and not _all_plain(values) else values
        for name, values in graph.node_data.items()
        if name == groups or _all_plain(values)
    }
    arrays |= {f"attribute{k}": _to_json(v.tolist()) for k, v in enumerate(node_data.values())}
    facts = {
        "directed": graph.directed,
        "layers": list(graph.layers),
        "attributes": [[name, values.dtype.kind == "O"] for name, values in node_data.items()],
        "period": graph.timing and graph.timing.period,
    }
    if graph.timing:
        arrays |= {f"timing_{name}": getattr(graph.timing, name) for name in Timing._fields[:-1]}
    data = {name: (f"{name}_length", values) for name, values in arrays.items()}
    return xr.Dataset(data, attrs={"facts": json.dumps(facts)})


def unpack_graph(packed: xr.Dataset) -> Contacts:
    """The inverse of `pack_graph`. Indices out of range, which could crash a kernel, raise."""
    arrays = {str(name): np.array(variable.values) for name, variable in packed.items()}
    facts, timing = json.loads(packed.attrs["facts"]), None
    if facts["period"]:
        indptr, start, end = (arrays[f"timing_{name}"] for name in Timing._fields[:-1])
        timing = Timing(indptr, start, end, facts["period"])
    graph = Contacts(
        indptr=arrays["indptr"].astype(np.int64),
        indices=arrays["indices"].astype(np.int32),
        labels=unpack_labels(arrays["labels"]).tolist(),
        weights=arrays.get("weights"),
        directed=bool(facts["directed"]),
        node_data={
            name: _from_json(arrays[f"attribute{k}"], as_objects)
            for k, (name, as_objects) in enumerate(facts["attributes"])
        },
        layers={name: arrays[f"layer{k}"] for k, name in enumerate(facts["layers"])},
        timing=timing,
    )
    graph.to_sparse().check_format()
    if {len(graph.labels), *map(len, graph.node_data.values())} != {graph.n_nodes}:
        raise ValueError("The nodes do not match the edges.")
    return graph


def pack_labels(labels: NDArray[Any]) -> NDArray[Any]:
    """Integers as they are, and any other labels as the bytes of their JSON."""
    if labels.dtype.kind in "iu":
        return labels.astype(np.int64)
    if not _all_plain(labels):
        notify("Node labels other than numbers, text and tuples of those are stored as text.")
    return _to_json(labels.tolist())


def unpack_labels(packed: NDArray[Any]) -> NDArray[Any]:
    """The inverse of `pack_labels`."""
    return _from_json(packed, as_objects=True) if packed.dtype == np.uint8 else packed


def _all_plain(values: Iterable[object]) -> bool:
    kinds = (int, float, str, type(None), np.integer, np.floating, np.bool_)
    return all(_all_plain(v) if isinstance(v, tuple) else isinstance(v, kinds) for v in values)


def _to_json(values: list[Any]) -> NDArray[np.uint8]:
    text = json.dumps(values, default=lambda v: v.item() if _all_plain([v]) else str(v))
    return np.frombuffer(text.encode(), dtype=np.uint8)


def _from_json(packed: NDArray[np.uint8], as_objects: bool) -> NDArray[Any]:
    values = [_hashable(value) for value in json.loads(packed.tobytes())]
    return np.fromiter(values, dtype=object, count=len(values)) if as_objects else np.array(values)


def _hashable(value: Any) -> Hashable:
    return tuple(map(_hashable, value)) if isinstance(value, list) else value
