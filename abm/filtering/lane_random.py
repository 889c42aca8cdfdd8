"""Random numbers for a row of lanes, with no branch and no table, so that lanes are done together.

The words are those of SplitMix64 (Steele, Lea and Flood 2014), each a function of its number alone.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types

from abm.engines.jit.compiling import inline, intrinsic
from abm.engines.jit.random import GOLDEN, scramble
from outbreak.arrays import Array

_U = np.uint64
_ONE = np.float64(1.0).view(_U)
_ROOT_HALF = np.float64(math.sqrt(0.5)).view(_U)
_FRACTION = _U(2**52 - 1)
_LOG_TWO = math.log(2)


def _cast(source: Any, target: Any, kind: Any) -> Any:
    def typed(typing: Any, value: Any) -> Any:
        return target(source), lambda _, builder, __, given: builder.bitcast(given[0], kind)

    return intrinsic(typed)


_as_float = _cast(types.uint64, types.float64, ir.DoubleType())
_as_word = _cast(types.float64, types.uint64, ir.IntType(64))


@inline
def uniforms(row: Array, width: int, counter: np.uint64) -> np.uint64:
    """Fill the first lanes with numbers strictly between 0 and 1; the counter to go on with."""
    for lane in range(width):
        counter += GOLDEN
        row[lane] = _as_float(_ONE | (scramble(counter) >> _U(12))) - (1 - 2.0**-53)
    return counter


@inline
def log(x: float) -> float:
    """The logarithm of a positive number, to 1e-15: its power of two, and the series of atanh."""
    word = _as_word(x) + (_ONE - _ROOT_HALF)
    power = _as_float(_U(0x4330000000000000) | (word >> _U(52))) - (2.0**52 + 1023)
    near_one = _as_float((word & _FRACTION) + _ROOT_HALF)
    s = (near_one - 1) / (near_one + 1)
    z = s * s
    w = z * z
    even = 2 + w * (2 / 5 + w * (2 / 9 + w * (2 / 13 + w * (2 / 17))))
    odd = 2 / 3 + w * (2 / 7 + w * (2 / 11 + w * (2 / 15)))
    return power * _LOG_TWO + s * (even + z * odd)
