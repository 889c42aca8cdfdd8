"""Summaries of whole curves, which day-by-day averages smear."""

from typing import NamedTuple

import numpy as np

from outbreak.arrays import Array


class CurveBox(NamedTuple):
    """The most central curve, and the (low, high) envelopes of the central 50% and 90%."""

    central: Array
    inner: Array
    outer: Array


def aligned_mean(times: Array, curves: Array, incidence: Array) -> Array:
    """The mean of (run, time) `curves`, each shifted so that all take off on the median day.

    A run has taken off once its new infections add up to half a typical peak. By then chance has
    set its timing, and the rest of its course is close to deterministic.
    """
    totals = np.cumsum(incidence, axis=1)
    level = min(np.median(curves.max(axis=1)) / 2, totals[:, -1].min())
    if level <= 0:
        return np.asarray(curves.mean(axis=0))
    runs, after = np.arange(len(curves)), (totals >= level).argmax(axis=1)
    below, above = totals[runs, after - 1], totals[runs, after]
    days = times[after - 1] + np.diff(times)[after - 1] * (level - below) / (above - below)
    shifts = days - np.median(days)
    total = np.zeros(len(times))
    for shift, curve in zip(shifts, curves, strict=True):
        total += np.interp(times + shift, times, curve)
    return total / len(curves)


def band_depth(curves: Array) -> Array:
    """For each curve, the mean over time of the share of pairs of curves that enclose it.

    This is the modified band depth of López-Pintado and Romo (2009). A pair fails to enclose a
    value only if both are below it or both above, so ranks suffice, with ties or without.
    """
    n, outside = len(curves), np.zeros(len(curves))
    for values in curves.T:
        ordered = np.sort(values)
        below = np.searchsorted(ordered, values, side="left")
        above = n - np.searchsorted(ordered, values, side="right")
        outside += below * (below - 1) + above * (above - 1)
    return 1 - outside / (max(n * (n - 1), 1) * curves.shape[1])


def curve_box(curves: Array) -> CurveBox:
    """A boxplot of whole curves, as Juul et al. (arXiv:2007.05035) advise for epidemics."""
    ranked = curves[np.argsort(-band_depth(curves), kind="stable")]

    def envelope(share: float) -> Array:
        central = ranked[: int(np.ceil(share * len(ranked)))]
        return np.array([central.min(axis=0), central.max(axis=0)])

    return CurveBox(ranked[0], envelope(0.5), envelope(0.9))
