"""The distribution of the number of infectious contacts that a case makes in all.

A distribution is an array of the probabilities of 0, 1, 2, ... contacts. Everything is a sum of
products of probabilities, so nothing cancels. Arrays stop at `most` contacts, and whatever their
sum lacks of 1 is the probability of more.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
import scipy  # It loads `signal` and `stats`, which is slow, only if they are used.
from numpy.typing import NDArray
from scipy import special

from meanfield.quadrature import fine_rule
from meanfield.stochastic.natural_history import Exits
from outbreak.errors import InputError
from outbreak.model.distributions import Distribution, Gamma

Counts = NDArray[np.float64]
NEGLIGIBLE = 1e-25
"""Probabilities below this are dropped."""
LONGEST = 100_000


def contacts_made(
    entry: int,
    all_exits: Sequence[Exits],
    rates: Counts,
    infectiousness: Distribution | None,
    most: int,
) -> Counts:
    """The distribution for a case who starts in `entry`, with contact `rates` by compartment."""
    total = np.zeros(1)
    for factor, weight in zip(*fine_rule(infectiousness), strict=True):
        counts = _from_entry(entry, all_exits, factor * rates, most)
        if len(counts) > LONGEST:
            raise InputError(
                f"One case may make over {LONGEST:,} contacts, which is too many for the exact "
                "final-size distribution; use a smaller population, or simulate."
            )
        total = added(total, weight * counts)
    return trimmed(total)


def convolve(a: Counts, b: Counts, most: int) -> Counts:
    """The distribution of the sum of two independent counts."""
    if len(a) * len(b) < 2e8:
        return trimmed(np.convolve(a, b)[: most + 1])
    both = scipy.signal.fftconvolve(a, b)
    return trimmed(np.where(both > 1e-15 * both.max(), both, 0.0)[: most + 1])


def convolution_power(counts: Counts, times: int, most: int) -> Counts:
    """The distribution of the sum of `times` independent counts, by repeated squaring."""
    if times == 0:
        return np.ones(1)
    half = convolution_power(counts, times // 2, most)
    even = convolve(half, half, most)
    return convolve(even, counts, most) if times % 2 else even


def added(a: Counts, b: Counts) -> Counts:
    """The elementwise sum of two arrays of probabilities, which may differ in length."""
    total = np.zeros(max(len(a), len(b)))
    total[: len(a)] = a
    total[: len(b)] += b
    return total


def trimmed(counts: Counts) -> Counts:
    """A distribution without its negligible tail."""
    return counts[: np.flatnonzero(counts > NEGLIGIBLE).max(initial=0) + 1]


def _from_entry(entry: int, all_exits: Sequence[Exits], rates: Counts, most: int) -> Counts:
    @cache
    def onward(c: int | None) -> Counts:
        if c is None:
            return np.ones(1)
        total = np.zeros(1)
        for to, during in _one_stay(all_exits[c], float(rates[c]), most):
            total = added(total, convolve(during, onward(to), most))
        return total

    return onward(entry)


def _one_stay(leaving: Exits, rate: float, most: int) -> list[tuple[int | None, Counts]]:
    """For each way out, the chances of taking it after exactly k contacts.

    Contacts and competing exits together are a Poisson process. With n of its events due within
    the stay, the stay is completed after k contacts if n = k and all are contacts; an exit takes
    the case after k contacts if n > k, the first k are contacts and the next is that exit.
    """
    total = rate + leaving.hazard
    if total == 0:
        return [(leaving.after_stay, np.ones(1))]
    if leaving.stay is None and not leaving.rates:
        return []
    contact = rate / total
    length = _length(lambda k: contact**k * _more_than(leaving.stay, total, k), most)
    k = np.arange(length)
    streak = contact**k
    beyond = streak * _more_than(leaving.stay, total, k) if leaving.rates else streak
    found = [(to, beyond * hazard / total) for to, hazard in leaving.rates]
    if leaving.stay:
        found.append((leaving.after_stay, streak * _exactly(leaving.stay, total, k)))
    return found


def _length(tail: Callable[[NDArray[np.int64]], Counts], most: int) -> int:
    tried = np.unique(np.geomspace(1, most, 80).astype(np.int64))
    return int(tried[tail(tried) < NEGLIGIBLE].min(initial=most)) + 1


def _more_than(stay: Distribution | None, rate: float, k: NDArray[np.int64]) -> Counts:
    """P(more than k Poisson events at `rate` during the stay); `None` is an endless stay."""
    if stay is None:
        return np.ones(len(k))
    if isinstance(stay, Gamma):
        mean = rate * stay.scale
        return np.asarray(special.betainc(k + 1, stay.shape, mean / (1 + mean)))
    return _mixed(special.pdtrc, stay, rate, k)


def _exactly(stay: Distribution, rate: float, k: NDArray[np.int64]) -> Counts:
    if isinstance(stay, Gamma) and rate * stay.scale > 1e-6:
        return np.asarray(scipy.stats.nbinom.pmf(k, stay.shape, 1 / (1 + rate * stay.scale)))
    return _mixed(
        lambda k, mean: np.exp(special.xlogy(k, mean) - mean - special.gammaln(k + 1)),
        stay,
        rate,
        k,
    )


def _mixed(
    poisson: Callable[[NDArray[np.int64], Counts], Counts],
    stay: Distribution,
    rate: float,
    k: NDArray[np.int64],
) -> Counts:
    days, weights = fine_rule(stay)
    parts = np.array_split(k, len(k) // 4096 + 1)
    return np.concatenate([weights @ poisson(part, rate * days[:, None]) for part in parts])
