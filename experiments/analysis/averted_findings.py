"""What a mean of cases averted can hide. Each finding exists only if its test is passed."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.stats import fisher_exact

from experiments.analysis.estimates import Estimate, mean_of
from experiments.analysis.verdict import RISK
from outbreak.results import prevalence

_LEAST_FALL, _LEAST_RISE = 10, 20
"""People. Smaller swings of the infectious are the flicker of any small outbreak."""
_LEAST_SHARE = 0.2
"""A second wave has at least this share of the cases of a large outbreak without interventions."""

Effect = Literal["fewer", "more", "unclear"]


def effect(row: pd.Series) -> Effect:
    """What the interval of a row of `averted_table` shows."""
    return "fewer" if row["low"] > 0 else "more" if row["high"] < 0 else "unclear"


@dataclass(frozen=True)
class SecondWave:
    """With the interventions, the epidemic comes back in the runs numbered `runs`."""

    runs: tuple[int, ...]
    chance: Estimate
    cases: float
    """The mean final size of those runs."""
    cases_otherwise: float
    """That of the others; NaN if there are none."""


def second_wave(without: xr.Dataset, with_: xr.Dataset) -> SecondWave | None:
    """Runs come back with the interventions, and without them never or clearly less often."""
    least = _LEAST_SHARE * float(without["final_size"].quantile(0.95))
    usual, back = rebounds(without, least), rebounds(with_, least)
    counts = [[arm.sum(), (~arm).sum()] for arm in (back, usual)]
    if not back.any() or (usual.any() and fisher_exact(counts, "greater").pvalue > RISK):
        return None
    sizes = with_["final_size"].values
    means = mean_of(sizes[back]).mean, mean_of(sizes[~back]).mean
    return SecondWave(tuple(np.flatnonzero(back).tolist()), mean_of(back), *means)


def rebounds(runs: xr.Dataset, least: float) -> NDArray[np.bool_]:
    """For each run: do the infectious halve, and then treble with `least` further cases?"""
    now = prevalence(runs).values.astype(float)
    before = np.maximum.accumulate(now, axis=1)
    after = np.maximum.accumulate(now[:, ::-1], axis=1)[:, ::-1]
    so_far = runs["incidence"].values.cumsum(axis=1)
    fell = before >= np.maximum(2 * now, now + _LEAST_FALL)
    rises = after >= np.maximum(3 * now, now + _LEAST_RISE)
    return np.asarray((fell & rises & (so_far[:, -1:] - so_far >= least)).any(axis=1))


@dataclass(frozen=True)
class Postponed:
    """Of the cases that seem averted on the last day, about `cases` only come later."""

    cases: float
    is_most: bool
    """Whether that is clearly over half of them."""


def postponed(by_then: pd.Series, in_the_end: pd.Series) -> Postponed | None:
    """From the rows of final sizes on the last day and at the end, if their intervals part."""
    if by_then["low"] <= max(in_the_end["high"], 0):
        return None
    later = min(by_then["averted"] - in_the_end["averted"], by_then["averted"])
    return Postponed(float(later), bool(in_the_end["high"] < by_then["low"] / 2))
