"""The command `sweep`."""

import sys
from typing import Annotated

from experiments.cli import Invocation, RunFlags, ScenarioFlags, command, flag
from experiments.studies.sweep.design import plan


@command(
    "sweep",
    example="--seed 1\n--vary r0=0.5:4:8 n=50,500,5000\n--n 1000 --vary R=0%,30%,60%",
    n=[50],
    engine="fast",
)
def main(
    given: ScenarioFlags,
    running: RunFlags,
    job: Invocation,
    *,
    vary: Annotated[
        list[str] | None,
        flag(
            "One or two of: a parameter (beta=0.2,0.5), a part of one (infectious_period.shape), "
            "a compartment on day 0 (I=1,5 or R=0%,50%), n, or law (standard, mass_action, "
            "saturating). FIRST:LAST:COUNT gives evenly spaced values.",
            "NAME=VALUES",
            many=True,
        ),
    ] = None,
) -> None:
    """Vary one or two things, in the agents and the ODE alike.

    Without --vary: each rate and the first cases in turn, R0 against N, and three laws of contact.
    """
    with given.pending_days():
        scenario, sweeps = plan(given, vary or [])
    if given.leaves_days_open:
        for k, sweep in enumerate(sweeps):
            about = f"the sweep of {sweep.name}" if len(sweeps) > 1 else ""
            sweeps[k] = sweep.lasting(job.horizon(list(sweep.points.values()), about))
    from experiments.studies.sweep.report import run

    run(scenario, sweeps, job)


if __name__ == "__main__":
    sys.exit(main())
