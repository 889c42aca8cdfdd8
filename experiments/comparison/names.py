"""What a scenario's network is called."""

from pathlib import Path

from outbreak import Contacts, Scenario


def network_name(scenario: Scenario) -> str:
    """As the user would name it: "mixed", "er:10", or a file's name."""
    graph = scenario.contacts
    if isinstance(graph, Contacts):
        return Path(graph.origin.path).name if graph.origin else "graph"
    return "mixed" if graph is None else str(graph)
