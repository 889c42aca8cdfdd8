"""What a result records of how it was made, and reading that back."""

import json
import platform
from contextlib import suppress
from functools import cache
from importlib import metadata
from typing import Any

import xarray as xr

from abm.job import Job
from outbreak import Contacts, InputError, Scenario
from outbreak.files.scenarios import from_mapping, to_mapping

FORMAT = 1
GRAPH = "contacts"
"""The key of a result's `encoding` under which it holds on to its graph."""
_PACKAGES = ("epigap", "numpy", "scipy", "numba", "mesa", "networkx")


def describe_job(declared: Scenario, job: Job, reason: str) -> dict[str, Any]:
    """The attributes of a result. `declared` is the scenario before its graph was generated."""
    graph = job.scenario.contacts
    return {
        "format": FORMAT,
        "engine": job.engine,
        "engine_reason": reason,
        "approximate": int(job.engine == "leap"),
        "seed": job.seed,
        "agent": job.agent_name,
        "keep": " ".join(job.keep),
        "scenario": json.dumps(to_mapping(declared)),
        "graph_digest": graph._digest if isinstance(graph, Contacts) else "",
        "versions": json.dumps(versions()),
    }


@cache
def versions() -> dict[str, str]:
    """The versions of all that can change the numbers a seed gives."""
    found = {"python": platform.python_version()}
    for package in _PACKAGES:
        with suppress(metadata.PackageNotFoundError):
            found[package] = metadata.version(package)
    return found


def recorded_scenario(result: object) -> dict[str, Any]:
    """The tables of a result's scenario; anything but a result of ours is refused."""
    if not isinstance(result, xr.Dataset) or not {"scenario", "seed"} <= set(result.attrs):
        raise InputError(
            "Expected a result of abm.simulate or abm.load, with its attributes; arithmetic on "
            "a result may drop them."
        )
    with suppress(ValueError, TypeError, RecursionError):
        if isinstance(mapping := json.loads(result.attrs["scenario"]), dict):
            return mapping
    raise InputError("The result's record of its scenario is damaged; simulate it again.")


def scenario_of(result: xr.Dataset, *, contacts: Any = None) -> Scenario:
    """The scenario that a result was simulated from.

    A graph that came from a file is read again, and refused if the file has changed.

    Args:
        contacts: The same graph, if its file has moved.
    """
    mapping = recorded_scenario(result)
    table = mapping.get("contacts")
    if not isinstance(table, dict):
        if contacts is not None:
            raise InputError("This result has no graph of the user's; leave out `contacts`.")
        return from_mapping(mapping)
    graph = result.encoding.get(GRAPH) if contacts is None else contacts
    if graph is not None and not isinstance(graph, Contacts):
        convert = Contacts.from_sparse if hasattr(graph, "tocoo") else Contacts.from_networkx
        graph = convert(graph)
    if graph is None and table.get("embedded"):
        raise InputError(
            "This result has lost its graph, as happens when it is combined with others or "
            "opened without abm.load; pass the graph as `contacts`."
        )
    scenario = from_mapping(mapping, contacts=graph)
    check_graph(result, scenario)
    return scenario


def check_graph(result: xr.Dataset, realized: Scenario) -> None:
    """Refuse a graph that is not the one a result was simulated on."""
    graph = realized.contacts
    if isinstance(graph, Contacts) and graph._digest != result.attrs.get("graph_digest"):
        raise InputError(
            "The graph is not the one this result was simulated on. Use the original graph, "
            f"with the versions that made the result: {result.attrs.get('versions')}."
        )
