"""Averages over a distribution, as weighted sums."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import eigh_tridiagonal
from scipy.special import ndtr

from outbreak.model.distributions import Distribution

Rule = tuple[NDArray[np.float64], NDArray[np.float64]]
"""Values, and weights that add up to 1."""


@lru_cache(maxsize=64)
def fine_rule(distribution: Distribution | None) -> Rule:
    """A quadrature rule of a few hundred points, accurate to near rounding error.

    `None` stands for the constant 1. As a function of the normal score an average is a smooth
    integral against a Gaussian, on which the trapezoid rule converges exponentially, however skewed
    the distribution is.
    """
    if distribution is None or distribution.variance == 0:
        return np.array([distribution.mean if distribution else 1.0]), np.ones(1)
    scores = np.linspace(-8, 8, 321)
    weights = np.exp(-(scores**2) / 2)
    return np.array([distribution.quantile(p) for p in ndtr(scores)]), weights / weights.sum()


def gauss_rule(distribution: Distribution | None, points: int) -> Rule:
    """The best few values for averaging a saturating function, such as a chance of infection.

    It is Gauss's rule in log(1 + x), from the three-term recurrence of the polynomials that are
    orthogonal under the fine rule (Stieltjes's procedure).
    """
    values, weights = fine_rule(distribution)
    if len(values) == 1:
        return values, weights
    y = np.log1p(values)
    diagonal, beside = np.zeros(points), np.zeros(points)
    previous, current = np.zeros(len(y)), np.sqrt(weights)
    for k in range(points):
        diagonal[k] = current @ (y * current)
        following = (y - diagonal[k]) * current - beside[k - 1] * previous
        beside[k] = np.linalg.norm(following)
        previous, current = current, following / beside[k]
    nodes, vectors = eigh_tridiagonal(diagonal, beside[:-1])
    return np.expm1(nodes), vectors[0] ** 2
