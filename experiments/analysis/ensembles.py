"""The runs behind a comparison: in bounded memory, and as many as a precision needs."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

import abm
from abm.results.collect import run_bytes
from experiments.analysis import verdict
from outbreak import Scenario
from outbreak.errors import notify

CURVE_BYTES = 128 * 2**20
"""The room for one ensemble's curves, though `LEAST_CURVES` are always kept."""
LEAST_CURVES = 1000
MOST_RUNS = 10_000_000
"""Where the pursuit of a precision stops."""


class Ensemble(NamedTuple):
    """`kept` holds whole runs. If those are only the first, `every` is a summary of all."""

    kept: xr.Dataset
    every: xr.Dataset

    @property
    def runs(self) -> int:
        return self.every.sizes["run"]

    @property
    def is_whole(self) -> bool:
        return self.kept.sizes["run"] == self.runs


def most_curves(scenario: Scenario) -> int:
    """How many runs are kept whole."""
    return max(CURVE_BYTES // run_bytes(scenario), LEAST_CURVES)


def gather(
    scenario: Scenario,
    runs: int,
    earlier: xr.Dataset | None,
    *,
    seed: int | None,
    engine: str,
    checkpoint: Path | None = None,
    **means: Any,
) -> Ensemble:
    """Runs 0 to `runs - 1`, of which `earlier` may hold some. `means` go to `eg.simulate`."""

    def saving(part: str) -> dict[str, Any]:
        return means | ({"checkpoint": checkpoint / part, "resume": True} if checkpoint else {})

    whole = min(runs, most_curves(scenario))
    if earlier is None:
        kept = abm.simulate(scenario, whole, seed=seed, engine=engine, **saving("curves"))
    elif earlier.sizes["run"] < whole:
        kept = abm.extend(earlier, whole - earlier.sizes["run"], **saving("curves"))
    else:
        kept = earlier
    if kept.sizes["run"] >= runs:
        return Ensemble(kept, kept)
    # Run k depends on the seed and the engine alone, so the summary includes the kept runs.
    seed, engine = int(kept.attrs["seed"]), kept.attrs["engine"]
    every = abm.summarise(scenario, runs, seed=seed, engine=engine, **saving("summary"))
    every.attrs["engine_reason"] = kept.attrs["engine_reason"]
    return Ensemble(kept, every)


def until_precise(
    ensemble: Ensemble,
    ode: xr.Dataset,
    precision: float,
    may_go_extinct: bool,
    more: Callable[[int, xr.Dataset], Ensemble],
) -> Ensemble:
    """Add runs until the mean final size, peak and peak day have errors within `precision`.

    Stopping when a verdict is reached would find false ones, so only the errors are looked at.
    Stopping when they happen to look small would favour ensembles that lack their rare outcome,
    so the errors allow for one that has not been seen. `more(total, kept)` makes the runs.
    """
    while (excess := _error(ensemble, ode, may_go_extinct) / precision) > 1:
        if ensemble.runs >= MOST_RUNS:
            notify(f"The precision was not reached in {MOST_RUNS:,} runs, which is the limit.")
            break
        total = min(math.ceil(ensemble.runs * np.clip(1.1 * excess**2, 1.25, 10)), MOST_RUNS)
        ensemble = more(max(total, 20), ensemble.kept)
    return ensemble


def _error(ensemble: Ensemble, ode: xr.Dataset, may_go_extinct: bool) -> float:
    """The largest relative standard error, or that implied by the verdict's bounds if larger."""
    verdicts = verdict.judge_all(ensemble.every, ode, may_go_extinct=may_go_extinct).values()
    widths = [max(v.high - v.gap.mean, v.gap.mean - v.low) / verdict.REACH for v in verdicts]
    return max(widths) if ensemble.runs >= 20 else math.inf
