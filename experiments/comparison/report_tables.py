"""The tables of a comparison as people read them: each estimate with its standard error."""

from collections.abc import Mapping, Sequence

import numpy as np

from experiments.analysis import tidy, verdict
from experiments.analysis.case import Analysis
from experiments.analysis.estimates import Estimate, mean_of, quantile_of
from experiments.analysis.formatting import MISSING, beside, number, percent, with_error
from experiments.analysis.verdict import MEASURES, Verdict
from experiments.pages.document import Marked

Row = dict[str, object]
_TONES = {"adequate": "good", "inadequate": "bad", "undecided": "open"}


def badge(verdicts: Mapping[str, Verdict]) -> Marked:
    """The overall verdict; if undecided, with the runs that would decide."""
    outcome, needed = verdict.overall(verdicts.values()), verdict.runs_to_decide(verdicts.values())
    text = f"undecided, needs {needed:,} runs" if needed else verdict.WORDS[outcome]
    return Marked(text, _TONES[outcome])


def _value(case: Analysis, name: str, estimate: Estimate) -> str:
    """People as a share of the population; days as they are."""
    if name in tidy.IN_PEOPLE:
        return estimate.over(case.population).text(as_percent=True)
    return estimate.text()


def _exact(case: Analysis, name: str, value: float, agents: Estimate) -> str:
    unit = case.population if name in tidy.IN_PEOPLE else 1
    return beside(value / unit, agents.se / unit, as_percent=name in tidy.IN_PEOPLE)


def overview(cases: Sequence[Analysis]) -> list[Row]:
    """A row for each case: the agents against the equations, and the verdict."""
    rows = []
    for case in cases:
        row: Row = {"Case": case.label, "Verdict": badge(case.verdicts)}
        for name in MEASURES:
            found, title = case.verdicts.get(name), MEASURES[name].capitalize()
            row[f"{title}, agents"] = _value(case, name, found.agents) if found else MISSING
            row[f"{title}, ODE"] = _exact(case, name, found.ode, found.agents) if found else MISSING
        rows.append(row | {"RMS gap": case.rms_gap.text(as_percent=True)})
    return rows


def brief(cases: Sequence[Analysis]) -> list[Row]:
    """The overview, cut to the width of a terminal."""
    short, rows = {"final_size": "size", "peak": "peak", "peak_time": "day"}, []
    for case, row in zip(cases, overview(cases), strict=True):
        failed = [short[name] for name, v in case.verdicts.items() if v.outcome == "inadequate"]
        which = "all three" if len(failed) == len(short) else ", ".join(failed)
        answers = {"adequate": "yes", "inadequate": f"no: {which}"}
        rows.append(
            {
                "Case": case.label.replace(", N =", ","),
                "Engine": case.attrs["engine"],
                "Final size": row["Final size, agents"],
                "ODE": row["Final size, ODE"],
                "RMS gap": percent(case.rms_gap.mean, 2),
                f"Within {percent(case.tolerance)}?": answers.get(case.outcome, "undecided"),
            }
        )
    return rows


def measures(case: Analysis, *, major: bool = False) -> list[Row]:
    """A row for each measure of one case, over all runs or the major ones."""
    verdicts, rows = case.major_verdicts if major else case.verdicts, []
    for name, (values, ode) in (case.major_measures if major else case.measures).items():
        row: Row = {
            "Measure": MEASURES.get(name, name),
            "ODE": _exact(case, name, ode, mean_of(values)),
        }
        unfinished = int(np.isnan(values).sum())
        row["Mean"] = (
            f"{unfinished:,} not over" if unfinished else _value(case, name, mean_of(values))
        )
        for heading, level in (("5th centile", 0.05), ("Median", 0.5), ("95th centile", 0.95)):
            row[heading] = _value(case, name, quantile_of(values, level))
        if found := verdicts.get(name):
            row["Gap"] = found.gap.text(as_percent=True, sign=True)
            row["Verdict"] = badge({name: found})
        rows.append(row)
    return rows


def outbreaks(cases: Sequence[Analysis]) -> list[Row]:
    """A row for each case: how many runs took off, and how those compare with the equations."""
    rows = []
    for case in cases:
        kinds, chance = case.outbreaks, case.theory.major_chance
        row: Row = {"Case": case.label, "Major outbreaks": "cannot be told"}
        if kinds.major is not None:
            counted = f"{int(kinds.major.sum()):,} of {case.runs:,}"
            row["Major outbreaks"] = (
                kinds.chance.text(as_percent=True) if kinds.has_both else counted
            )
        row["Branching process"] = None if chance is None else percent(chance)
        if given := case.major_verdicts:
            row["Minor up to"] = f"{kinds.threshold:,.0f} cases"
            row["Final size if major"] = _value(case, "final_size", given["final_size"].agents)
            row["Peak if major"] = _value(case, "peak", given["peak"].agents)
            row["Verdict if major"] = badge(given)
        rows.append(row)
    return rows


def exact_sizes(cases: Sequence[Analysis]) -> list[Row]:
    """The runs' mean final size against the exact one, where that is known."""
    rows: list[Row] = []
    for case in cases:
        if (exact := case.theory.final_sizes) is not None:
            found = case.verdicts["final_size"]
            rows.append(
                {
                    "Case": case.label,
                    "Mean final size, agents": _value(case, "final_size", found.agents),
                    "Exact": _exact(
                        case, "final_size", float((exact * exact["size"]).sum()), found.agents
                    ),
                    "ODE": _exact(case, "final_size", found.ode, found.agents),
                }
            )
    return rows


def graphs(cases: Sequence[Analysis]) -> list[Row]:
    """A row for each graph."""
    rows: list[Row] = []
    for case in cases:
        if (facts := case.graph) is None:
            continue
        kinds = ["directed"] * facts.directed + ["weighted"] * facts.weighted
        sampled = facts.clustering_se > 0
        rows.append(
            {
                "Case": case.label,
                "Edges": " ".join([f"{facts.edges:,}", *kinds]),
                "Mean degree": number(facts.mean_degree),
                "SD of degree": number(facts.degree_sd),
                "Largest degree": facts.max_degree,
                "Clustering": with_error(facts.clustering, facts.clustering_se)
                if sampled
                else f"{facts.clustering:.4f}",
                "Assortativity": number(round(facts.assortativity, 3), 2),
                "Components": facts.components,
                "In the largest": facts.largest_component,
                "Isolated": facts.isolated,
            }
        )
    return rows


def thresholds(cases: Sequence[Analysis]) -> list[Row]:
    """A row for each graph whose own threshold is known."""
    return [
        {
            "Case": case.label,
            "R₀ if well mixed": number(case.realized.r0),
            "R on the graph": number(found.reproduction_number),
            "Threshold in β": number(found.critical_beta),
            "Threshold in R₀": number(found.critical_r0),
            "Found from": found.method,
        }
        | (_measured_threshold(case) if any(c.theory.measured_threshold for c in cases) else {})
        for case in cases
        if (found := case.theory.threshold) is not None
    ]


def _measured_threshold(case: Analysis) -> Row:
    found = case.theory.measured_threshold
    known = found and np.isfinite(found.r0.mean)
    return {
        "Simulated threshold in β": found.beta.text() if found else MISSING,
        "Simulated threshold in R₀": found.r0.text() if found and known else MISSING,
    }


def groups(case: Analysis) -> list[Row]:
    """A row for each group."""
    return [
        {
            "Group": name,
            "People": int(people),
            "Final size, agents": with_error(mean, se, as_percent=True),
            "Final size, ODE": percent(ode),
            "Difference": with_error(mean - ode, se, as_percent=True, sign=True),
        }
        for name, people, mean, se, ode in tidy.group_table(case).itertuples()
    ]


def runs(cases: Sequence[Analysis]) -> list[Row]:
    """How each ensemble was made."""
    return [
        {
            "Case": case.label,
            "Runs": case.runs,
            "Seed": str(case.attrs["seed"]),
            "R₀": number(case.realized.r0),
            "Equations": case.closure.replace("_", "-"),
            "Engine": engine(case),
            "Because": case.attrs["engine_reason"],
        }
        for case in cases
    ]


def engine(case: Analysis) -> str:
    """The engine that ran, and whether it is exact."""
    agent = f", {case.attrs['agent']}" if case.attrs.get("agent") else ""
    return (
        f"{case.attrs['engine']}{agent} ({'approximate' if case.attrs['approximate'] else 'exact'})"
    )
