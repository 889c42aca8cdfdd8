"""The report of a comparison."""

from collections.abc import Sequence

import numpy as np

from experiments.comparison import background, findings, rows, tables
from experiments.comparison.analysis import Analysis
from experiments.comparison.observed import Observed
from experiments.comparison.trends import trends
from experiments.figures import courses, outcomes
from experiments.pages.numbers import listed, percent
from experiments.pages.report import Report

Cases = Sequence[Analysis]
_ERRORS = "A number after ± is one standard error of the Monte Carlo estimate."


def notebook_view(case: Analysis) -> Report:
    """The finding, the overlay and the numbers."""
    report = Report(case.label, findings.finding([case]))
    report.figure("overlay", courses.overlays([case], findings.short_verdict(case)))
    report.table(rows.measures(case), f"{case.runs:,} runs, {rows.engine(case)}. {_ERRORS}")
    return report


def full_report(cases: Cases, observed: Sequence[Observed] = ()) -> Report:
    """Everything about some cases, the most important first."""
    models = listed(dict.fromkeys(case.scenario.disease.name for case in cases))
    report = Report(f"{models}: agents against the ODE", findings.finding(cases))
    _overlay(report, cases, observed)
    _verdict(report, cases)
    _gap(report, cases)
    _outbreaks(report, cases)
    _shapes(report, cases)
    _outcomes(report, cases)
    _groups(report, cases)
    background.graphs(report, cases)
    background.theory(report, cases)
    background.scenarios(report, cases)
    return report


def _overlay(report: Report, cases: Cases, observed: Sequence[Observed]) -> None:
    report.section("Agents over the ODE")
    title = findings.headline(cases)
    counts = listed(dict.fromkeys(f"{len(case.infectious):,}" for case in cases), "or")
    report.figure(
        "overlay",
        courses.overlays(cases, title, observed),
        f"The share of people who are infectious, in {counts} runs a panel. Each day, the bands "
        "hold the middle 50% and 90% of the runs.",
    )
    for k, seen in enumerate(observed, 1):
        if seen.quantity not in ("prevalence", cases[0].attrs["infectious"]):
            figure = courses.observed_series(cases, seen, _agreement(cases, seen))
            report.figure(f"observed-{k}", figure, "Nothing is fitted; fit_outbreak does that.")
        else:
            report.text(_agreement(cases, seen))


def _agreement(cases: Cases, seen: Observed) -> str:
    def inside(case: Analysis) -> int:
        band = np.quantile(seen.modelled(case.ensemble.kept), [0.05, 0.95], axis=0)
        low, high = (np.interp(seen.days, case.times, edge) for edge in band)
        return int(((low <= seen.values) & (seen.values <= high)).sum())

    best = max(cases, key=inside)
    at_best = f", at best ({best.label})" if len(cases) > 1 else ""
    return (
        f"{inside(best)} of {len(seen.days)} observed values of “{seen.column}” lie within "
        f"the 90% band of the runs{at_best}."
    )


def _verdict(report: Report, cases: Cases) -> None:
    report.section("Verdict")
    report.text(
        "The ODE is adequate if the agents' mean final size, peak and peak day are all within "
        f"{percent(cases[0].tolerance)} of its own (--tolerance). The means are over all runs, "
        "and each run has its own peak. Where the runs are too few to tell, the verdict is "
        "undecided, and gives the number of runs that would probably decide."
    )
    report.table(
        rows.overview(cases),
        f"Sizes are shares of the population. {_ERRORS} The RMS gap is the typical distance "
        "between the infectious in a run and in the ODE, over all days.",
    )
    if flat := [case.label for case in cases if "peak_time" not in case.verdicts]:
        which = f" ({'; '.join(flat)})" if len(flat) < len(cases) else ""
        report.text(
            f"The peak day is not judged, as the ODE does not rise and then fall{which}. On a "
            "plateau, a run's peak is its highest chance swing, and so lies above its usual level."
        )
    if min(case.runs for case in cases) > 1:
        report.figure(
            "verdict",
            outcomes.verdicts(cases, findings.tally(cases)),
            "The true gap lies beyond a given end of a bar about 1 time in 100. A bar wholly "
            "inside the tolerance is adequate, and one wholly outside it is not.",
        )


def _gap(report: Report, cases: Cases) -> None:
    if found := trends(cases):
        report.section("Gap against N")
        places: dict[str, list[str]] = {}
        for trend in found:
            course = "is unclear" if trend.course == "unclear" else trend.course
            places.setdefault(course, []).append(findings.where(trend.cases[0]))
        parts = [f"{course} {listed(where)}" for course, where in places.items()]
        title = f"As N grows, the gap {', and '.join(parts if len(places) > 1 else places)}"
        report.figure(
            "gap",
            outcomes.gap_against_size(found, title),
            "The gap is the root mean square, over runs and days, of the difference between a "
            "run's infectious and the ODE's. Bars reach two standard errors, and thin lines are "
            "the fits. A gap that is only chance falls as 1/√N, a slope of −0.5.",
        )


def _outbreaks(report: Report, cases: Cases) -> None:
    report.section("Minor and major outbreaks")
    report.text(
        "While cases are few, an outbreak can die out by chance. The ODE knows nothing of this: "
        "if it grows at all, it describes a major outbreak."
    )
    title = "The runs' final sizes, against the ODE's single value"
    if worst := findings.most_fragile(cases):
        title = f"About {percent(1 - worst.outbreaks.chance.mean, 2)} of the runs die out early"
        title += worst.among(cases) + ", which the ODE cannot show"
    report.figure(
        "final_size",
        outcomes.final_sizes(cases, title),
        "The final size counts all infections, the first cases too. Each panel has its own axes.",
    )
    report.table(
        rows.outbreaks(cases),
        "Where the final sizes form two humps, the runs are divided in the valley between them. "
        "The branching process is the theory for the chance of a major outbreak in a very large "
        "population.",
    )
    if unclear := [case for case in cases if case.outbreaks.major is None]:
        report.bullets(f"{case.label}: {case.outbreaks.sentence}" for case in unclear)


def _shapes(report: Report, cases: Cases) -> None:
    report.section("The shape of an outbreak")
    worst = max(cases, key=_flattening)
    which = worst.among(cases)
    lower = percent(_flattening(worst), 2)
    report.figure(
        "means",
        courses.means(cases, f"The mean curve peaks about {lower} lower than the runs do{which}"),
        "Averaging flattens the curve twice: runs that died out count as zero, and the others "
        "peak on different days. Taking only the major outbreaks undoes the first, and shifting "
        "them to take off together undoes the second.",
    )
    worst = max(cases, key=_above_band)
    above = percent(_above_band(worst), 2)
    title = f"About {above} of outbreaks peak above the day-by-day 50% band{worst.among(cases)}"
    report.figure(
        "curve_boxplot",
        courses.curve_boxes(cases, title),
        "A band made day by day understates the peak, because the runs peak on different days; "
        "otherwise only a quarter would top it. The shaded envelopes hold whole curves, the most "
        "central ones, as Juul et al. advise. Minor outbreaks are left out.",
    )
    report.figure(
        "compartments", courses.compartments(cases), "Solid lines are the runs, and dashed the ODE."
    )


def _flattening(case: Analysis) -> float:
    peak = case.verdicts["peak"].agents.mean
    return max(1 - float(case.means["all"].max()) / peak, 0.0) if peak else 0.0


def _above_band(case: Analysis) -> float:
    runs = case.infectious[case.typical]
    return float((runs.max(axis=1) > np.quantile(runs, 0.75, axis=0).max()).mean())


def _outcomes(report: Report, cases: Cases) -> None:
    report.section("Run by run")
    ranges = [np.quantile(c.measures["peak"][0], [0.05, 0.95]) / c.population for c in cases]
    k = int(np.argmax([high - low for low, high in ranges]))
    title = (
        f"In 9 runs of 10 the peak is from {percent(ranges[k][0])} to {percent(ranges[k][1])} of N"
    )
    report.figure(
        "distributions",
        outcomes.distributions(cases, title + cases[k].among(cases)),
        "An outbreak lasts until nobody is infected; in the ODE, until under half a person is. "
        "Runs that are not over have no duration yet, and are missing from that panel.",
    )
    for case in cases:
        with report.details(f"{case.label}: {rows.badge(case.verdicts)}", shown=len(cases) == 1):
            report.text(f"{case.sentence} {case.outbreaks.sentence}")
            gap = "The gap is the agents' mean less the ODE, as a share of the ODE."
            report.table(rows.measures(case), f"All {case.runs:,} runs. {gap}")
            if case.major_verdicts:
                report.table(rows.measures(case, major=True), "The major outbreaks alone.")


def _groups(report: Report, cases: Cases) -> None:
    grouped = [case for case in cases if case.scenario.groups is not None]
    if grouped:
        report.section("By group")
    for k, case in enumerate(grouped, 1):
        sizes = tables.group_table(case)["mean"]
        title = (
            f"The final size ranges from {percent(sizes.min())} ({sizes.idxmin()}) "
            f"to {percent(sizes.max())} ({sizes.idxmax()})"
        )
        if len(cases) > 1:
            report.heading(case.label)
        report.figure("groups" if k == 1 else f"groups-{k}", courses.groups(case, title))
        report.table(rows.groups(case), "Final sizes are shares of each group on day 0.")
