"""Families of graphs at equal mean degree, and the gap as that degree grows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.analysis import tidy
from experiments.analysis.case import Analysis
from experiments.analysis.closure_ranking import Ranking, rank_closures
from experiments.analysis.formatting import percent
from experiments.analysis.notices import without_notices
from experiments.analysis.verdict import MEASURES
from experiments.cli import Case, Invocation
from experiments.comparison import findings, report_tables
from experiments.comparison.panels import finish
from experiments.figures import phones, style
from experiments.figures.overlay import overlay
from experiments.pages.document import Report
from experiments.studies.mixing.closures import analyse, closure_table, gap_cells
from outbreak.errors import UnfinishedNotice, notify
from outbreak.graphs.recipe import FAMILIES, Recipe

Growth = Mapping[str, Mapping[int, Analysis]]


def survey(
    job: Invocation,
    alike: Sequence[Case],
    growing: Mapping[str, Mapping[int, Case]],
    tolerance: float,
) -> None:
    """Run the cases of equal mean degree, and those of each family by degree, and publish."""
    every = [*alike, *(case for family in growing.values() for case in family.values())]
    found: dict[str, Analysis] = {}
    for case in {case.network: case for case in every}.values():
        with job.about(case.network), without_notices(UnfinishedNotice):
            runs = job.simulate(case.scenario, case.label)
            found[case.network] = analyse(case, runs, tolerance)
        job.save_ensemble(case.label, runs)
    if remark := findings.unfinished(list(found.values())):
        notify(remark)
    equal = [found[case.network] for case in alike]
    growth = {
        name: {k: found[case.network] for k, case in family.items()}
        for name, family in growing.items()
    }
    rankings = [rank_closures(case) for case in equal]

    finding = _finding(equal, growth)
    report = Report("Which graphs break homogeneous mixing", finding)
    report.section("Families at equal mean degree")
    report.figure(
        "families",
        _overlays(equal),
        f"{equal[0].runs:,} runs a panel on the {equal[0].attrs['engine']} engine, at equal beta.",
    )
    shown = [_row(case, ranking) for case, ranking in zip(equal, rankings, strict=True)]
    report.table(
        shown,
        "The agents' means less the ODE's values, as shares of the latter, ± one standard error; "
        f"adequate is within {percent(tolerance)} on each. A closure is a set of equations that "
        "sees some of the graph; more --runs settle those that are undecided.",
    )
    report.text("To split one family's gap into its causes, name it:")
    report.code(f"epigap mixing --network {_on_graphs(equal)[-1].network}")
    report.section("The gap as the degree grows")
    report.figure(
        "degree", _by_degree(growth), "The gaps are as in the table above, ± one standard error."
    )
    report.section("The graphs")
    report.table(report_tables.graphs(equal))
    report.section("What was run")
    report.scenario(equal[0].scenario, leave_out=["Contacts"])

    job.show(shown)
    job.say("\n".join(finding))
    gaps = {name: tidy.measure_table(case) for name, case in found.items()}
    job.save_table("gaps", pd.concat(gaps, names=["network"]).reset_index())
    closures = {c.network: closure_table(r) for c, r in zip(equal, rankings, strict=True)}
    job.save_table("closures", pd.concat(closures, names=["network"]).reset_index())
    job.publish(report, {"cases": [tidy.summary(case) for case in found.values()]})


def _gap(case: Analysis) -> str:
    return case.verdicts["final_size"].gap.text(as_percent=True, sign=True)


def _on_graphs(cases: Sequence[Analysis]) -> list[Analysis]:
    """From the final size nearest the ODE's to the farthest. A peak can match on the wrong day."""
    graphs = [case for case in cases if case.scenario.contacts is not None]
    return sorted(graphs, key=lambda case: abs(case.verdicts["final_size"].gap.mean))


def _finding(equal: Sequence[Analysis], growth: Growth) -> list[str]:
    graphs = _on_graphs(equal)
    failing = sum(case.outcome == "inadequate" for case in graphs)
    name, family = next(iter(growth.items()))
    low, high = min(family), max(family)
    return [
        f"At equal mean degree and equal beta, the ODE is not adequate on {failing} of "
        f"{len(graphs)} families of graphs.",
        f"The agents' final size is nearest to the ODE's on "
        f"{graphs[0].network} ({_gap(graphs[0])}) and farthest on {graphs[-1].network} "
        f"({_gap(graphs[-1])}).",
        f"On {name} graphs that gap goes from {_gap(family[low])} at mean degree "
        f"{low} to {_gap(family[high])} at {high}.",
    ]


def _row(case: Analysis, ranking: Ranking) -> dict[str, object]:
    is_open = any(ranking.outcome(name) == "undecided" for name in ranking.judged)
    return {
        "Network": case.network,
        "The ODE is": report_tables.badge(case.verdicts),
        **gap_cells(case.verdicts),
        "Simplest adequate closure": ranking.simplest or ("undecided" if is_open else "none"),
    }


def _heading(case: Analysis) -> str:
    graph = case.scenario.contacts
    if not isinstance(graph, Recipe):
        return "well mixed"
    title = FAMILIES[graph.family].title
    return str(graph) if title == graph.family else f"{title}\n{graph}"


@phones.adaptable
def _overlays(cases: Sequence[Analysis]) -> Figure:
    farthest = _on_graphs(cases)[-1].network
    title = f"At equal mean degree, the final size is farthest from the ODE's on {farthest}"
    figure, panels = style.new_panels(len(cases), title=title, size=(2.7, 2.4))
    for panel, case in zip(panels, cases, strict=True):
        n = case.population
        overlay(panel, case.times, case.infectious / n, case.ode_infectious / n, singles=0)
        panel.set_title(_heading(case), fontsize=10.5, y=1)
    return finish(figure, panels, "day", "infectious, % of N")


@phones.adaptable
def _by_degree(growth: Growth) -> Figure:
    ends = [
        [abs(family[k].verdicts["final_size"].gap.mean) for k in (min(family), max(family))]
        for family in growth.values()
    ]
    closing = sum(dense < sparse for sparse, dense in ends)
    title = f"The gap in final size shrinks with the degree on {closing} of {len(ends)} families"
    names = list(next(iter(next(iter(growth.values())).values())).verdicts)
    figure, panels = style.new_panels(len(names), title=title, size=(3.4, 2.9))
    for panel, name in zip(panels, names, strict=True):
        panel.axhline(0, label="ODE", **style.ODE)
        for marker, (label, family) in zip(style.MARKERS, growth.items(), strict=False):
            gap, se = np.array([case.verdicts[name].gap for case in family.values()]).T
            panel.errorbar(list(family), gap, se, marker=marker, markersize=4, label=label)
            panel.set_xscale("log")
            panel.set_xticks(list(family))
        panel.set(xlabel="mean degree", ylabel=f"gap in {MEASURES[name]}")
        panel.minorticks_off()
        style.percent_axis(panel.yaxis)
    style.legend(figure)
    return figure
