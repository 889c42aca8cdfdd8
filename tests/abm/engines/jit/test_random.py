"""The generator's streams and distributions."""

import numpy as np
import pytest
from scipy import stats

from abm.engines.jit import random
from abm.engines.jit.compiling import kernel
from tests.statistics import ALPHA, limit, share_matches

UNIFORM, EXPONENTIAL, NORMAL, GAMMA, BELOW = range(5)


@kernel
def fill(out, seed, what, parameter):
    for run in range(len(out)):
        rng = random.stream(seed, run)
        for i in range(out.shape[1]):
            if what == UNIFORM:
                out[run, i] = random.uniform(rng)
            elif what == EXPONENTIAL:
                out[run, i] = random.exponential(rng)
            elif what == NORMAL:
                out[run, i] = random.normal(rng)
            elif what == GAMMA:
                out[run, i] = random.gamma(rng, parameter)
            else:
                out[run, i] = random.below(rng, int(parameter))


@kernel
def words(out):
    rng = random.stream(0, 0)
    for k in range(4):
        rng[k] = k + 1
    for i in range(len(out)):
        out[i] = random.bits(rng)


def sample(what, count, parameter=0.0, *, runs=1, seed=1):
    out = np.empty((runs, count))
    fill(out, seed, what, float(parameter))
    return out.squeeze()


def fits(values, law, cells=1000):
    cell = np.minimum(law.cdf(values) * cells, cells - 1).astype(int)
    return stats.chisquare(np.bincount(cell, minlength=cells)).pvalue > ALPHA


def test_bits_are_those_of_xoshiro256_plus_plus():
    def rotated(x, k):
        return (x << k | x >> 64 - k) % 2**64

    s, expected = [1, 2, 3, 4], []
    for _ in range(100):
        expected.append((rotated((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64)
        shifted = (s[1] << 17) % 2**64
        for target, source in ((2, 0), (3, 1), (1, 2), (0, 3)):
            s[target] ^= s[source]
        s[2:] = s[2] ^ shifted, rotated(s[3], 45)
    found = np.empty(100, np.uint64)
    words(found)
    assert found.tolist() == expected


@pytest.mark.parametrize(
    ("what", "parameter", "law"),
    [
        (UNIFORM, 0, stats.uniform()),
        (EXPONENTIAL, 0, stats.expon()),
        (NORMAL, 0, stats.norm()),
        (GAMMA, 0.2, stats.gamma(0.2)),
        (GAMMA, 1, stats.gamma(1)),
        (GAMMA, 7.5, stats.gamma(7.5)),
    ],
)
def test_distributions(what, parameter, law):
    values = sample(what, 500_000, parameter)
    assert fits(values, law)
    assert not fits(values * 1.1, law)


def test_the_ziggurat_has_the_right_wedges_and_tail():
    values = sample(EXPONENTIAL, 10_000_000)
    assert values.min() > 0
    for x in (0.01, 0.06, 1, 5, 7, 7.7, 9, 12):
        assert share_matches(values > x, np.exp(-x))
    assert not share_matches(values > 7.7, 1.15 * np.exp(-7.7))
    assert fits(values[values > 7.7] - 7.7, stats.expon(), cells=20)
    # The outer layers are wide, so a wrong wedge would show there.
    assert fits(values[values > 5] - 5, stats.expon(), cells=100)


def test_the_ziggurats_layers_have_equal_areas():
    areas = random._WIDTH[1:-1] * np.diff(random._HEIGHT[1:])
    np.testing.assert_allclose(areas, random._WIDTH[0] * random._HEIGHT[1], rtol=1e-9)


def test_bounded_integers():
    assert not sample(BELOW, 100, 1).any()
    counts = np.bincount(sample(BELOW, 70_000, 7).astype(int))
    assert len(counts) == 7 and stats.chisquare(counts).pvalue > ALPHA
    assert fits(sample(BELOW, 100_000, 3 * 2**61), stats.uniform(0, 3 * 2.0**61))


def test_streams_of_neighbouring_runs_and_seeds_are_unrelated():
    a, b = (sample(UNIFORM, 3, runs=200_000, seed=seed) for seed in (0, 1))
    assert len(np.unique([a, b])) == 2 * a.size
    assert fits(a[:, 0], stats.uniform())
    correlations = np.corrcoef(np.c_[a[:-1], a[1:], b[:-1], b[1:]].T)[np.triu_indices(12, 1)]
    assert np.abs(correlations).max() * np.sqrt(len(a)) < limit(len(correlations))
