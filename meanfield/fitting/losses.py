"""How far counts are from their means. Each loss is a sum of squared residuals, up to a constant.

For the likelihoods these are deviance residuals, so one least-squares solver serves all three.
"""

import math

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import betaln, gammaln, kl_div, xlogy

from outbreak.arrays import Array

LOSSES = ("least_squares", "poisson", "negative_binomial")
POISSON_LIKE = 1e8
"""The largest dispersion tried."""
_RARE = 1e-9
"""Added to means, so that a case where the equations have none is unlikely and not impossible."""


def residuals(loss: str, counts: Array, means: Array, dispersion: float | None) -> Array:
    """Counts less means, on the loss's scale. Without a dispersion a likelihood is Poisson's."""
    if loss == "least_squares":
        return counts - means
    means = means + _RARE
    half = _divergence(counts, means)
    if dispersion is not None:
        half = half - _divergence(counts + dispersion, means + dispersion)
    return np.sign(counts - means) * np.sqrt(2 * np.maximum(half, 0.0))


def _divergence(a: Array, b: Array) -> Array:
    """a ln(a/b) - a + b, by its series where the terms cancel."""
    x = (a - b) / b
    return np.where(np.abs(x) < 1e-3, b * x * x * (1 / 2 - x / 6 + x * x / 12), kl_div(a, b))


def value(loss: str, counts: Array, means: Array, dispersion: float | None) -> float:
    """The sum of squares, or the negative logarithm of the likelihood."""
    if loss == "least_squares":
        return float(np.sum((counts - means) ** 2))
    means, k = means + _RARE, dispersion
    if k is None:
        return float(np.sum(means - xlogy(counts, means) + gammaln(counts + 1)))
    log_choose = -betaln(counts + 1, k) - np.log(counts + k)
    return -float(np.sum(log_choose - k * np.log1p(means / k) - counts * np.log1p(k / means)))


def counted(
    loss: str, means: Array, dispersion: float | None, spread: float, rng: np.random.Generator
) -> Array:
    """Random counts with these means. For least squares the errors are normal, of sd `spread`."""
    means = np.maximum(means, 0.0)
    if loss == "least_squares":
        return rng.normal(means, spread)
    if dispersion is not None:
        means = rng.gamma(dispersion, means / dispersion)
    return np.asarray(rng.poisson(means), dtype=float)


def best_dispersion(loss: str, counts: Array, means: Array) -> float | None:
    """The likeliest k, where the variance is mean + mean^2 / k; `None` for the other losses."""
    if loss != "negative_binomial":
        return None
    best = minimize_scalar(
        lambda log_k: value(loss, counts, means, math.exp(log_k)),
        bounds=(math.log(1e-3), math.log(POISSON_LIKE)),
        method="bounded",
    )
    return math.exp(best.x)
