"""The closures, ranked by how near they come to an ensemble."""

from collections.abc import Mapping
from itertools import takewhile
from typing import NamedTuple

import xarray as xr

import meanfield
from experiments.analysis import verdict
from experiments.analysis.case import Analysis
from experiments.analysis.estimates import Estimate
from experiments.analysis.formatting import listed, percent
from experiments.analysis.notices import without_notices
from experiments.analysis.verdict import Verdict
from meanfield.chains import chains_of
from meanfield.closures import CLOSURES, needs_graph
from outbreak import InputError
from outbreak.scenario import plan_of


class Solutions(NamedTuple):
    """Each closure's solution of one scenario, from the simplest on; or why there is none."""

    solved: dict[str, xr.Dataset]
    refused: dict[str, str]


class Choice(NamedTuple):
    """Which model to use, by each one's verdict.

    `adequate` is the simplest that is shown to be. It is the simplest adequate one only if none
    is `undecided`: those are the simpler ones that may yet be adequate.
    """

    adequate: str | None
    undecided: tuple[str, ...]

    @classmethod
    def among(cls, outcomes: Mapping[str, verdict.Outcome]) -> "Choice":
        """From each model's verdict, simplest first."""
        simpler = list(takewhile(lambda name: outcomes[name] != "adequate", outcomes))
        adequate = next(iter(list(outcomes)[len(simpler) :]), None)
        return cls(adequate, tuple(name for name in simpler if outcomes[name] == "undecided"))


class Ranking(NamedTuple):
    """`judged` runs from the smallest error to the largest; `refused` gives the reasons."""

    judged: dict[str, dict[str, Verdict]]
    refused: dict[str, str]
    caveats: dict[str, str]
    major_only: bool
    """No equation knows of early extinction, so runs that died out are set aside."""
    tolerance: float

    def outcome(self, closure: str) -> verdict.Outcome:
        return verdict.overall(self.judged[closure].values())

    @property
    def choice(self) -> Choice:
        return Choice.among({name: self.outcome(name) for name in CLOSURES if name in self.judged})

    def off_by(self, closure: str) -> str:
        """The size of its largest gap, with the error."""
        gap = largest_gap(self.judged[closure])
        return Estimate(abs(gap.mean), gap.se).text(as_percent=True)

    @property
    def sentence(self) -> str:
        within = f"within {percent(self.tolerance)}" + ", given a major outbreak" * self.major_only
        choice, tried = self.choice, " of those ranked" * bool(self.refused)
        if not choice.undecided:
            if choice.adequate:
                return (
                    f"The simplest closure{tried} that is adequate ({within}) is {choice.adequate}."
                )
            best = next(iter(self.judged))
            return (
                f"No closure{tried} is adequate ({within}); the smallest error in these runs is "
                f"that of {best}, {self.off_by(best)}."
            )
        opening = f"No closure is yet shown to be adequate ({within})."
        if choice.adequate:
            opening = f"The {choice.adequate} closure is adequate ({within}); a simpler one may be."
        offs = [f"{name} (off by {self.off_by(name)})" for name in choice.undecided]
        needed = verdict.runs_to_decide(self.judged[choice.undecided[0]].values())
        which = f"for {choice.undecided[0]}, " * (len(offs) > 1)
        return (
            f"{opening} These runs cannot decide on {listed(offs)}; "
            f"{which}about {needed:,} runs would decide."
        )


def largest_gap(verdicts: dict[str, Verdict]) -> Estimate:
    """The relative gap that is the largest in size among the measures."""
    return max((each.gap for each in verdicts.values()), key=lambda gap: abs(gap.mean))


def error(verdicts: dict[str, Verdict]) -> float:
    """The size of `largest_gap`."""
    return abs(largest_gap(verdicts).mean)


def graph_closures(case: Analysis) -> tuple[list[str], dict[str, str]]:
    """The closures that see the case's graph, if it has one; and why any others are left out."""
    if (graph := plan_of(case.realized).graph) is None:
        return [], {}
    limits = {name: CLOSURES[name].max_ranked_edges for name in filter(needs_graph, CLOSURES)}
    slow = {
        name: f"It is left out above {limit:,} edges, where it is slow."
        for name, limit in limits.items()
        if graph.n_edges > limit
    }
    return [name for name in limits if name not in slow], slow


def knows_extinction(closure: str, case: Analysis) -> bool:
    """Whether a closure counts the runs that die out early, as message passing does on a tree."""
    graph = plan_of(case.realized).graph
    return closure == "message_passing" and graph is not None and not chains_of(graph).has_loops


def solve_closures(case: Analysis) -> Solutions:
    """Solve the case's scenario with every closure that applies."""
    solved, (closures, refused) = {}, graph_closures(case)
    for name in ("homogeneous", *closures):
        try:
            with without_notices():
                known = name == case.closure
                solved[name] = case.ode if known else meanfield.solve(case.realized, closure=name)
        except InputError as reason:
            refused[name] = str(reason)
    return Solutions(solved, refused)


def rank_closures(case: Analysis, solutions: Solutions | None = None) -> Ranking:
    """Judge every closure that applies against the case's runs."""
    solved, refused = solutions or solve_closures(case)
    judged, caveats, other = {}, {}, case
    for name, ode in solved.items():
        other = case if name == case.closure else other.against(ode)
        judged[name], remarks = other.verdicts, other.ode.attrs["notices"].splitlines()
        if other.major_verdicts and knows_extinction(name, case):
            remarks.append("Without loops it gives the mean of all runs, and is judged on that.")
        elif other.major_verdicts:
            judged[name] = other.major_verdicts
        caveats[name] = " ".join(remarks)
    by_error = dict(sorted(judged.items(), key=lambda item: error(item[1])))
    return Ranking(by_error, refused, caveats, case.outbreaks.has_both, case.tolerance)
