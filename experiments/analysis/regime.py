"""What kind of epidemic a realized scenario allows, from its rules and rates alone."""

import numpy as np

import meanfield
from experiments.analysis.notices import without_notices
from meanfield.formulas.next_generation import NextGeneration
from meanfield.stochastic.natural_history import can_be_reinfected
from outbreak import Scenario
from outbreak.scenario import plan_of

_DAYS_TRIED = 40


def has_imports(scenario: Scenario) -> bool:
    """Whether cases can arise without contact, so that an outbreak never ends for good."""
    plan = plan_of(scenario)
    happens = plan.timeline.upper_bounds().max(axis=(0, 2)) > 0
    return any(
        plan.model.is_infection(t) and not t.by and (happens[j] or plan.model.is_timed(t))
        for j, t in enumerate(plan.model.transitions)
    )


def can_recur(scenario: Scenario) -> bool:
    """Whether susceptibles are renewed, by birth or by the loss of immunity."""
    plan = plan_of(scenario)
    return can_be_reinfected(plan) or any(t.source is None for t in plan.model.transitions)


@without_notices()
def highest_reproduction_number(scenario: Scenario) -> float:
    """The most that a case infects on any day, when well mixed; or the first value above 1."""
    generations, plan = NextGeneration(scenario), plan_of(scenario)
    line = plan.timeline
    if not line.campaigns and (number := generations.radius(plan.seeding.expected)) > 1 + 1e-9:
        return number
    ode = meanfield.solve(scenario)
    suffix = "" if scenario.groups is None else "_by_group"
    counts = np.stack([ode[name + suffix].values for name in scenario.compartments], axis=-1)
    counts = np.maximum(counts, 0).reshape(len(scenario.times), -1, len(scenario.compartments))
    # Rates are highest at an end of a segment or at the top of a season.
    seasons = line.peak[line.frequency > 0] % (2 * np.pi / line.frequency[line.frequency > 0])
    days = np.r_[np.linspace(0, scenario.days, _DAYS_TRIED), line.starts, line.ends - 1e-9, seasons]
    highest = 0.0
    for day in np.unique(days[(days >= 0) & (days <= scenario.days)]):
        row = np.searchsorted(scenario.times, day, side="right") - 1
        highest = max(highest, generations.radius(counts[row], day))
        if highest > 1 + 1e-9:
            break
    return highest
