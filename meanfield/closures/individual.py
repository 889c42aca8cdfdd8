"""Node by node: the chance of each state for each person, with neighbours taken as independent.

It sees every edge, with its weight and direction. It also lets a node be infected by the
neighbour whom it might itself have infected, and so overstates spread where contacts are few.
"""

import numpy as np
from scipy import sparse

from meanfield.closures import graph_of
from meanfield.closures.classwise import Independent
from meanfield.closures.node_classes import InitialState, classify
from meanfield.closures.person_states import PersonStates
from outbreak.arrays import Array
from outbreak.plan import Plan

MOST_STAGES = 50


class Individual(Independent):
    """Every node is a class of its own."""

    def __init__(self, plan: Plan) -> None:
        self._plan, graph = plan, graph_of(plan)
        classes = classify(plan, graph, each_node=True)
        super().__init__(
            graph, PersonStates(plan, stages=MOST_STAGES), classes, InitialState(plan, graph)
        )
        # On a large graph a step is costly, and the nodes' errors average out in the totals.
        self.tolerance = max(self.tolerance, 1e-6 if graph.n_nodes > 10_000 else 1e-8)
        self._node = np.argsort(classes.of_node)
        self._known: tuple[int, sparse.csc_array] | None = None
        self._note_infectiousness("individual", plan.infectiousness)

    def _exposure(self, emitted: Array, segment: int) -> Array:
        if self._known is None or self._known[0] != segment:
            self._known = segment, self._incoming(segment)
        return np.asarray(self._known[1] @ emitted.T).T

    def _incoming(self, segment: int) -> sparse.csc_array:
        """(recipient, source): the open weights, scaled to turn `beta` into a rate."""
        mixing = self._plan.mixing
        edges = self._graph.to_sparse()
        share = mixing.open_share(self._plan.timeline.starts[segment])
        edges.data *= (1.0 if share is None else share) / mixing.scale
        return (edges[self._node][:, self._node] if self._person.groups > 1 else edges).T
