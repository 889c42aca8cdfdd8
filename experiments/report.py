"""The command that rebuilds a report from saved ensembles."""

import sys
from pathlib import Path
from typing import Annotated

from experiments.cli import Invocation, ObservedFlags, VerdictFlags, command, flag
from outbreak import InputError


@command(
    "report",
    example="results/compare_abm_ode --tolerance 10%\nresults/open results/closed",
    without=["precision"],
)
def main(
    results: Annotated[list[Path], flag("Saved ensembles (.nc), or folders of them.", "RESULTS")],
    /,
    verdict: VerdictFlags,
    observed: ObservedFlags,
    job: Invocation,
) -> None:
    """Rebuild a report from saved ensembles, without making them again.

    Several scenarios are laid side by side.
    """
    paths = [path for result in results for path in _ensembles(result)]

    from experiments.studies import compare_abm_ode, report

    cases = report.analyse(job, paths, verdict)
    compare_abm_ode.publish(job, cases, report.observed_in_all(observed, cases))


def _ensembles(result: Path) -> list[Path]:
    if not result.exists():
        raise InputError(f"There is no file or folder {result}; check its path.")
    found = sorted(result.glob("*.nc")) if result.is_dir() else [result]
    if not found:
        raise InputError(f"{result} holds no ensemble (.nc); give the --out of a finished command.")
    return found


if __name__ == "__main__":
    sys.exit(main())
