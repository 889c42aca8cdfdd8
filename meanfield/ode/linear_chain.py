"""A timed stay as a chain of exponential stages: the linear chain trick."""

import math
from typing import NamedTuple

import numpy as np

from outbreak.arrays import Array
from outbreak.model.distributions import Distribution, Gamma, Weibull

MAX_STAGES = 200


class Chain(NamedTuple):
    """All enter stage 0. Stage k leads on at rate `onward[k]` and out at rate `out[k]`."""

    onward: Array
    out: Array
    exact: bool


def chain(stay: Distribution, most: int = MAX_STAGES) -> Chain:
    """The shortest chain with the stay's mean and, if `most` stages allow it, its variance.

    >>> chain(Gamma(mean=4, shape=2))
    Chain(onward=array([0.5, 0. ]), out=array([0. , 0.5]), exact=True)
    """
    cv2 = stay.variance / stay.mean**2  # The squared coefficient of variation.
    if cv2 > 1 + 1e-9:
        # More variable than an exponential: a two-stage Coxian. The first stage gives half the
        # mean, and the few who go on to a slow second stage give the other half.
        first, going_on = 2 / stay.mean, 1 / (2 * cv2)
        onward = np.array([going_on * first, 0.0])
        return Chain(onward, np.array([first - onward[0], onward[0]]), False)
    k = most if cv2 * most < 1 else math.ceil(1 / cv2 - 1e-6)
    skipping = 0.0
    if k * cv2 > 1 + 1e-6:
        # With k stages of one rate, the last skipped with chance p, the squared coefficient of
        # variation is (k - p^2) / (k - p)^2. This is the root of that quadratic in [0, 1].
        root = math.sqrt(max(k * (1 + cv2) - k * k * cv2, 0.0))
        skipping = (k * cv2 - root) / (1 + cv2)
    rate = (k - skipping) / stay.mean
    out = np.zeros(k)
    out[max(k - 2, 0)] = skipping * rate
    out[-1] = rate
    erlang = isinstance(stay, Gamma) or (isinstance(stay, Weibull) and k == 1)
    return Chain(rate - out, out, erlang and math.isclose(k * cv2, 1))


def approximation(name: str, stay: Distribution, stages: Chain) -> str:
    """The notice for a chain that is not exact."""
    k = len(stages.out)
    if stay.variance * k >= stay.mean**2 * (1 - 1e-6):
        kept = "the same mean and variance"
    else:
        wanted, got = math.sqrt(stay.variance), stay.mean / math.sqrt(k)
        kept = f"the same mean and a standard deviation of {got:.3g} days, not {wanted:.3g}"
    return (
        f"The equations are approximate for the {type(stay).__name__} stay in {name}: "
        f"they use {k} exponential stages with {kept}."
    )
