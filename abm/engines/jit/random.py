"""Random numbers for compiled code: xoshiro256++ (Blackman and Vigna 2021), a stream a run.

A stream is four words on the stack of the function that calls `stream`. While every function it
is passed to is inlined, the compiler keeps them in registers. Pass it down; never return it.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numpy.typing import NDArray

from abm.engines.jit.compiling import helper, inline, intrinsic

Stream = Any
"""A pointer to the state of a generator."""

_U = np.uint64
GOLDEN = _U(0x9E3779B97F4A7C15)


@intrinsic
def stream(typing: Any, seed: Any, run: Any) -> Any:
    """`stream(seed, run)`: the generator of one run, valid until the caller returns."""
    pointer = types.CPointer(types.uint64)

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        state = cgutils.alloca_once(builder, ir.IntType(64), size=4)
        seeding = types.none(pointer, *signature.args)
        context.compile_internal(builder, _seed, seeding, [state, *arguments])
        return state

    return pointer(types.uint64, types.uint64), build


def _seed(rng: Stream, seed: np.uint64, run: np.uint64) -> None:
    # Feistel rounds are one-to-one, so no two (seed, run) share a state, and each word depends
    # on every bit of both.
    left, right = seed, run
    for k in range(6):
        left, right = right, left ^ scramble(right + GOLDEN * _U(k + 1))
        rng[k & 3] = right


@inline
def scramble(z: np.uint64) -> np.uint64:
    """The output function of SplitMix64."""
    z = (z ^ (z >> _U(30))) * _U(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> _U(27))) * _U(0x94D049BB133111EB)
    return z ^ (z >> _U(31))


@inline
def bits(rng: Stream) -> np.uint64:
    """64 random bits."""
    a, b, c, d = rng[0], rng[1], rng[2], rng[3]
    total = a + d
    c ^= a
    d ^= b
    rng[0], rng[1], rng[2] = a ^ d, b ^ c, c ^ (b << _U(17))
    rng[3] = (d << _U(45)) | (d >> _U(19))
    return ((total << _U(23)) | (total >> _U(41))) + a


@inline
def uniform(rng: Stream) -> float:
    """Uniform on [0, 1), in steps of 2**-53."""
    return float(np.int64(bits(rng) >> _U(11))) * 2.0**-53


@intrinsic
def _high_product(typing: Any, a: Any, b: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(word, wide) for word in arguments))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.int64(types.uint64, types.uint64), build


@inline
def below(rng: Stream, n: int) -> int:
    """Uniform on 0..n-1 for n > 0, without bias and almost always without a division (Lemire)."""
    bound = _U(n)
    while True:
        word = bits(rng)
        low = word * bound
        if low >= bound or low >= (_U(0) - bound) % bound:
            return _high_product(word, bound)


_LAYERS = 256
_TAIL = 7.69711747013104972
"""Where the tail begins if 256 layers of equal area are to end at x = 0."""


def _ziggurat() -> NDArray[np.float64]:
    """Widths of the layers from the bottom up; the first is widened by the area of the tail."""
    area = (_TAIL + 1) * math.exp(-_TAIL)
    widths = [_TAIL + 1, _TAIL]
    while len(widths) < _LAYERS:
        widths.append(-math.log(math.exp(-widths[-1]) + area / widths[-1]))
    return np.array([*widths, 0.0])


_WIDTH = _ziggurat()
_HEIGHT = np.exp(-_WIDTH)


@helper
def _under_curve(layer: np.uint64, x: float, u: float) -> bool:
    return _HEIGHT[layer] + u * (_HEIGHT[layer + _U(1)] - _HEIGHT[layer]) < math.exp(-x)


@inline
def exponential(rng: Stream) -> float:
    """Exponential of mean 1, never 0, by the ziggurat (Marsaglia and Tsang 2000).

    98 times in 100 it costs one word and one comparison. The tail is the same law again.
    """
    offset = 0.0
    while True:
        word = bits(rng)
        layer = word & _U(_LAYERS - 1)
        x = float(np.int64((word >> _U(11)) | _U(1))) * 2.0**-53 * _WIDTH[layer]
        if x < _WIDTH[layer + _U(1)]:
            return offset + x
        if layer == 0:
            offset += _TAIL
        elif _under_curve(layer, x, uniform(rng)):
            return offset + x


@inline
def normal(rng: Stream) -> float:
    """Standard normal (Box and Muller)."""
    return math.sqrt(2 * exponential(rng)) * math.cos(2 * math.pi * uniform(rng))


@helper
def gamma(rng: Stream, shape: float) -> float:
    """Gamma of scale 1 (Marsaglia and Tsang 2000); G(a) = G(a + 1) U**(1/a) serves for a < 1."""
    boost = math.exp(-exponential(rng) / shape) if shape < 1 else 1.0
    d = (shape + 1 if shape < 1 else shape) - 1 / 3
    while True:
        x = normal(rng)
        v = (1 + x / math.sqrt(9 * d)) ** 3
        if v > 0 and -exponential(rng) < x * x / 2 + d * (1 - v + math.log(v)):
            return d * v * boost
