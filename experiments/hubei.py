"""The command `hubei`."""

import sys
from pathlib import Path
from typing import Annotated

from abm.engines.selection import ENGINES
from experiments.cli import Invocation, ObservedFlags, RunFlags, command, flag, flags
from experiments.studies.hubei.source import LATEST_SHIFT
from outbreak import InputError


@command(
    "hubei",
    example="--seed 1\n--observed time_series_covid19_confirmed_global.csv --shift 3",
    without=["observed"],
    engine="leap",
)
def main(
    running: RunFlags,
    tables: ObservedFlags,
    job: Invocation,
    *,
    observed: Annotated[
        list[Path] | None,
        flag("Tables of reported cases, recoveries or deaths, such as JHU's.", "FILE", many=True),
    ] = None,
    shift: Annotated[str, flag("Move the lockdown so many days either way.", "DAYS")] = "7",
) -> None:
    """Model COVID-19 in Hubei in 2020: SIR and SEIRD, with and without the lockdown."""
    days = flags.count(shift, "--shift", least=1)
    if days > LATEST_SHIFT:
        raise InputError(
            f"A lockdown {days} days earlier is before day 0; use up to {LATEST_SHIFT}."
        )
    if running.engine == "paired" or (
        running.engine in ENGINES and ENGINES[running.engine].mesa_agents
    ):
        raise InputError(
            f"58.5 million {ENGINES[running.engine].title} do not fit in memory; "
            "use --engine leap or fast."
        )
    if not observed:
        tables.refuse_all()
    from experiments.studies.hubei.observed import read_observed
    from experiments.studies.hubei.report import run

    run(days, read_observed(observed or [], tables), job)


if __name__ == "__main__":
    sys.exit(main())
