"""How many infectious contacts a case makes in all, as probabilities of 0, 1, 2, ...

Everything is a sum of products of probabilities, so nothing cancels. Counts stop at `most`, and
whatever a distribution lacks of 1 stands for more than that.
"""

from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray
from scipy import signal, special, stats

from meanfield.quadrature import fine_rule
from meanfield.stochastic.natural_history import Exits
from outbreak.errors import InputError
from outbreak.model.distributions import Distribution, Gamma

Counts = NDArray[np.float64]
NEGLIGIBLE = 1e-25
"""Probabilities below this are dropped."""
LONGEST = 100_000


def contacts_made(
    entry: int, ways: Sequence[Exits], rates: Counts, spread: Distribution | None, most: int
) -> Counts:
    """The contacts of a case who enters `entry`, and makes them at `rates` by compartment."""
    total = np.zeros(1)
    for factor, weight in zip(*fine_rule(spread), strict=True):
        counts = _from_entry(entry, ways, factor * rates, most)
        if len(counts) > LONGEST:
            raise InputError(
                f"One case may make over {LONGEST:,} contacts, which is too many for the exact "
                "final-size distribution; use a smaller population, or simulate."
            )
        total = added(total, weight * counts)
    return trimmed(total)


def together(a: Counts, b: Counts, most: int) -> Counts:
    """The distribution of the sum of two independent counts."""
    if len(a) * len(b) < 2e8:
        return trimmed(np.convolve(a, b)[: most + 1])
    both = signal.fftconvolve(a, b)
    return trimmed(np.where(both > 1e-15 * both.max(), both, 0.0)[: most + 1])


def repeated(counts: Counts, times: int, most: int) -> Counts:
    """The distribution of the sum of so many independent counts."""
    if times == 0:
        return np.ones(1)
    half = repeated(counts, times // 2, most)
    even = together(half, half, most)
    return together(even, counts, most) if times % 2 else even


def added(a: Counts, b: Counts) -> Counts:
    """Two parts of one distribution."""
    total = np.zeros(max(len(a), len(b)))
    total[: len(a)] = a
    total[: len(b)] += b
    return total


def trimmed(counts: Counts) -> Counts:
    """Without its negligible tail."""
    return counts[: np.flatnonzero(counts > NEGLIGIBLE).max(initial=0) + 1]


def _from_entry(entry: int, ways: Sequence[Exits], rates: Counts, most: int) -> Counts:
    @cache
    def onward(c: int | None) -> Counts:
        if c is None:
            return np.ones(1)
        total = np.zeros(1)
        for to, during in _one_stay(ways[c], float(rates[c]), most):
            total = added(total, together(during, onward(to), most))
        return total

    return onward(entry)


def _one_stay(way: Exits, rate: float, most: int) -> list[tuple[int | None, Counts]]:
    """For each way out, the chances of taking it after exactly k contacts.

    Contacts and competing exits together are a Poisson process. With n of its events due within
    the stay, the stay is completed after k contacts if n = k and all are contacts; an exit takes
    the case after k contacts if n > k, the first k are contacts and the next is that exit.
    """
    total = rate + way.hazard
    if total == 0:
        return [(way.after_stay, np.ones(1))]
    if way.stay is None and not way.rates:
        return []
    contact = rate / total
    length = _length(lambda k: contact**k * _more_than(way.stay, total, k), most)
    k = np.arange(length)
    streak = contact**k
    beyond = streak * _more_than(way.stay, total, k) if way.rates else streak
    found = [(to, beyond * hazard / total) for to, hazard in way.rates]
    if way.stay:
        found.append((way.after_stay, streak * _exactly(way.stay, total, k)))
    return found


def _length(tail: Callable[[NDArray[np.int64]], Counts], most: int) -> int:
    tried = np.unique(np.geomspace(1, most, 80).astype(np.int64))
    return int(tried[tail(tried) < NEGLIGIBLE].min(initial=most)) + 1


def _more_than(stay: Distribution | None, rate: float, k: NDArray[np.int64]) -> Counts:
    """P(more than k events at `rate` within the stay), which without a stay is endless."""
    if stay is None:
        return np.ones(len(k))
    if isinstance(stay, Gamma):
        mean = rate * stay.scale
        return np.asarray(special.betainc(k + 1, stay.shape, mean / (1 + mean)))
    return _mixed(special.pdtrc, stay, rate, k)


def _exactly(stay: Distribution, rate: float, k: NDArray[np.int64]) -> Counts:
    if isinstance(stay, Gamma) and rate * stay.scale > 1e-6:
        return np.asarray(stats.nbinom.pmf(k, stay.shape, 1 / (1 + rate * stay.scale)))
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
