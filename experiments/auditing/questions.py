"""What the agents answer, on runs that no model was fitted to; and a model's answers, judged."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from experiments.analysis import verdict
from experiments.analysis.calibration import error_of
from experiments.analysis.case import Analysis
from experiments.analysis.estimates import Estimate
from experiments.analysis.major_minor import has_many_first_cases
from experiments.analysis.policies import can_tip
from experiments.analysis.rescaling import ScalableOde
from experiments.analysis.verdict import MEASURES, Verdict

SMALL = 0.2
"""Under a policy, a gap is a share of at least this much of the outbreak without one."""

Answers = dict[str, Estimate]
"""A model's value of each of `MEASURES` in one scenario, with the error of its calibration."""


@dataclass(frozen=True, eq=False)
class Arm:
    """The scenario, or one of its policies, with the runs on which models are judged."""

    words: str
    case: Analysis
    taken_off: NDArray[np.bool_] | None
    """The runs that count, as no equation knows of early extinction; `None` if unknown."""

    @cached_property
    def ode(self) -> ScalableOde:
        return ScalableOde(self.case.realized)

    @property
    def counted(self) -> NDArray[np.bool_]:
        return np.ones(self.case.runs, bool) if self.taken_off is None else self.taken_off

    @cached_property
    def runs(self) -> xr.Dataset:
        """Those that count."""
        return self.case.ensemble.kept.isel(run=self.counted)

    @cached_property
    def may_go_extinct(self) -> bool:
        """Whether a run that counts could end far from all that were seen."""
        case = self.case
        at_once = self.taken_off is None and not has_many_first_cases(case.realized)
        return at_once or can_tip(case.realized, self.runs, case.ode)


def own_major(case: Analysis) -> NDArray[np.bool_] | None:
    """The major outbreaks, where there are at least two and they can be told."""
    major = case.outbreaks.major
    return major if major is not None and major.sum() > 1 else None


def answers_of(solution: xr.Dataset, nearby: Sequence[xr.Dataset] = ()) -> Answers:
    """From a solution, and those at a calibration's `nearby` factors."""
    values = {name: float(solution[name]) for name in MEASURES}
    return {
        name: Estimate(value, error_of(value, [float(each[name]) for each in nearby]))
        for name, value in values.items()
    }


class Questions(NamedTuple):
    """The outbreak itself, and the final size under each policy."""

    baseline: Arm
    policies: Mapping[str, Arm]

    @property
    def arms(self) -> list[Arm]:
        return [self.baseline, *self.policies.values()]

    @property
    def measures(self) -> list[str]:
        """Those of `MEASURES` that mean something here; an infection that stays has no peak."""
        return [name for name in MEASURES if self.baseline.case.measured[name].judged]

    def judge(self, answer: Callable[[Arm], Answers]) -> dict[str, Verdict]:
        """A verdict on each measure and policy, of the model that gives these answers."""
        own, among = answer(self.baseline), len(self.measures) + len(self.policies)
        found = {name: judged(self.baseline, name, own, among=among) for name in self.measures}
        floor = max(SMALL * found["final_size"].agents.mean, 1.0)
        for name, arm in self.policies.items():
            found[name] = judged(arm, "final_size", answer(arm), floor, among)
        return found

    def of_all_runs(self) -> "Questions":
        """The same questions, for a model that counts the runs that die out early."""
        arms = {name: replace(arm, taken_off=None) for name, arm in self.policies.items()}
        return Questions(replace(self.baseline, taken_off=None), arms)

    def judge_chance(self, chance: float) -> dict[str, Verdict]:
        """The verdict on a model's chance of a major outbreak, if some runs died out early."""
        case = self.baseline.case
        if self.baseline.taken_off is None or not case.outbreaks.has_both:
            return {}
        # With a floor of 1 the gap is in points of chance.
        major = self.baseline.taken_off.astype(float)
        return {"major": verdict.judge(major, chance, case.tolerance, ceiling=1.0)}


def judged(arm: Arm, measure: str, answers: Answers, floor: float = 1.0, among: int = 1) -> Verdict:
    """One of a model's answers against the runs that count."""
    value, se = answers[measure]
    return verdict.judge(
        arm.runs[measure].values,
        value,
        arm.case.tolerance,
        may_go_extinct=arm.may_go_extinct,
        # Below the threshold no unseen run takes off, though it may be twice the largest seen.
        taking_off=0.5 if arm.may_go_extinct and arm.case.theory.major_chance == 0 else None,
        floor=floor,
        ceiling=arm.case.measured[measure].ceiling,
        among=among,
        ode_se=se,
    )


def judge_r0(ode: Estimate, agents: float, doubt: str, tolerance: float) -> Verdict:
    """Against the agents' R0 by theory, which is exact, or "at most" that, or else "unknown"."""
    scale = ode.mean if 0 < ode.mean < math.inf else math.nan
    gap = Estimate((agents - ode.mean) / scale, agents * ode.se / scale**2)
    low = -math.inf if doubt else gap.mean - verdict.REACH * gap.se
    high = math.inf if doubt == "unknown" else gap.mean + verdict.REACH * gap.se
    outcome = verdict.outcome_of(low, high, tolerance)
    return Verdict(outcome, Estimate(agents, 0.0), ode.mean, gap, low, high, tolerance, None)
