"""The days that a command runs for when the user names none, and how it says so."""

from collections.abc import Sequence
from typing import NamedTuple

from outbreak import InputError, Scenario

_REASONS = {
    "ends": "by which the ODE and trial runs are well over",
    "persists": "and the infection can go on beyond them, so final sizes count cases until then",
    "slow": "the most that is chosen, although the epidemic takes longer",
    "kept": "as in the job that is resumed",
}


class Chosen(NamedTuple):
    """`course` is that of a `Horizon`, or "kept"; `about` names one part of a job of several."""

    days: float
    course: str
    about: str = ""

    @property
    def sentence(self) -> str:
        """For the terminal and the report."""
        subject = f"{self.about} lasts" if self.about else "the runs last"
        return f"No --days were given, so {subject} {self.days:,g} days, {_REASONS[self.course]}."


def choose(
    scenarios: Sequence[Scenario], seed: int, earlier: float | None, about: str, workers: int
) -> Chosen:
    """The horizon that suits the scenarios, unless a job being resumed had an `earlier` one."""
    from experiments.analysis.horizon import choose_horizon

    try:
        days, course = choose_horizon(scenarios, seed, workers)
    except InputError as error:
        raise InputError(f"While trying how many --days are needed: {error}") from None
    if earlier is None or earlier == days:
        return Chosen(days, course, about)
    return Chosen(earlier, "kept", about)
