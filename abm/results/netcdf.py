"""Results as NetCDF files, which hold numbers and text only, a user's graph included."""

import hashlib
import io
import json
import os
from collections.abc import Hashable, Iterable
from pathlib import Path
from typing import Any, cast

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from abm.results import provenance
from abm.results.provenance import EMBEDDED, FORMAT
from abm.results.transmission import label_array
from outbreak import Contacts, InputError
from outbreak.errors import notify
from outbreak.files.atomic import whole_file
from outbreak.graphs.intervals import Timing
from outbreak.limits import require_memory
from outbreak.results import add_notice

_GRAPH = "contacts"
_LABELS = "_node_labels"
"""Where `node` goes if NetCDF has no type for its labels."""
_PACKING = {"zlib": True, "complevel": 1, "shuffle": True}
_WORTH_PACKING = 4096
_SEAL = b"\nepigap sha256 "
"""Follows the NetCDF data, with their checksum. HDF5 ignores it, and has none for text: without
this, one changed bit could turn a recorded rate into another."""
_REQUIRED = {"engine", "engine_reason", "approximate", "agent", "keep", "compartments", "notices"}


def save(result: xr.Dataset, path: str | os.PathLike[str]) -> None:
    """Write a result with all that is needed to repeat it. The file appears whole or not at all.

    A graph that was read from a file is recorded by path and checksum; any other is stored.
    """
    recorded = provenance.recorded_scenario(result)
    stored = result.drop_encoding()
    if "node" in stored.dims and stored["node"].dtype.kind not in "iu":
        labels = (f"{_LABELS}_length", pack_labels(stored["node"].values))
        stored = stored.drop_vars("node").assign({_LABELS: labels})
    # In memory first: HDF5 does not recover from a full disk, and Python's own files do.
    buffer = io.BytesIO()
    try:
        _write(stored, buffer, mode="w")
    except (TypeError, ValueError) as error:
        raise InputError(f"NetCDF cannot hold something added to this result: {error}") from None
    if recorded.get("contacts") == EMBEDDED:
        graph = cast(Contacts, provenance.scenario_of(result).contacts)
        _write(pack_graph(graph, recorded.get("groups")), buffer, mode="a", group=_GRAPH)
    buffer.seek(0, io.SEEK_END)
    buffer.write(_SEAL + hashlib.sha256(buffer.getvalue()).digest())
    with whole_file(_path(path)) as temporary:
        temporary.write_bytes(buffer.getbuffer())


def load(path: str | os.PathLike[str]) -> xr.Dataset:
    """Read a result of `save` into memory. A notice says if its graph's file has changed since."""
    file = _path(path)
    if not file.is_file():
        raise InputError(f"There is no file {file}; give one that abm.save or a command wrote.")
    try:
        result = _read(file)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except Exception as error:  # HDF5 reports damage as almost any kind of error.
        raise InputError(
            f"{file.name} is not a result of epigap, or is damaged ({type(error).__name__}); "
            "give a NetCDF file that abm.save or a command wrote."
        ) from error
    _notice_graph_file(result)
    return result


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"Expected the path of a file, not {type(path).__name__}.")
    return Path(path)


def _write(data: xr.Dataset, buffer: io.BytesIO, **where: Any) -> None:
    encoding = {
        name: dict(_PACKING)
        for name, variable in data.variables.items()
        if variable.dtype.kind in "iufb" and variable.nbytes > _WORTH_PACKING
    }
    data.to_netcdf(buffer, engine="h5netcdf", encoding=encoding, **where)


def _read(file: Path) -> xr.Dataset:
    _check_seal(file)
    result = _read_group(file, None)
    if not set(result.attrs) >= _REQUIRED:
        raise KeyError("attributes")
    if _LABELS in result:
        labels = unpack_labels(result[_LABELS].values)
        result = result.drop_vars(_LABELS).assign_coords(node=labels)
    if provenance.recorded_scenario(result).get("contacts") == EMBEDDED:
        provenance.scenario_of(result, contacts=unpack_graph(_read_group(file, _GRAPH)))
    return result


def _check_seal(file: Path) -> None:
    """A file without a seal passes, since other NetCDF tools drop it."""
    digest = hashlib.sha256()
    length = file.stat().st_size - len(_SEAL) - digest.digest_size
    with file.open("rb") as source:
        source.seek(max(length, 0))
        if source.read(len(_SEAL)) != _SEAL:
            return
        recorded = source.read()
        source.seek(0)
        for start in range(0, length, 2**20):
            digest.update(source.read(min(2**20, length - start)))
    if digest.digest() != recorded:
        raise InputError("it has been damaged since it was saved; use a copy, or simulate again.")


def _read_group(file: Path, group: str | None) -> xr.Dataset:
    options: dict[str, Any] = {"decode_times": False, "decode_timedelta": False}
    # From an open file, so that no path is ever taken for a web address.
    with (
        file.open("rb") as source,
        xr.open_dataset(source, engine="h5netcdf", group=group, phony_dims="sort", **options) as on,
    ):
        if group is None and on.attrs["format"] > FORMAT:
            raise InputError(
                f"it has format {on.attrs['format']}, and this version of epigap reads up to "
                f"{FORMAT}; upgrade epigap."
            )
        require_memory(on.nbytes, "it", "Open it with xarray, which reads a part at a time.")
        data = on.load().drop_encoding()
    data.attrs = {k: v.item() if isinstance(v, np.generic) else v for k, v in data.attrs.items()}
    return data


def _notice_graph_file(result: xr.Dataset) -> None:
    table = provenance.recorded_scenario(result).get("contacts")
    if not (isinstance(table, dict) and "file" in table):
        return
    file, state = Path(str(table["file"])), "cannot be found"
    if os.path.isfile(file) and os.access(file, os.R_OK):
        with file.open("rb") as source:
            if hashlib.file_digest(source, "sha256").hexdigest() == table.get("sha256"):
                return
        state = "has changed since"
    add_notice(
        result,
        f"The graph file {file}, on which this result was simulated, {state}. The numbers stand, "
        "but its runs cannot be repeated or extended without the original.",
    )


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
    """The inverse of `pack_graph`. What compiled code could not index safely is a `ValueError`."""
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
