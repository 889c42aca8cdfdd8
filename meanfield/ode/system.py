"""The interface between a closure and the integrator.

A closure gives the equations. The integrator handles changes of rates, vaccination campaigns,
incidence and the peak. A "segment" is a stretch of the timeline within which no rate jumps.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from meanfield.ode.compiled import Equations
from outbreak.arrays import Array
from outbreak.errors import Notice
from outbreak.plan.campaigns import Campaign


class System(ABC):
    """Differential equations over a flat state vector, whose layout is up to the subclass.

    `counts` and `infections` must be linear in the state, because the integrator also applies them
    to a derivative to get rates of change. Add variables to the state if that needs them. The
    integrator keeps one step's states at a time, and forms no dense matrix for a large system.
    """

    start: Array
    """The state on day 0, before any campaign."""
    notices: Sequence[str | Notice] = ()
    """What these equations leave out or approximate."""
    tolerance: float = 1e-10
    """The relative error allowed to a step, unless the user asks for another."""
    unit: float | Array = 1.0
    """The size of one person in each variable. Errors are relative down to a millionth of it."""
    vanishing: NDArray[np.bool_] | None = None
    """Marks the variables that go to zero with the number infected. They are solved to a relative
    error however small they get, so their derivatives must not be differences of large numbers."""
    observed: int | None = None
    """If `counts` and `infections` read just so many leading variables, only they have a path."""
    is_costly: bool = False
    """Whether to take steps of order 5 at tolerances above 1e-5, which spares evaluations."""

    @abstractmethod
    def derivative(self, day: float, state: Array, segment: int) -> Array:
        """The rate of change, as a new array. Segments of the timeline come in order."""

    @abstractmethod
    def counts(self, states: Array) -> Array:
        """(..., group, compartment): the people in states of shape (..., variable)."""

    @abstractmethod
    def infections(self, states: Array) -> Array:
        """(..., group): the infections since day 0, without the initial cases."""

    def arrivals(self, states: Array) -> Array | None:
        """(..., group, compartment): those who have entered, if the state counts them."""
        return None

    @abstractmethod
    def vaccinate(self, state: Array, campaign: Campaign, share: float) -> Array:
        """A new state in which that `share` of those eligible has moved."""

    def tables(self) -> Equations | None:
        """The same equations in the form that the compiled integrator takes, if they have one."""
        return None

    def jacobian(self, day: float, state: Array, segment: int) -> Any:
        """A sparse Jacobian, or `None`. Only stiff systems of over 1,000 variables need it."""
        return None
