"""What all commands share: flags, errors, progress and the output folder.

Nothing here imports a heavy library, so that `--help` and refusals come at once.
"""

from experiments.cli.command import command
from experiments.cli.flags import flag
from experiments.cli.job import Job
from experiments.cli.judging import VerdictFlags
from experiments.cli.running import RunFlags
from experiments.cli.scenarios import Case, ScenarioFlags
from experiments.cli.tables import ObservedFlags

__all__ = [
    "Case",
    "Job",
    "ObservedFlags",
    "RunFlags",
    "ScenarioFlags",
    "VerdictFlags",
    "command",
    "flag",
]
