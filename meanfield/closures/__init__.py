"""The closures: ways to reduce a stochastic epidemic to a finite set of differential equations.

`CLOSURES` is the only list of them; docs/extending.md says how to add one. The command line reads
it for `--help`, so a closure's module, which needs scipy, is imported only when it is built.
"""

import math
from importlib import import_module
from typing import TYPE_CHECKING, NamedTuple

from outbreak.errors import InputError

if TYPE_CHECKING:
    from meanfield.ode.system import System
    from outbreak.graphs.contacts import Contacts
    from outbreak.plan import Plan


class Closure(NamedTuple):
    """Where a closure's equations are, and what must be known of it without importing them."""

    module: str
    """A module of this package."""
    system: str
    """The subclass of `System` in that module. It is made from a `Plan`."""
    max_ranked_edges: float = math.inf
    """On a graph with more edges it is slow, so a ranking of all closures leaves it out."""


CLOSURES = {
    "homogeneous": Closure("homogeneous", "Homogeneous"),
    "heterogeneous": Closure("heterogeneous", "Heterogeneous"),
    "edge_based": Closure("edge_based", "EdgeBased"),
    "pairwise": Closure("pairwise", "Pairwise"),
    "individual": Closure("individual", "Individual", max_ranked_edges=500_000),
    "message_passing": Closure("message_passing", "MessagePassing", max_ranked_edges=50_000),
}
"""Simplest first, by the number of equations on a graph with many different degrees."""


def needs_graph(name: str) -> bool:
    """Whether a closure reads the contact graph, as all do but homogeneous mixing."""
    return name != "homogeneous"


def build(name: str, plan: "Plan") -> "System":
    """A closure's equations for a plan. Raises `InputError` if the closure does not cover it."""
    if needs_graph(name) and plan.graph is None:
        raise InputError(
            f'The {name} closure needs a contact graph, such as contacts="er:10". '
            'In a well-mixed population use closure="homogeneous".'
        )
    closure = CLOSURES[name]
    system: System = getattr(import_module(f"{__name__}.{closure.module}"), closure.system)(plan)
    if needs_graph(name) and graph_of(plan).timing is not None:
        system.notices = [
            *system.notices,
            f"The {name} closure does not see when contacts happen; it uses the aggregated graph.",
        ]
    return system


def graph_of(plan: "Plan") -> "Contacts":
    """`plan.graph` within a closure, to which `build` gives only plans that have one."""
    assert plan.graph is not None
    return plan.graph
