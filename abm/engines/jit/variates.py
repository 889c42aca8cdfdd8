"""Poisson, binomial and multivariate hypergeometric variates, for populations of up to 10**15."""

import math

import numpy as np
from numpy.typing import NDArray

from abm.engines.jit.compiling import helper
from abm.engines.jit.random import Stream, exponential, gamma, uniform


@helper
def poisson(rng: Stream, mean: float) -> int:
    """A Poisson variate: by counting arrivals, or by transformed rejection (Hörmann 1993)."""
    if mean < 10:
        arrivals, clock = 0, exponential(rng)
        while clock < mean:
            arrivals += 1
            clock += exponential(rng)
        return arrivals
    b = 0.931 + 2.53 * math.sqrt(mean)
    a = -0.059 + 0.02483 * b
    while True:
        u, v = uniform(rng) - 0.5, uniform(rng)
        inner = 0.5 - abs(u)
        if inner < 0.013 and v >= inner:
            continue
        count = math.floor((2 * a / inner + b) * u + mean + 0.43)
        if inner >= 0.07 and v <= 0.9277 - 3.6224 / (b - 2):
            return count
        hat = v * (1.1239 + 1.1328 / (b - 3.4)) / (a / inner**2 + b)
        if count >= 0 and math.log(hat) <= _log_poisson(count, mean):
            return count


@helper
def _log_poisson(count: int, mean: float) -> float:
    if count < 100:
        return count * math.log(mean) - mean - math.lgamma(count + 1.0)
    # Stirling's series, arranged so that terms of the size of the mean cancel before rounding.
    k, excess = float(count), count - mean
    series = (1 - 1 / (30 * k * k)) / (12 * k)
    return excess - k * math.log1p(excess / mean) - 0.5 * math.log(2 * math.pi * k) - series


@helper
def binomial(rng: Stream, trials: int, chance: float) -> int:
    """A binomial variate: how many of `trials` uniform numbers fall below `chance`.

    Their median has a beta distribution. Drawing it settles half of them at once, so the cost is
    logarithmic in `trials` (Knuth, The Art of Computer Programming, section 3.4.1).
    """
    hits = 0
    while trials > 16:
        lower = trials // 2 + 1
        left = gamma(rng, float(lower))
        median = left / (left + gamma(rng, float(trials + 1 - lower)))
        if median < chance:
            hits, trials, chance = hits + lower, trials - lower, (chance - median) / (1 - median)
        else:
            trials, chance = lower - 1, chance / median
    for _ in range(trials):
        hits += uniform(rng) < chance
    return hits


@helper
def multivariate_hypergeometric(rng: Stream, scratch: NDArray[np.int64], wanted: int) -> None:
    """Draw `wanted` of the people in `scratch[0]`, without replacement, into `scratch[1]`.

    Both rows count people by group. Each person is marked with the same chance. If too many are,
    the draw goes on among the marked; if not, they are taken and it goes on among the rest. All are
    treated alike, so every set of the wanted size is as likely as any other.
    """
    pool, taken, marked = scratch[0], scratch[1], scratch[2]
    left = 0
    for g in range(len(pool)):
        taken[g] = 0
        left += pool[g]
    if len(pool) == 1:
        taken[0] = wanted
        return
    while wanted > 0:
        found = 0
        for g in range(len(pool)):
            marked[g] = pool[g] if wanted == left else binomial(rng, pool[g], wanted / left)
            found += marked[g]
        for g in range(len(pool)):
            taken[g] += 0 if found > wanted else marked[g]
            pool[g] = marked[g] if found > wanted else pool[g] - marked[g]
        wanted, left = (wanted, found) if found > wanted else (wanted - found, left - found)
