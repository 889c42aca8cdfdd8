"""A scenario as numbers: the one form that engines and solvers work from."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from outbreak.arrays import Array
from outbreak.graphs.contacts import Contacts
from outbreak.model.disease import Disease
from outbreak.model.distributions import Distribution
from outbreak.model.groups import Membership
from outbreak.plan.contact_matrix import Mixing
from outbreak.plan.seeding import Seeding
from outbreak.plan.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Plan:
    """Compartments, transitions and groups are numbered as in `model` and `members`."""

    model: Disease
    """The scenario's disease, with what its interventions add."""
    graph: Contacts | None
    """`None` if well mixed, and also for a family of graphs that is not yet realized."""
    members: Membership
    seeding: Seeding
    mixing: Mixing
    timeline: Timeline
    population: int
    days: float
    times: Array
    """The days of the output rows."""
    living: bool
    """Whether N, in contact and birth rates, counts the living rather than those at the start."""
    infectiousness: Distribution | None
    """The distribution, of mean 1, of each case's factor on all the infections it causes."""

    @property
    def infected(self) -> NDArray[np.bool_]:
        """(compartment): whether it holds cases."""
        return np.array([name in self.model.infected for name in self.model.compartments])

    @property
    def alive(self) -> NDArray[np.bool_]:
        """(compartment): whether its people count as living."""
        return np.array([name not in self.model.dead for name in self.model.compartments])
