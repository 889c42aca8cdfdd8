"""One Metropolis-Hastings chain over normal scores.

A chain keeps the estimate of the likelihood with which it arrived. So a noisy but unbiased one
leaves the posterior exact (Andrieu, Doucet and Holenstein 2010).
"""

import math
from collections.abc import Callable

import numpy as np

from abm.engines.base import Stop
from experiments.inference.likelihood import Estimate
from experiments.inference.proposal import Proposal
from outbreak.arrays import Array

Target = Callable[[Array, np.random.Generator, float], Estimate]
"""The likelihood at some scores; it may be minus infinity if it is below the last argument."""


class Chain:
    """A point that moves.

    Attributes:
        draws, heights: Each step's scores, and their log posterior.
        seconds: What its steps have cost.
    """

    def __init__(self, point: Array, rng: np.random.Generator) -> None:
        self.point, self.rng = point, rng
        self.draws: list[Array] = []
        self.heights: list[float] = []
        self.height, self.seconds = math.nan, 0.0

    def restart(self, point: Array) -> None:
        """Go on from there, with a new estimate of the likelihood."""
        self.point, self.height = point, math.nan

    def advance(
        self, target: Target, proposal: Proposal, steps: int, walking: float, stop: Stop
    ) -> None:
        """A share `walking` of the steps are of a random walk; the rest jump anywhere."""
        rng, size = self.rng, len(self.point)
        if math.isnan(self.height):
            self.height = (
                target(self.point, rng, -math.inf).log - float(self.point @ self.point) / 2
            )
        jumps = proposal.draw(steps, rng)
        densities = proposal.log_density(jumps)
        lengths = np.exp(rng.uniform(-1.5, 0.3, (steps, 1))) * 2.4 / math.sqrt(size)
        strides = lengths * rng.standard_normal((steps, size)) @ proposal.stride.T
        # Some strides are along one axis and of any length, in case the proposal is too thin there.
        alone = np.eye(size)[rng.integers(size, size=steps)] * rng.standard_normal((steps, 1))
        alone *= 10 ** rng.uniform(-2.5, 0, (steps, 1))
        strides = np.where(rng.random((steps, 1)) < 0.25, alone, strides)
        walks, luck = rng.random(steps) < walking, rng.standard_exponential(steps)
        density = None
        for k in range(steps):
            point, needed = self.point + strides[k], self.height - luck[k]
            if not walks[k]:
                density = proposal.log_density(self.point[None])[0] if density is None else density
                point, needed = jumps[k], needed + densities[k] - density
            prior = -point @ point / 2
            estimate = target(point, rng, needed - prior)
            if stop[0]:
                return
            if estimate.log + prior > needed:
                self.point, self.height = point, estimate.log + prior
                density = None if walks[k] else densities[k]
            self.seconds += estimate.seconds
            self.heights.append(self.height)
            self.draws.append(self.point)
