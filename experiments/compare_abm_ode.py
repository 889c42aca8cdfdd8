"""The main command: ensembles of agents over the ODE."""

import sys
from typing import Annotated

from experiments.analysis.notices import without_notices
from experiments.cli import (
    Invocation,
    ObservedFlags,
    RunFlags,
    ScenarioFlags,
    VerdictFlags,
    command,
    flag,
)

_FAR = 1e6
"""Days, beyond any horizon that is chosen."""


@command(
    "compare_abm_ode",
    example="--n 50 5000 --network mixed ba:5 --r0 2 --seed 1\n"
    "examples/flu.toml --tolerance 10% --precision 1%",
    n=[50, 500, 5000, 100000],
    network=["mixed", "er:10"],
)
def main(
    scenario: ScenarioFlags,
    running: RunFlags,
    verdict: VerdictFlags,
    observed: ObservedFlags,
    job: Invocation,
    *,
    animation: Annotated[
        bool,
        flag("Also save one typical outbreak as outbreak.gif, for slides.", show_default=False),
    ] = False,
) -> None:
    """Lay ensembles of agents over the ODE, and judge the gap.

    Every size runs on every network.
    """
    cases = scenario.cases()
    for case in cases:
        running.check(case.scenario)
    closure = verdict.equations([case.scenario for case in cases])
    precision = verdict.share("precision") if verdict.precision else None
    if scenario.leaves_days_open:
        # Choosing the days takes trial runs, and what is wrong whatever they are is refused first.
        with without_notices():
            observed.matched(cases[0].scenario.replace(days=_FAR, spacing=_FAR))
    running.check_memory()
    cases = job.to_the_end(scenario, cases)
    seen = observed.matched(cases[0].scenario)

    from experiments.studies import compare_abm_ode

    judging = compare_abm_ode.Judging(
        closure, verdict.share("tolerance"), precision, verdict.value("match")
    )
    found = compare_abm_ode.run_cases(job, cases, judging)
    if animation:
        compare_abm_ode.animate(job, found)
    compare_abm_ode.publish(job, found, seen)


if __name__ == "__main__":
    sys.exit(main())
