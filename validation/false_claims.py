"""How often a finding is false: small ensembles of odd scenarios, against far larger ones.

The truth comes from plain means and counts over the large ensemble, with no bounds and none of
the product's tests. Its own noise can only add to the rate.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from itertools import combinations

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy import stats

import epigap as eg
from experiments.analysis.case import Analysis
from experiments.analysis.ensembles import Ensemble
from experiments.analysis.measures import Measure
from experiments.analysis.trends import CLOSED, trends
from experiments.analysis.verdict import RISK, TOLERANCE, Verdict, overall
from validation import odd_scenarios
from validation.study import Rate, Study

CLAIMS = {
    "adequate": "The ODE is adequate",
    "inadequate": "It is not, in these measures",
    "given major": "Either, for the major outbreaks alone",
    "single": "So many single runs are within the tolerance",
    "minor": "So many runs die out early, or none, or all",
    "ends": "These runs are minor, with so many cases at most",
    "threshold": "Outbreaks are major, or cannot be",
    "cycles": "Chance keeps the runs cycling",
    "closes": "A larger population closes the gap",
    "stays": "A larger population does not",
}
Claims = Iterator[tuple[str, bool]]
"""The kind of each claim that was made, and whether it is true."""

_RUNS = (5, 10, 20, 50, 120, 200)
_REFERENCE_RUNS = 2000
_LONGER = 10


def _analysis(scenario: eg.Scenario, runs: xr.Dataset, ode: xr.Dataset) -> Analysis:
    return Analysis(scenario, Ensemble(runs, runs), ode, TOLERANCE, "")


def _simulate(scenario: eg.Scenario, runs: int, seed: int) -> xr.Dataset:
    return eg.simulate(scenario, runs, seed=seed, engine="fast")


def _gaps(measures: dict[str, Measure]) -> dict[str, float]:
    return {
        name: (np.nanmean(m.values) - m.ode) / max(m.ode, m.floor)
        for name, m in measures.items()
        if m.judged and not np.isnan(m.values).all()
    }


def _verdict_holds(verdicts: dict[str, Verdict], gaps: dict[str, float]) -> bool:
    if overall(verdicts.values()) == "adequate":
        return all(abs(gap) <= TOLERANCE for gap in gaps.values())
    failing = [name for name, found in verdicts.items() if found.outcome == "inadequate"]
    return all(gaps[name] * np.sign(verdicts[name].gap.mean) > TOLERANCE for name in failing)


def _is_endless(scenario: eg.Scenario) -> bool:
    return any(t.target == "S" for t in scenario.disease.transitions)


def _to_the_end(scenario: eg.Scenario, runs: int, seed: int) -> NDArray[np.float64]:
    """Final sizes long after the last day. An endemic run is past N by then already."""
    days = scenario.days * (1.5 if _is_endless(scenario) else _LONGER)
    sizes = _simulate(scenario.replace(days=days, spacing=days), runs, seed)["final_size"].values
    return np.asarray(np.minimum(sizes, scenario.population), dtype=float)


def claims_on_one_size(drawn: odd_scenarios.Drawn, seed: int, reference_runs: int) -> Claims:
    """Every finding of ensembles of several sizes, which share their graph with the reference."""
    scenario = drawn.scenario.realize(seed)
    ode, mixed = eg.solve(scenario), scenario.contacts is None
    if _is_endless(scenario):
        reference_runs //= 2
    reference = _analysis(scenario, _simulate(scenario, reference_runs, seed), ode)
    # Well mixed, run k is the same however long it goes on, so these are the reference's own ends.
    imported = "arrivals" in scenario.disease.parameters
    ends = reference.measured["final_size"].values
    going = reference.ensemble.kept["active"].values & (ends < scenario.population / 2)
    if going.any() and not imported:
        ends = _to_the_end(scenario, reference_runs, seed)
    further = np.minimum(ends, scenario.population) - float(
        ode["final_size"] - ode["incidence"].sum()
    )
    major = (further > 0.3 * np.quantile(further, 0.99)) & (not drawn.below)
    paired = mixed or not going.any()
    pool = _simulate(scenario, sum(_RUNS), seed + 1)
    own_ends = cache(lambda: _to_the_end(scenario, sum(_RUNS), seed + 1))
    for part in np.split(np.arange(sum(_RUNS)), np.cumsum(_RUNS)[:-1]):
        case = _analysis(scenario, pool.isel(run=part), ode)
        yield from _on_means(case, reference)
        kinds = case.outbreaks
        if kinds.major is None:
            continue
        if kinds.kind != "none major":
            yield "threshold", drawn.below == (kinds.kind == "below threshold")
        if kinds.kind != "below threshold":
            chance = (major.sum() + 0.5) / (len(major) + 1)
            yield "minor", stats.binomtest(kinds.major.sum(), case.runs, chance).pvalue > RISK / 2
        if kinds.has_both and mixed and not imported and not kinds.undecided:
            yield "ends", own_ends()[part][~kinds.major].max() == kinds.largest_minor
        if kinds.has_both and paired and overall(case.major_verdicts.values()) != "undecided":
            given = {name: each.among(major) for name, each in reference.measured.items()}
            yield "given major", major.any() and _verdict_holds(case.major_verdicts, _gaps(given))


def _on_means(case: Analysis, reference: Analysis) -> Claims:
    if case.outcome != "undecided":
        yield case.outcome, _verdict_holds(case.verdicts, _gaps(reference.measured))
    used = [reference.measured[name] for name in case.single.measures]
    near = np.all([abs(m.values - m.ode) <= TOLERANCE * max(m.ode, 1) for m in used], axis=0)
    yield "single", case.single.low <= near.mean() <= case.single.high
    if cycles := case.cycles:
        # Cycles show as a hump in the spectrum, where mere noise has its top at frequency zero.
        late = reference.infectious[reference.ensemble.kept["active"].values, case.late_start :]
        power = (np.abs(np.fft.rfft(late - late.mean(axis=0), 1024)) ** 2).mean(axis=0)
        top = np.fft.rfftfreq(1024, case.scenario.spacing)[power.argmax()]
        swings = late.std(axis=1).mean() > cycles.ode_swing
        yield "cycles", swings and 2 / 3 < top * cycles.period < 3 / 2


def claims_on_trends(rng: np.random.Generator, on_graph: bool, seed: int, scale: float) -> Claims:
    """The trend of every two sizes, with few runs and many, against a far larger population."""
    make = odd_scenarios.growing(rng, on_graph)
    sizes, far = ((50, 200, 1000, 4000), 40_000) if on_graph else ((50, 500, 5000, 30_000), 10**6)
    series: dict[int, list[Analysis]] = {20: [], 150: []}
    for people in sizes:
        scenario = make(people)
        runs, ode = _simulate(scenario, sum(series), seed), eg.solve(scenario, seed=seed)
        series[20].append(_analysis(scenario, runs.isel(run=slice(20)), ode))
        series[150].append(_analysis(scenario, runs.isel(run=slice(20, None)), ode))
    found = [t for cases in series.values() for two in combinations(cases, 2) for t in trends(two)]
    if not (found := [trend for trend in found if trend.course != "unclear"]):
        return
    scenario = make(int(far * scale))
    runs = _simulate(scenario, 60 if found[0].same_first_cases else 20, seed + 1)
    gaps = _gaps(_analysis(scenario, runs, eg.solve(scenario, seed=seed + 1)).measured)
    for trend in found:
        if trend.staying is None:
            yield "closes", max(map(abs, gaps.values())) < CLOSED / 2
        else:
            # Chance would have left under half, among ten times the people or more.
            gap = trend.cases[-1].verdicts[trend.staying].gap.mean
            yield "stays", abs(gaps[trend.staying]) > abs(gap) / 2


def survey(scenarios: int, series: int, scale: float = 1.0) -> dict[str, Rate]:
    """The false claims of each kind. `scale` shrinks the references, for a quick look."""
    truths: dict[str, list[bool]] = defaultdict(list)
    kinds = odd_scenarios.KINDS
    for k in range(scenarios):
        drawn = kinds[k % len(kinds)](np.random.default_rng([1, k]))
        for kind, holds in claims_on_one_size(drawn, 2 * k, int(_REFERENCE_RUNS * scale)):
            truths[kind].append(holds)
    for k in range(series):
        for kind, holds in claims_on_trends(np.random.default_rng([2, k]), k % 3 == 1, k, scale):
            truths[kind].append(holds)
    return {
        kind: Rate(len(truths[kind]) - int(np.sum(truths[kind])), len(truths[kind]), most=RISK)
        for kind in CLAIMS
    }


@cache
def _whole(scenarios: int) -> dict[str, Rate]:
    return {CLAIMS[kind]: rate for kind, rate in survey(scenarios, scenarios // 5).items()}


def measure(claim: str, trials: int) -> dict[str, Rate]:
    """One row, of a survey of so many scenarios that is made once for all rows."""
    return {"False": _whole(trials)[claim]}


STUDY = Study("Claim", list(CLAIMS.values()), measure, trials=77, shared=True)
