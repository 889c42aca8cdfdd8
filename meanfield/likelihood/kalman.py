"""The likelihood by the linear-noise approximation, which costs the same for any population."""

from typing import NamedTuple

import numpy as np

from meanfield.likelihood.hidden import Hidden
from meanfield.likelihood.kalman_kernels import kalman
from meanfield.stochastic.linear_noise import MAX_VARIABLES, placing_covariance
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.markov import Counting, Readings


class Gaussian(NamedTuple):
    """What the Kalman filter found: the state's law at the last `stop` that it reached."""

    log_likelihood: float
    mean: Array
    covariance: Array
    stop: int
    steps: int
    misses: Array
    """(cell of the readings): its count less its forecast, in standard deviations."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(draw, entry): states, in fractions of people."""
        variances, axes = np.linalg.eigh(self.covariance)
        normal = rng.standard_normal((count, len(self.mean)))
        return self.mean + (normal * np.sqrt(np.maximum(variances, 0.0))) @ axes.T


def kalman_filter(
    hidden: Hidden, readings: Readings, counting: Counting, values: Array
) -> Gaussian:
    """Filter the counts, at these values of the unknowns."""
    if readings.size > MAX_VARIABLES:
        raise InputError(
            f"The linear-noise approximation would have {readings.size:,} variables, over its "
            f'limit of {MAX_VARIABLES}; use fewer groups or stages, or method="particle".'
        )
    size, reactions = hidden.size, hidden.reactions
    moments, seedings = np.zeros((readings.size + 1, readings.size)), hidden.seedings(values)
    means = np.array([hidden.mean_start(seeding) for seeding, _ in seedings])
    chances = np.array([chance for _, chance in seedings])
    moments[-1, :size] = mean = chances @ means / chances.sum()
    moments[:size, :size] = (chances * (means - mean).T) @ (means - mean)
    if len(reactions.first) > 1:
        entering = hidden.with_levels(np.eye(hidden.people)[reactions.first.ravel()])
        placing = placing_covariance(reactions.plan, seedings[0][0])
        moments[:size, :size] += np.dot(entering.T, placing) @ entering
    process, misses = hidden.process(values), np.zeros(len(readings.observed))
    log_likelihood, stop, steps = kalman(process, readings, counting, moments, misses)
    return Gaussian(log_likelihood, moments[-1], moments[:-1], stop, steps, misses)
