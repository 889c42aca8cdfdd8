"""Whether equations are adequate: whether the agents' true mean is within a tolerance of them.

The runs give bounds on the true gap. The equations are adequate if both bounds are inside the
tolerance, inadequate if both are beyond it on one side, and otherwise the matter is undecided.
"""

import math
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import special

from experiments.analysis.estimates import Estimate, mean_of
from experiments.analysis.formatting import listed, percent
from outbreak.results import prevalence

if TYPE_CHECKING:
    import xarray as xr

Outcome = Literal["adequate", "inadequate", "undecided"]
MEASURES = {"final_size": "final size", "peak": "peak", "peak_time": "peak day"}
WORDS = {"adequate": "adequate", "inadequate": "not adequate", "undecided": "undecided"}
TOLERANCE = 0.05
RISK = 0.01
"""The chance that the true gap is past one of its bounds."""
REACH = float(special.ndtri(1 - RISK))
"""How many standard errors away the bounds are, with many runs."""
_MOST_RUNS = 10**9


class Verdict(NamedTuple):
    """On one measure. The gap and its bounds are (agents - equations) as a share of the latter."""

    outcome: Outcome
    agents: Estimate
    ode: float
    gap: Estimate
    low: float
    high: float
    tolerance: float
    runs_needed: int | None
    """If undecided: the runs that would decide 4 times in 5, were the gap as it now seems."""


def judge(
    values: ArrayLike, ode: float, tolerance: float = TOLERANCE, *, may_go_extinct: bool = True
) -> Verdict:
    """Judge the equations' value of a measure, in people or days, by its value in each run.

    Args:
        may_go_extinct: Whether a run could die out at once, even if none of these did.
    """
    values = np.asarray(values, dtype=float)
    agents, scale = mean_of(values), scale_of(ode)
    gap = Estimate((agents.mean - ode) / scale, agents.se / scale)
    low, high = ((bound - ode) / scale for bound in _bounds(values, ode, may_go_extinct))
    outcome: Outcome = "undecided"
    if -tolerance <= low and high <= tolerance:
        outcome = "adequate"
    elif low > tolerance or high < -tolerance:
        outcome = "inadequate"
    needed = None
    if outcome == "undecided":
        needed = _runs_needed(len(values), gap.mean, low, high, tolerance)
    return Verdict(outcome, agents, ode, gap, low, high, tolerance, needed)


def judge_all(
    runs: "xr.Dataset",
    ode: "xr.Dataset",
    tolerance: float = TOLERANCE,
    *,
    may_go_extinct: bool = True,
) -> dict[str, Verdict]:
    """A verdict on each of `MEASURES`; on the peak day only if the equations have one."""
    return {
        name: judge(runs[name].values, float(ode[name]), tolerance, may_go_extinct=may_go_extinct)
        for name in MEASURES
        if name != "peak_time" or has_peak_day(ode)
    }


def has_peak_day(ode: "xr.Dataset") -> bool:
    """Whether cases rise and then fall. On a plateau, the day of the highest count is noise."""
    return float(ode["peak_time"]) > 0 and float(prevalence(ode)[-1]) < 0.99 * float(ode["peak"])


def scale_of(ode: float) -> float:
    """What gaps are shares of: the equations' value, but no less than one person or day."""
    return max(abs(ode), 1.0)


def overall(verdicts: Iterable[Verdict]) -> Outcome:
    """Adequate on every measure, or inadequate on any, or else undecided."""
    outcomes = {verdict.outcome for verdict in verdicts}
    if "inadequate" in outcomes:
        return "inadequate"
    return "undecided" if "undecided" in outcomes else "adequate"


def runs_to_decide(verdicts: Iterable[Verdict]) -> int | None:
    """The runs that would settle an undecided `overall` verdict."""
    verdicts = list(verdicts)
    if overall(verdicts) != "undecided":
        return None
    pending = [(v.runs_needed, abs(v.gap.mean) > v.tolerance) for v in verdicts if v.runs_needed]
    failing = [runs for runs, seems_beyond in pending if seems_beyond]
    return min(failing) if failing else max(runs for runs, _ in pending)


def sentence(verdicts: Mapping[str, Verdict], subject: str = "the ODE") -> str:
    """The overall verdict in plain words."""
    within = percent(next(iter(verdicts.values())).tolerance)
    outcome, opening = overall(verdicts.values()), subject[0].upper() + subject[1:]
    named = {MEASURES[name]: v for name, v in verdicts.items() if v.outcome == outcome}
    if outcome == "adequate":
        return f"{opening} is adequate: the agents' mean {listed(named)} are within {within} of it."
    if outcome == "inadequate":
        gaps = [f"{name} is {gap_in_words(name, v)}" for name, v in named.items()]
        return f"{opening} is not adequate to within {within}: the agents' mean {listed(gaps)}."
    return (
        f"It is undecided whether {subject} is within {within} for the {listed(named)}; "
        f"about {runs_to_decide(verdicts.values()):,} runs would decide."
    )


def gap_in_words(measure: str, verdict: Verdict) -> str:
    """Such as "42.0% ± 3.3% lower"."""
    less, more = ("earlier", "later") if measure == "peak day" else ("lower", "higher")
    size = Estimate(abs(verdict.gap.mean), verdict.gap.se)
    return f"{size.text(as_percent=True)} {more if verdict.gap.mean > 0 else less}"


def _bounds(values: NDArray[np.float64], ode: float, may_go_extinct: bool) -> tuple[float, float]:
    """Bounds on the true mean: Student's, widened for outcomes that no run has shown yet.

    If 6% of runs die out early, 20 runs show none of them 3 times in 10, and Student's interval
    is then narrow and wrong. So each bound also allows for one more run, at the far end: one
    that dies out at once, or one that takes off as the equations do.
    """
    if len(values) < 2:
        return -math.inf, math.inf
    return mean_bounds(values, 0.0 if may_go_extinct else values.min(), max(values.max(), ode))


def mean_bounds(
    values: NDArray[np.float64], least: float, most: float, risk: float = RISK
) -> tuple[float, float]:
    """Bounds on the mean of runs, of which an unseen one might give `least` or `most`.

    Args:
        risk: The chance that the true mean is past one of them.
    """
    if len(values) < 2:
        return -math.inf, math.inf
    mean, se = mean_of(values)
    reach = float(special.stdtrit(len(values) - 1, 1 - risk)) * se
    low, high = -_upper(-np.r_[values, least], risk), _upper(np.r_[values, most], risk)
    return min(low, mean - reach), max(high, mean + reach)


def _upper(values: NDArray[np.float64], risk: float) -> float:
    """Gaffke's bound: a high quantile of the mean under flat Dirichlet weights.

    With two possible values it is the Clopper-Pearson bound. The quantile is that of the shifted
    gamma law with the same three moments, so that no random numbers are needed.
    """
    m, centred = len(values), values - values.mean()
    sd = math.sqrt((centred**2).mean() / (m + 1))
    skew = 2 * (centred**3).mean() / ((m + 1) * (m + 2) * sd**3) if sd else 0.0
    z = float(special.ndtri(1 - risk))
    if abs(skew) > 1e-3:
        shape = 4 / skew**2
        z = (special.gammaincinv(shape, 1 - risk if skew > 0 else risk) - shape) * skew / 2
    return float(values.mean() + z * sd)


def _runs_needed(runs: int, gap: float, low: float, high: float, tolerance: float) -> int:
    """The bounds close in as 1/sqrt(runs), until the one that matters clears the tolerance."""
    if runs < 2:
        return 100
    if gap < 0:
        gap, low, high = -gap, -high, -low
    if gap == tolerance:
        return _MOST_RUNS
    excess = (gap - low) / (gap - tolerance)
    if gap < tolerance:
        excess = max((high - gap) / (tolerance - gap), (gap - low) / (tolerance + gap))
    for_power = 1 + special.ndtri(0.8) / REACH
    return about(runs * (excess * for_power) ** 2 + 1)


def about(runs: float) -> int:
    """A number of runs to two digits, which is all that an estimate of it is good for."""
    return int(min(float(f"{runs:.1e}"), _MOST_RUNS))
