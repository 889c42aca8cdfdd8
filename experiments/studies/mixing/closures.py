"""What both reports of `mixing` say about the equations."""

import math
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

import meanfield
from experiments.analysis.case import Analysis
from experiments.analysis.closure_ranking import Ranking, rank_closures, solve_closures
from experiments.analysis.ensembles import Ensemble, gather
from experiments.analysis.measures import label
from experiments.analysis.notices import without_notices
from experiments.analysis.verdict import REACH, Verdict
from experiments.cli import Case, Invocation
from experiments.ladder.sampling import WORK_LIMIT, work
from meanfield.closures import CLOSURES
from outbreak.errors import ImpreciseNotice, notify

_FINER = 4
"""Closures are judged to a quarter of the precision, since good ones lie near the tolerance."""
_FAR = 2
"""A verdict is beyond doubt if it would stand with its bounds so many times as far out."""


def gap_cells(verdicts: dict[str, Verdict]) -> dict[str, str]:
    """Each measure's gap with its error, under its heading."""
    return {
        f"Gap in {label(name)}": found.gap.text(as_percent=True, sign=True)
        for name, found in verdicts.items()
        if "[" not in name
    }


def analyse(case: Case, runs: xr.Dataset, tolerance: float, match: str) -> Analysis:
    """Runs against the homogeneous ODE of their own scenario, under a match."""
    ode = meanfield.solve(case.scenario, seed=int(runs.attrs["seed"]))
    return Analysis(case.scenario, Ensemble(runs, runs), ode, tolerance, case.network).calibrated(
        match
    )


def ranked(
    job: Invocation, case: Analysis, precision: float | None, *, among: int = 1
) -> tuple[Analysis, Ranking]:
    """Rank the closures, with more runs while a precision is asked for and a verdict is in doubt.

    To stop as soon as a verdict is reached would find false ones. So it stops early only on
    verdicts far beyond their bounds, and otherwise goes by the errors (Haybittle and Peto's rule).

    Args:
        among: How many cases share the limit on work. Of several, only the simplest adequate
            closure is shown, so verdicts on more detailed ones are not pursued.
    """
    solutions = solve_closures(case)
    ranking = rank_closures(case, solutions)
    affordable = case.runs * WORK_LIMIT / among / work(case.ensemble.every)
    while precision and (excess := _doubtful_error(ranking, among == 1) * _FINER / precision) > 1:
        if affordable < 1.1 * case.runs:
            if ranking.choice.undecided:
                why = "since the precision would take long; more --runs go further"
                notify(ImpreciseNotice(f"The closures are judged on {case.runs:,} runs, {why}."))
            break
        total = math.ceil(min(case.runs * min(max(1.15 * excess**2, 1.25), 10), affordable))
        options: dict[str, Any] = job.run_options() | {"checkpoint": job.checkpoint()}
        with job.progress(f"{case.label}, {total:,} runs") as advance, without_notices():
            more = gather(case.scenario, total, case.ensemble.kept, progress=advance, **options)
        with without_notices():
            case = replace(case, ensemble=more).calibrated(case.match)
        ranking = rank_closures(case, solutions)
    return case, ranking


def _doubtful_error(ranking: Ranking, of_all: bool) -> float:
    """The largest standard error of a gap on which some closure's verdict still hangs."""
    errors = [0.0]
    for name in filter(ranking.judged.__contains__, CLOSURES):
        doubtful = []
        for each in ranking.judged[name].values():
            gap, se = each.gap
            low, high = gap - _FAR * (gap - each.low), gap + _FAR * (each.high - gap)
            if low > each.tolerance or high < -each.tolerance:
                break
            if low < -each.tolerance or high > each.tolerance:
                # The bounds also allow for outcomes not yet seen, which the error does not.
                doubtful.append(max((each.high - each.low) / 2 / REACH, se))
        else:
            errors += doubtful
            if not doubtful and not of_all:
                break
    return max(errors)


def closure_table(ranking: Ranking) -> pd.DataFrame:
    """A row for each closure and measure, in people and days."""
    records = [
        {
            "closure": name,
            "measure": measure,
            "runs": "major" if ranking.major_only else "all",
            "equations": found.ode,
            "agents": found.agents.mean,
            "agents_se": found.agents.se,
            "verdict": found.outcome,
        }
        for name, verdicts in ranking.judged.items()
        for measure, found in verdicts.items()
    ]
    return pd.DataFrame(records).set_index("closure")
