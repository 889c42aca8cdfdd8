"""The closures, ranked by how near they come to an ensemble."""

from dataclasses import replace
from typing import NamedTuple

import meanfield
from experiments.analysis import verdict
from experiments.analysis.case import Analysis
from experiments.analysis.formatting import percent
from experiments.analysis.notices import without_notices
from experiments.analysis.verdict import Verdict
from meanfield.closures import CLOSURES, needs_graph
from outbreak import InputError
from outbreak.scenario import plan_of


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
    def simplest(self) -> str | None:
        """The simplest closure that is adequate."""
        adequate = [name for name in self.judged if self.outcome(name) == "adequate"]
        return min(adequate, key=list(CLOSURES).index, default=None)

    @property
    def sentence(self) -> str:
        within = f"within {percent(self.tolerance)}" + ", given a major outbreak" * self.major_only
        if self.simplest:
            return f"The simplest closure that is adequate ({within}) is {self.simplest}."
        best = next(iter(self.judged))
        undecided = [self.judged[n] for n in self.judged if self.outcome(n) == "undecided"]
        nearest = f"the nearest is {best}, off by {percent(error(self.judged[best]), 2)} at most"
        if not undecided:
            return f"No closure is adequate ({within}); {nearest}."
        needed = verdict.runs_to_decide(undecided[0].values())
        return (
            f"No closure is yet shown to be adequate ({within}); {nearest}, "
            f"and about {needed:,} runs would decide."
        )


def error(verdicts: dict[str, Verdict]) -> float:
    """The largest relative gap among the measures."""
    return max(abs(each.gap.mean) for each in verdicts.values())


def rank_closures(case: Analysis) -> Ranking:
    """Judge every closure that applies against the case's runs."""
    judged, refused, caveats = {}, {}, {}
    graph = plan_of(case.realized).graph
    for name, closure in CLOSURES.items():
        if graph is None and needs_graph(name):
            continue
        if graph is not None and graph.n_edges > (limit := closure.max_ranked_edges):
            refused[name] = f"It is left out above {limit:,} edges, where it takes minutes."
            continue
        try:
            with without_notices():
                known = name == case.closure
                ode = case.ode if known else meanfield.solve(case.realized, closure=name)
        except InputError as reason:
            refused[name] = str(reason)
            continue
        other = replace(case, ode=ode)
        judged[name] = other.major_verdicts or other.verdicts
        caveats[name] = " ".join(ode.attrs["notices"].splitlines())
    by_error = dict(sorted(judged.items(), key=lambda item: error(item[1])))
    return Ranking(by_error, refused, caveats, case.outbreaks.has_both, case.tolerance)
