"""The command that says what a policy achieves."""

import sys
from typing import Annotated

from experiments.cli import Invocation, RunFlags, ScenarioFlags, VerdictFlags, command, flag
from experiments.cli.flags import count


@command(
    "averted",
    example="examples/vaccination.toml --runs 500\n"
    "examples/lockdown.toml\n"
    "examples/flu.toml --policy beta=0:0.5,10:0.2",
    without=["closure", "tolerance", "precision"],
)
def main(
    scenario: ScenarioFlags,
    running: RunFlags,
    verdict: VerdictFlags,
    job: Invocation,
    *,
    policy: Annotated[
        str | None,
        flag("The scenario with the policy: a file, or rates like beta=0:0.5,30:0.1.", "POLICY"),
    ] = None,
) -> None:
    """Count the cases that a policy averts, with an interval.

    Without --policy, that is the scenario's own interventions, or else the changes in its rates.
    """
    count(running.count, "--runs", least=2)
    case = scenario.case()

    from experiments.analysis.averted import both_arms

    with scenario.pending_days():
        second = None if policy is None else scenario.policy(policy, case.scenario)[1]
        arms = both_arms(case.scenario, second)
    without, with_ = job.to_the_end(scenario, [case._replace(scenario=arm) for arm in arms])

    from experiments.studies.averted import run

    run(job, without, with_.scenario, verdict.value("match"))


if __name__ == "__main__":
    sys.exit(main())
