"""Equations that see the contact graph, each derived from the scenario's own disease."""

from collections.abc import Callable

from meanfield.closures.edge_based import EdgeBased
from meanfield.closures.heterogeneous import Heterogeneous
from meanfield.closures.individual import Individual
from meanfield.closures.pairwise import Pairwise
from meanfield.ode.system import System
from outbreak.errors import InputError, unknown
from outbreak.graphs.contacts import Contacts
from outbreak.scenario import Scenario, plan_of

_CLOSURES: dict[str, Callable[[Scenario, Contacts], System]] = {
    "heterogeneous": Heterogeneous,
    "pairwise": Pairwise,
    "edge_based": EdgeBased,
    "individual": Individual,
}
NAMES = tuple(_CLOSURES)


def build(name: str, scenario: Scenario) -> System:
    """The equations of one closure for a realized scenario, or the reason that there are none."""
    if name not in _CLOSURES:
        raise unknown("closure", name, NAMES)
    graph = plan_of(scenario).graph
    if graph is None:
        raise InputError(
            f'The {name} closure needs a contact graph, such as contacts="er:10". '
            'In a well-mixed population use closure="homogeneous".'
        )
    system = _CLOSURES[name](scenario, graph)
    if graph.timing is not None:
        system.notices = [
            *system.notices,
            f"The {name} closure does not see when contacts happen; it uses the aggregated graph.",
        ]
    return system
