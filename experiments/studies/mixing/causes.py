"""The ladder of each case, with its closures ranked, as a report."""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd
import xarray as xr

from experiments.analysis.case import Analysis
from experiments.analysis.closure_ranking import Ranking, error, rank_closures
from experiments.analysis.estimates import Estimate
from experiments.analysis.formatting import listed, percent
from experiments.analysis.notices import without_notices
from experiments.analysis.verdict import MEASURES
from experiments.cli import Case, Invocation
from experiments.cli.formats import file_stem
from experiments.comparison import findings, report_tables
from experiments.ladder.explain import Ladder, climb
from experiments.ladder.rungs import build_rungs
from experiments.pages.document import Report
from experiments.studies.mixing import waterfall
from experiments.studies.mixing.closures import analyse, closure_table, gap_cells
from outbreak import Scenario
from outbreak.errors import UnfinishedNotice, notify

_MEANINGS = {
    "ODE": "one kind of person, exponential stays, and everyone meets everyone",
    "finite population": "the same as agents; where many die out early, only the major outbreaks",
    "early extinction": "all runs, those that died out by chance included",
    "complete graph": "contacts are the N - 1 others, rather than all N",
    "few contacts each": "random graphs in which everyone has the mean degree",
    "unequal degrees": "random graphs in which everyone has their real degree",
    "mixing between groups": "the real amount of contact between each two groups, such as classes",
    "clustering and communities": "the real graph, with all edges equally strong",
    "one-way contacts": "edges that transmit in their own direction only",
    "unequal contact strengths": "the real weights",
    "timing of contacts": "each contact at its recorded time, at equal total contact",
    "differences between groups": "each group's own rates, in place of their mean",
    "shape of the stays": "the real distributions of the stays, at equal mean",
    "differences in infectiousness": "each case's own infectiousness, at equal mean",
    "targeted vaccination": "the real choice of whom to vaccinate, in place of a random one",
}


def explain(job: Invocation, cases: Sequence[Case], tolerance: float) -> None:
    """Run every rung of each case's ladder, and publish the report."""
    found = []
    for case in cases:
        with job.about(case.label if len(cases) > 1 else ""), without_notices(UnfinishedNotice):
            table, runs = _climb(job, case)
            analysis = analyse(case, runs, tolerance)
            found.append((analysis, table, rank_closures(analysis)))
        job.save_ensemble(case.label, runs)
    if remark := findings.unfinished([case for case, _, _ in found]):
        notify(remark)

    finding = []
    for analysis, table, ranking in found:
        finding += [f"{analysis.label}. {waterfall.sentence(table)}", ranking.sentence]
    report = Report("Why the agents differ from the ODE", finding)
    for each in found:
        _section(report, *each)
        job.show(_ladder_rows(each[1], ["final_size"]))
    for line in finding:
        job.say(line)
    for name, tables in {
        "ladder": [table for _, table, _ in found],
        "closures": [closure_table(ranking) for _, _, ranking in found],
    }.items():
        labelled = pd.concat(tables, keys=[case.label for case in cases], names=["case"])
        job.save_table(name, labelled.reset_index())
    job.publish(report, {"cases": [_summary(*each) for each in found]})


def _climb(job: Invocation, case: Case) -> Ladder:
    rungs, done = build_rungs(case.scenario, job.seed), 0
    with job.progress(f"{case.label}, {len(rungs)} rungs") as advance:

        def simulate(scenario: Scenario, **options: Any) -> xr.Dataset:
            def count(made: int, _: int) -> None:
                advance(done + made, len(rungs) * job.running.count)

            nonlocal done
            runs = job.simulate(scenario, case.label, progress=count, **options)
            done += options["runs"]
            return runs

        return climb(rungs, job.running.count, job.seed, simulate)


def _section(report: Report, case: Analysis, table: pd.DataFrame, ranking: Ranking) -> None:
    report.section(case.label)
    report.figure(
        f"waterfall-{file_stem(case.label)}",
        waterfall.waterfall(table, case.label),
        f"Each row, or rung, changes one thing at equal beta, and is the mean of {case.runs:,} "
        f"runs on the {table.attrs['engine']} engine. The last is the scenario itself.",
    )
    report.text(
        "The split depends on the order of the rungs, because causes interact: unequal degrees, "
        "for one, also make early extinction likelier. The whole gap does not depend on it. "
        "Rungs that do not apply are left out."
    )
    report.table(
        _ladder_rows(table, waterfall.measures_of(table)),
        "Means over runs, ± one standard error. A step is the change from the row above."
        + " The row “finite population” has the major outbreaks alone."
        * ("early extinction" in table.index),
    )
    with report.details("What each rung is"):
        report.facts({name: _MEANINGS[name] for name in table.index})
    report.heading("Which equations would do")
    report.text(
        "A closure is a set of equations that sees some of the graph; homogeneous sees none. Each "
        "is solved for the scenario itself, with any groups and timed stays. Gaps are the agents' "
        f"mean less the closure's value, as a share of the latter. {ranking.sentence}"
    )
    aside = "No equation knows of early extinction, so runs that died out are set aside here."
    report.table(_closure_rows(ranking), aside if ranking.major_only else "")
    report.bullets(_remarks(ranking))
    if described := report_tables.graphs([case]):
        report.heading("The contact graph")
        report.facts(described[0])
    with report.details("What was run"):
        report.scenario(case.scenario)


def _remarks(ranking: Ranking) -> list[str]:
    """Each caveat or refusal once, after the closures that it is about."""
    refusals = {name: f"Not ranked. {why}" for name, why in ranking.refused.items()}
    about: dict[str, list[str]] = {}
    for name, text in (ranking.caveats | refusals).items():
        shared = re.sub(r'closure="(\w+)"', r"“\1”", text.replace(f" {name} closure", " closure"))
        about.setdefault(shared, []).append(name)
    return [f"{listed(names)}: {text}" for text, names in about.items() if text]


def _ladder_rows(table: pd.DataFrame, measures: Sequence[str]) -> list[dict[str, str]]:
    columns = {"Rung": list(table.index)}
    for name in measures:
        people = name != "peak_time"
        levels, steps = (waterfall.estimates(table, key) for key in (name, f"{name}_step"))
        columns[MEASURES[name].capitalize()] = [level.text(as_percent=people) for level in levels]
        shown = [step.text(as_percent=people, sign=True) for step in steps[1:]]
        columns[f"Step in {MEASURES[name]}"] = ["", *shown]
    chances = zip(table["major"], table["major_se"], strict=True)
    columns["Major outbreaks"] = [Estimate(*pair).text(as_percent=True) for pair in chances]
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def _closure_rows(ranking: Ranking) -> list[dict[str, object]]:
    return [
        {
            "Closure": name,
            "Verdict": report_tables.badge(verdicts),
            "Largest gap": percent(error(verdicts), 2),
            **gap_cells(verdicts),
        }
        for name, verdicts in ranking.judged.items()
    ]


def _summary(case: Analysis, table: pd.DataFrame, ranking: Ranking) -> dict[str, Any]:
    shares = table.copy()
    shares[[c for c in table if not c.startswith(("peak_time", "major"))]] /= case.population
    return {
        "population": case.population,
        "network": case.network,
        "engine": table.attrs["engine"],
        "runs": case.runs,
        "rungs": shares.reset_index().to_dict("records"),
        "closures": {
            name: {"error": error(verdicts), "verdict": ranking.outcome(name)}
            for name, verdicts in ranking.judged.items()
        },
        "simplest_adequate": ranking.simplest,
    }
