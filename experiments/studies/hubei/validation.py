"""The section of the Hubei report that holds the models against reported counts."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from experiments.analysis.estimates import mean_of
from experiments.analysis.formatting import listed, number
from experiments.cli import Invocation
from experiments.pages.document import Report
from experiments.studies.hubei import figures, source
from experiments.studies.hubei.observed import Reported
from experiments.studies.hubei.runs import METHODS, Experiment


def _held_against(reported: Reported, experiment: Experiment) -> dict[str, Any]:
    """The last of the largest counts, which of a total is its last, beside the model's."""
    series = reported.series
    count, day = max(zip(series.values, series.days, strict=True))
    found = {
        method: mean_of(np.ravel(result["I"].copy(data=series.modelled(result)).interp(time=day)))
        for method, result in experiment.results.items()
    }
    return {
        "series": reported.title,
        "file": reported.file,
        "date": source.dated(day),
        "reported": count,
        "euler": found["euler"].mean,
        "ode": found["ode"].mean,
        "agents": found["agents"],
    }


def add_reported(
    report: Report, reported: Sequence[Reported], lockdowns: Sequence[Experiment], job: Invocation
) -> list[dict[str, Any]]:
    """Add the section, and return its figures for the summary."""
    if not reported:
        return []
    held = [_held_against(item, lockdowns[-1]) for item in reported]
    first = held[0]
    title = (
        f"For {first['date']}, the reports give {number(first['reported'])} {first['series']}; "
        f"SEIRD's ODE with the lockdown gives {number(first['ode'])}."
    )
    report.section("Reported counts")
    report.figure(
        "observed",
        figures.observed(reported, lockdowns, title),
        "The models count every infection on the day it happens. Reports come later and miss "
        "some, so a closer curve does not show a better solver. Nothing was fitted here.",
    )
    report.table(
        [
            {"Count": row["series"], "Date": row["date"], "Reported": number(row["reported"])}
            | {METHODS[method]: number(row[method]) for method in ("euler", "ode")}
            | {METHODS["agents"]: row["agents"].text()}
            for row in held
        ],
        f"SEIRD with the lockdown, against {listed(dict.fromkeys(r.file for r in reported))}.",
    )
    tables = [
        pd.DataFrame(
            {"file": r.file, "series": r.title, "day": r.series.days, "count": r.series.values}
        )
        for r in reported
    ]
    job.save_table("observed", pd.concat(tables))
    return held
