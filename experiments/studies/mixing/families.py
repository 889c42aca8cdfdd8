"""Families of graphs at equal mean degree, and the gap as that degree grows."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.cli import Case, Job
from experiments.comparison import rows, tables
from experiments.comparison.analysis import Analysis
from experiments.comparison.verdict import MEASURES
from experiments.figures import style
from experiments.figures.overlay import overlay
from experiments.ladder.closures import Ranking, rank_closures
from experiments.pages.numbers import percent
from experiments.pages.report import Marked, Report
from experiments.studies.mixing.causes import TONES, analyse, closure_table

Growth = Mapping[str, Mapping[int, Analysis]]


def survey(
    job: Job, alike: Sequence[Case], growing: Mapping[str, Mapping[int, Case]], tolerance: float
) -> None:
    """Run the cases of equal mean degree, and those of each family by degree, and publish."""
    every = [*alike, *(case for family in growing.values() for case in family.values())]
    found: dict[str, Analysis] = {}
    for case in {case.network: case for case in every}.values():
        with job.about(case.network):
            runs = job.simulate(case.scenario, case.label)
            found[case.network] = analyse(case, runs, tolerance)
        job.save_ensemble(case.label, runs)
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
        _overlays(equal, 4),
        f"{equal[0].runs:,} runs a panel on the {equal[0].attrs['engine']} engine, at equal beta.",
        narrow=_overlays(equal, 2),
    )
    shown = [_row(case, ranking) for case, ranking in zip(equal, rankings, strict=True)]
    report.table(
        shown,
        "The agents' means less the ODE's values, as shares of the latter, ± one standard error; "
        f"adequate is within {percent(tolerance)} on each.",
    )
    report.text("To split one family's gap into its causes, name it: epigap mixing --network ba:5")
    report.section("The gap as the degree grows")
    report.figure("degree", _by_degree(growth, 3), narrow=_by_degree(growth, 1))
    report.section("The graphs")
    report.table(rows.graphs(equal))
    report.section("What was run")
    report.scenario(equal[0].scenario, leave_out=["Contacts"])

    job.show(shown)
    job.say("\n".join(finding))
    gaps = {name: tables.measure_table(case) for name, case in found.items()}
    job.save_table("gaps", pd.concat(gaps, names=["network"]).reset_index())
    closures = {c.network: closure_table(r) for c, r in zip(equal, rankings, strict=True)}
    job.save_table("closures", pd.concat(closures, names=["network"]).reset_index())
    job.publish(report, {"cases": [tables.summary(case) for case in found.values()]})


def _peak_gap(case: Analysis) -> str:
    return case.verdicts["peak"].gap.text(as_percent=True, sign=True)


def _on_graphs(cases: Sequence[Analysis]) -> list[Analysis]:
    """From the peak nearest the ODE's to the farthest."""
    graphs = [case for case in cases if case.scenario.contacts is not None]
    return sorted(graphs, key=lambda case: abs(case.verdicts["peak"].gap.mean))


def _finding(equal: Sequence[Analysis], growth: Growth) -> list[str]:
    graphs = _on_graphs(equal)
    failing = sum(case.outcome == "inadequate" for case in graphs)
    name, family = next(iter(growth.items()))
    low, high = min(family), max(family)
    return [
        f"At equal mean degree and equal beta, the ODE is not adequate on {failing} of "
        f"{len(graphs)} families of graphs. The agents' peak is nearest to it on "
        f"{graphs[0].network} ({_peak_gap(graphs[0])}) and farthest on {graphs[-1].network} "
        f"({_peak_gap(graphs[-1])}).",
        f"On {name} graphs the gap in the peak goes from {_peak_gap(family[low])} at mean degree "
        f"{low} to {_peak_gap(family[high])} at {high}.",
    ]


def _row(case: Analysis, ranking: Ranking) -> dict[str, object]:
    gaps = {MEASURES[k]: v.gap.text(as_percent=True, sign=True) for k, v in case.verdicts.items()}
    return {
        "network": case.network,
        **gaps,
        "the ODE is": Marked(case.outcome, TONES[case.outcome]),
        "simplest adequate closure": ranking.simplest or "none shown",
    }


def _overlays(cases: Sequence[Analysis], across: int) -> Figure:
    farthest = _on_graphs(cases)[-1].network
    title = f"At equal mean degree, the peak is farthest from the ODE's on {farthest}"
    figure, panels = style.new_panels(
        len(cases), across=across, title=title, size=(2.7, 2.2), sharex=True, sharey=True
    )
    for panel, case in zip(panels, cases, strict=True):
        n = case.population
        overlay(panel, case.times, case.infectious / n, case.ode_infectious / n, singles=0)
        panel.set(title=case.network, xlabel="day", ylabel="infectious")
        style.percent_axis(panel.yaxis)
        panel.label_outer()
    style.legend(figure)
    return figure


def _by_degree(growth: Growth, across: int) -> Figure:
    ends = [
        [abs(family[k].verdicts["peak"].gap.mean) for k in (min(family), max(family))]
        for family in growth.values()
    ]
    closing = sum(dense < sparse for sparse, dense in ends)
    title = f"The gap in the peak shrinks with the degree on {closing} of {len(ends)} families"
    names = list(next(iter(next(iter(growth.values())).values())).verdicts)
    size = (3.4 if across > 1 else 4.8, 2.9)
    figure, panels = style.new_panels(len(names), across=across, title=title, size=size)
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
