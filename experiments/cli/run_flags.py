"""The flags that say how ensembles are run."""

from dataclasses import dataclass
from typing import Annotated, Any

from abm.engines.selection import check_engine, engine_names
from experiments.cli import flags
from experiments.cli.flags import Flags, flag
from outbreak import Scenario
from outbreak.errors import InputError, unknown
from outbreak.limits import require_memory, usable_cores

DEFAULTS: dict[str, Any] = {"engine": "auto", "runs": 200}
_RUN_BYTES = 200
"""The single numbers of a run, and the copies that their statistics need."""


@dataclass(frozen=True, kw_only=True)
class RunFlags(Flags):
    """Runs"""

    engine: Annotated[str | None, flag(f"One of {', '.join(engine_names())}.", "NAME")] = None
    runs: Annotated[str | None, flag("Runs in each ensemble.", "COUNT")] = None
    seed: Annotated[
        str | None, flag("Fixes the runs and generated graphs; else one is drawn.", "SEED")
    ] = None
    workers: Annotated[str | None, flag("Cores to use; by default all.", "COUNT")] = None
    scheduler: Annotated[str | None, flag("Run on this Dask cluster.", "ADDRESS")] = None
    resume: Annotated[
        bool | None, flag("Keep the runs already made in --out, and make only the rest.")
    ] = None

    def __post_init__(self) -> None:
        if self.value("engine", "auto") not in engine_names():
            raise unknown("engine", self.engine, engine_names())
        for name in self.given("runs", "seed", "workers"):
            value = flags.count(getattr(self, name), f"--{name}", least=int(name != "seed"))
            if value >= 2**63:
                raise InputError(f"--{name} must be below 2**63; got {value}.")
        if self.scheduler is not None:
            self.refuse("workers", because="with --scheduler, whose cluster has its own")

    def check(self, scenario: Scenario) -> None:
        """Refuse an engine that cannot run the scenario, without loading any."""
        check_engine(scenario, self.value("engine"), None, False)

    def check_memory(self) -> None:
        """Refuse more runs than fit, even without their curves."""
        require_memory(self.count * _RUN_BYTES, f"{self.count:,} runs", "Ask for fewer.")

    @property
    def count(self) -> int:
        """The runs in each ensemble."""
        return flags.count(self.value("runs"), "--runs")

    @property
    def threads(self) -> int:
        """The workers asked for, or else the cores that this process may use."""
        if self.workers is not None:
            return flags.count(self.workers, "--workers")
        return usable_cores()
