"""The error, the cost and the stability of the ODE's solvers."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import meanfield
from experiments.studies.variants import without_notices
from outbreak import Scenario

FIXED = ("euler", "rk4")
NAMES = {"euler": "Euler", "rk4": "RK4", "adaptive": "adaptive"}
TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
REFERENCE_TOLERANCE = 1e-13
FLOOR = 1e-11
"""Smaller errors are partly the reference's own, and rounding."""
FAILURES = ("negative", "blowup")
_MOST_STEPS = 20_000
_SCAN = 1.05


def solve(scenario: Scenario, method: str, setting: float) -> xr.Dataset:
    """The solution with that step, or with that tolerance if adaptive."""
    option: dict[str, Any] = {"tolerance" if method == "adaptive" else "step": setting}
    with without_notices():
        return meanfield.solve(scenario, method=method, **option)


def default_steps(scenario: Scenario) -> list[float]:
    """Seven halvings of about the shortest mean wait, as far as their cost is bearable."""
    timeline, model = scenario._plan.timeline, scenario._model
    hazards = timeline.ceilings()[:, [t.source is not None for t in model.transitions]]
    waits = [stay.variance / stay.mean for stays in timeline.stays for stay in stays if stay]
    shortest = min(1 / max(hazards.max(initial=0), 8 / scenario.days), *filter(None, waits), np.inf)
    largest = max(shortest, 2**6 * scenario.days / _MOST_STEPS)
    return [2.0 ** (math.floor(math.log2(largest)) - k) for k in range(6, -1, -1)]


def error(scenario: Scenario, solution: xr.Dataset, reference: xr.Dataset) -> float:
    """The largest difference in any compartment and row, as a share of the population."""
    gaps = [solution[name].values - reference[name].values for name in scenario.compartments]
    return float(np.abs(gaps).max()) / scenario.population


def accuracy(scenario: Scenario, steps: Sequence[float], reference: xr.Dataset) -> pd.DataFrame:
    """A row for each method and setting. The error is NaN after an overflow."""
    trials = [(method, step) for method in FIXED for step in steps]
    rows = []
    for method, setting in trials + [("adaptive", tolerance) for tolerance in TOLERANCES]:
        began = time.process_time()
        solution = solve(scenario, method, setting)
        rows.append(
            {
                "method": method,
                "step": math.nan if method == "adaptive" else setting,
                "tolerance": setting if method == "adaptive" else math.nan,
                "seconds": time.process_time() - began,
                "evaluations": solution.attrs["evaluations"],
                "error": error(scenario, solution, reference),
                "stable": not any(failed(solution, failure) for failure in FAILURES),
            }
        )
    return pd.DataFrame(rows)


def fitted_order(table: pd.DataFrame, method: str) -> float:
    """The log-log slope over the four smallest steps that are stable and above the floor."""
    usable = table[(table["method"] == method) & table["stable"] & (table["error"] > FLOOR)]
    smallest = usable.nsmallest(4, "step")
    return slope(smallest["step"], smallest["error"])


def slope(x: Any, y: Any) -> float:
    """The power of `x` that `y` follows; NaN if there are not two points."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0]) if len(x) > 1 else math.nan


def failed(solution: xr.Dataset, failure: str) -> bool:
    """Whether a solution turned "negative", or had a "blowup"."""
    return not math.isnan(solution.attrs.get(f"{failure}_day", math.nan))


def stability(scenario: Scenario, start: float) -> pd.DataFrame:
    """For each method and failure, the first step that shows it and the day; else NaN.

    Failures come and go as the step grows, so steps are scanned upwards before any bisection.
    """
    rows = []
    for method in FIXED:
        step = start
        for failure in FAILURES:

            def fails(size: float, method: str = method, failure: str = failure) -> bool:
                return failed(solve(scenario, method, size), failure)

            # Whatever blows up has turned negative, so the second scan goes on from the first.
            step = _first_failure(fails, step, scenario.days) if math.isfinite(step) else step
            day = solve(scenario, method, step).attrs[f"{failure}_day"] if step > 0 else math.nan
            rows.append({"method": method, "failure": failure, "step": step, "day": day})
    return pd.DataFrame(rows)


def _first_failure(fails: Callable[[float], bool], start: float, days: float) -> float:
    """To three digits, rounded up to a step that does fail. Failures cost little: they overflow."""
    good = start
    while fails(good):
        if days / good > 50 * _MOST_STEPS:
            return good
        good /= 2
    while not fails(bad := _three_digits(min(good * _SCAN, days))):
        if bad >= days:
            return math.nan
        good = bad
    while good < (middle := _three_digits((good + bad) / 2)) < bad:
        good, bad = (good, middle) if fails(middle) else (middle, bad)
    return bad


def _three_digits(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(round(value / unit, 6)) * unit:.3g}")
