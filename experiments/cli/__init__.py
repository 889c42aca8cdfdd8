"""What all commands share: flags, errors, progress and the output folder.

Nothing here imports a heavy library, so that `--help` and refusals come at once.
"""

import sys

from _epigap import require_unhidden

# Every command starts here, and the imports below would run a user's own abm.py in place of ours.
try:
    require_unhidden("experiments")
except ImportError as error:
    print(f"Error: {error}", file=sys.stderr)
    sys.exit(2)

from experiments.cli.command import command
from experiments.cli.flags import flag
from experiments.cli.invocation import Invocation
from experiments.cli.observed_flags import ObservedFlags
from experiments.cli.run_flags import RunFlags
from experiments.cli.scenario_flags import Case, ScenarioFlags
from experiments.cli.verdict_flags import VerdictFlags

__all__ = [
    "Case",
    "Invocation",
    "ObservedFlags",
    "RunFlags",
    "ScenarioFlags",
    "VerdictFlags",
    "command",
    "flag",
]
