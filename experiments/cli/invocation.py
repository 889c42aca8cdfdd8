"""One call of a command: its terminal, its output folder and its ensembles."""

import logging
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from experiments.cli import days, flags, formats
from experiments.cli.output import Output
from experiments.cli.resume import Unfinished
from experiments.cli.run_flags import RunFlags
from experiments.cli.scenario_flags import Case, ScenarioFlags
from experiments.cli.terminal import Terminal
from experiments.second_core import SecondCore
from outbreak import InputError, Scenario, checks

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from experiments.pages.document import Report

SUMMARY_FORMAT = 1


class Invocation(Terminal):
    """What a study needs from its command. Its files appear together, at `publish`."""

    def __init__(self, name: str, arguments: Sequence[str]) -> None:
        super().__init__()
        self.name, self._arguments = name, list(arguments)
        self.running = RunFlags()
        self.resources = ExitStack()
        self._begun, self._ensembles = False, 0
        self._horizons: list[days.Chosen] = []
        self._paired = False
        self._saving: list[SecondCore[None]] = []

    def open(self, folder: Path) -> None:
        """Take the output folder, or refuse it."""
        self.output = Output(folder, self.name)
        self.hold()
        self.resources.callback(self.output.close)
        self._unfinished = Unfinished(self.output)
        self.resources.callback(self._unfinished.close)

    @property
    def is_resumable(self) -> bool:
        """Whether the output folder holds runs of an unfinished job."""
        return hasattr(self, "_unfinished") and self._unfinished.has_runs

    @cached_property
    def seed(self) -> int:
        """The seed that was given, or that of the job being resumed, or else a new one."""
        if self.running.value("seed") is not None:
            return flags.count(self.running.value("seed"), "--seed")
        earlier = self._unfinished.seed() if self.running.resume else None
        return checks.new_seed() if earlier is None else earlier

    @property
    def command_line(self) -> str:
        """The command that gives the same results."""
        words = [word for word in self._arguments if word != "--resume"]
        if "seed" in self.__dict__ and self.running.seed is None:
            words += ["--seed", str(self.seed)]
        if kept := [chosen.days for chosen in self._horizons if chosen.course == "kept"]:
            words += ["--days", f"{kept[0]:g}"]
        return formats.shell_line(["epigap", self.name, *words])

    def horizon(self, scenarios: Sequence[Scenario], about: str = "") -> float:
        """Choose the days for scenarios that are compared, and say so. Call it before any runs."""
        earlier = self._unfinished.horizon(len(self._horizons)) if self.running.resume else None
        chosen = days.choose(scenarios, self.seed, earlier, about, self.running.threads)
        self._horizons.append(chosen)
        self.aside(chosen.sentence)
        return chosen.days

    def to_the_end(self, given: ScenarioFlags, cases: Sequence[Case]) -> list[Case]:
        """The cases with one `horizon`, unless the user has said how long they run."""
        if not given.leaves_days_open:
            return list(cases)
        chosen = self.horizon([case.scenario for case in cases])
        return [case._replace(scenario=case.scenario.replace(days=chosen)) for case in cases]

    @property
    def expects_no_end(self) -> bool:
        """Whether the job has already said that the infection outlasts the days that it chose."""
        return any(chosen.course == "persists" for chosen in self._horizons)

    @property
    def _choices(self) -> dict[str, Any]:
        made = {"horizons": [each._asdict() for each in self._horizons], "paired": self._paired}
        return {name: choice for name, choice in made.items() if choice}

    def pair(self, scenarios: Sequence[Scenario]) -> None:
        """Unless an engine is named, let the scenarios share their luck. Call it before runs."""
        from abm.engines.selection import choose
        from experiments.analysis.policies import shared_engine

        asked = self.running.value("engine")
        if asked == "paired" or shared_engine(scenarios, self.running.engine or "auto") != "paired":
            return
        if self.running.resume and self._unfinished.was_unpaired:
            self._arguments += ["--engine", choose(scenarios[0], asked, None, False).engine]
        else:
            self._paired = True

    @cached_property
    def client(self) -> Any:
        """The Dask client of --scheduler, if any."""
        if self.running.scheduler is None:
            return None
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; in a clone, pip install ".[cluster]".'
            ) from None
        # Dask logs a long traceback for a lost scheduler, which the command reports in a line.
        logger = logging.getLogger("distributed.client")
        self.resources.callback(logger.setLevel, logger.level)
        logger.setLevel(logging.CRITICAL)
        try:
            client = Client(self.running.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self.running.scheduler} ({error}); "
                "start one with `dask scheduler`, and give the address it prints."
            ) from None
        return self.resources.enter_context(client)

    def begin_runs(self, *, extending: bool = False) -> None:
        """Take up or clear away an unfinished job. With `extending`, finished runs are reused."""
        if not self._begun:
            self._begun = True
            self._unfinished.begin(self.seed, bool(self.running.resume), extending, self._choices)

    def checkpoint(self) -> Path:
        """The folder for the batches of the next ensemble.

        Folders go by order, not by name, so a changed job meets the old batches and is refused.
        """
        self.begin_runs()
        self._ensembles += 1
        return self.output.checkpoints / str(self._ensembles)

    def run_options(self) -> dict[str, Any]:
        """The run flags as options of `eg.simulate`, but for the number of runs."""
        where = {"client": self.client} if self.client else {"workers": self.running.threads}
        engine = "paired" if self._paired else self.running.value("engine")
        return {"seed": self.seed, "engine": engine, **where}

    def check(self, scenario: Scenario, runs: int | None = None) -> None:
        """Refuse now what `simulate` would refuse later."""
        from abm.ensemble import check_job

        check_job(scenario, runs or self.running.count, engine=self.running.value("engine"))

    def simulate(self, scenario: Scenario, label: str, **options: Any) -> "xr.Dataset":
        """An ensemble as the run flags ask, with progress. `options` go to `eg.simulate`."""
        import abm

        chosen: dict[str, Any] = self.run_options() | {"runs": self.running.count}
        chosen |= {"checkpoint": self.checkpoint(), "resume": True} | options
        if "progress" in options:
            return abm.simulate(scenario, **chosen)
        with self.progress(label) as advance:
            return abm.simulate(scenario, progress=advance, **chosen)

    def path(self, name: str) -> Path:
        """Where to write a file of any kind."""
        return self.output.path(name)

    def save_table(self, name: str, table: "pd.DataFrame") -> None:
        """Write `name`.csv."""
        self.path(f"{name}.csv").write_text(formats.csv_text(table), encoding="utf-8")

    def save_ensemble(self, label: str, ensemble: "xr.Dataset") -> str:
        """Write an ensemble as NetCDF, and return the file's name."""
        import abm

        path = self.path(f"{formats.file_stem(label)}.nc")
        abm.save(ensemble, path)
        return path.name

    def save_meanwhile(self, ensembles: "Mapping[str, xr.Dataset]") -> None:
        """As `save_ensemble` for each label, but on a second core until `publish`."""
        import abm

        paths = [self.path(f"{formats.file_stem(label)}.nc") for label in ensembles]
        tasks = [partial(abm.save, *pair) for pair in zip(ensembles.values(), paths, strict=True)]
        self._saving.append(self.resources.enter_context(SecondCore(tasks, self.running.threads)))

    def publish(self, report: "Report", summary: Mapping[str, Any]) -> None:
        """Write the figures, the report and the summary, and make all files appear."""
        for other in self._saving:
            list(other.results())
            other.stop()
        if self._horizons:
            report.section("How long the runs are")
            report.text(" ".join(chosen.sentence for chosen in self._horizons))
        images = report.draw(self.path, self.progress("Drawing the report"), self.running.threads)
        seed = {"seed": self.seed} if "seed" in self.__dict__ else {}
        head = {"format": SUMMARY_FORMAT, **seed, "command": self.command_line, **self._choices}
        text = formats.json_text({**head, **summary, "notices": self.notices})
        self.path("summary.json").write_text(text, encoding="utf-8", errors="replace")
        page = report.html(images, self.command_line, self.notices, self.output.names)
        self.path("report.html").write_text(page, encoding="utf-8", errors="replace")
        self.output.commit()
        self.release()
        self.say(f"Report: {self.output.folder / 'report.html'}")
