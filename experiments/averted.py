"""The command that says what interventions achieve."""

import sys

from experiments.cli import Invocation, RunFlags, ScenarioFlags, command
from experiments.cli.flags import count
from outbreak import InputError


@command("averted", example="examples/vaccination.toml --runs 500")
def main(scenario: ScenarioFlags, running: RunFlags, job: Invocation) -> None:
    """Count the cases that a scenario file's interventions avert, with an interval."""
    if not scenario.given("scenario"):
        raise InputError("Name a scenario file with [[vaccination]], [[isolation]] or [[closing]].")
    count(running.count, "--runs", least=2)
    (case,) = job.to_the_end(scenario, [scenario.case()])

    from experiments.studies.averted import run

    run(job, case)


if __name__ == "__main__":
    sys.exit(main())
