"""What a closure tells the integrator, which then does segments, campaigns, incidence and peak."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outbreak.arrays import Array
from outbreak.plan.campaigns import Campaign


class System(ABC):
    """Differential equations over a flat state, whose layout is the closure's own.

    `counts` and `infections` must be linear in the state, so that they also turn a derivative
    into rates of change; a closure carries as extra variables whatever that takes. The integrator
    keeps one step's states at a time, and forms no dense matrix for a large system.
    """

    start: Array
    """The state on day 0, before any campaign."""
    notices: Sequence[str] = ()
    """What these equations leave out or approximate."""
    tolerance: float = 1e-10
    """The relative error allowed to a step, unless the user asks for another."""
    unit: float | Array = 1.0
    """The size of one person in each variable. Errors are relative down to a millionth of it."""
    fading: NDArray[np.bool_] | None = None
    """The variables that vanish with the infected. Their errors stay relative in a trough of any
    depth, so their derivatives must not be differences of large numbers."""

    @abstractmethod
    def derivative(self, day: float, state: Array, segment: int) -> Array:
        """The rate of change, as a new array. Segments of the timeline come in order."""

    @abstractmethod
    def counts(self, states: Array) -> Array:
        """(..., group, compartment): the people in states of shape (..., variable)."""

    @abstractmethod
    def infections(self, states: Array) -> Array:
        """(..., group): the infections since day 0, without the initial cases."""

    @abstractmethod
    def vaccinate(self, state: Array, campaign: Campaign, share: float) -> Array:
        """A new state in which that `share` of those eligible has moved."""

    def jacobian(self, day: float, state: Array, segment: int) -> Any:
        """A sparse Jacobian, or `None`. Only stiff systems of over 1,000 variables need it."""
        return None
