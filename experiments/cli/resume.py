"""What an interrupted job leaves in the output folder: its seed, and its finished batches."""

import json
import shutil
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from experiments.cli.output import Output
from outbreak.errors import InputError, notify
from outbreak.files.atomic import whole_file

_WORTH_KEEPING = 60
"""Seconds of work that are not thrown away for want of a flag."""
_DAYS_UNLESS_RECORDED = 100.0
"""The first release chose no horizon: without --days, all its jobs ran for so long."""


class Unfinished:
    """The checkpoints of one output folder."""

    def __init__(self, output: Output) -> None:
        self._output, self._folder = output, output.checkpoints
        self._record = self._folder / "job.json"

    def seed(self) -> int | None:
        """The seed of the interrupted job, or else of the last finished one."""
        return self._earlier().get("seed")

    def horizon(self, place: int) -> float | None:
        """The days which that job chose at its `place`th choice; `None` if there is no such job."""
        if not (earlier := self._earlier()):
            return None
        with suppress(LookupError, ValueError, TypeError):
            return float(earlier["horizons"][place]["days"])
        return _DAYS_UNLESS_RECORDED

    @property
    def was_unpaired(self) -> bool:
        """Whether there is a job to go on with, whose scenarios did not share their luck."""
        return self._record.exists() and not self._earlier().get("paired")

    def _earlier(self) -> dict[str, Any]:
        for path in (self._record, self._output.earlier("summary.json")):
            with suppress(OSError, ValueError, KeyError, TypeError):
                if path is not None:
                    record = json.loads(path.read_bytes())
                    return {**record, "seed": int(record["seed"])}
        return {}

    def begin(self, seed: int, resume: bool, extending: bool, choices: Mapping[str, Any]) -> None:
        """Make ready for a job's first ensemble, and record its seed and other `choices`."""
        if resume and self._record.exists():
            if self.seed() != seed:
                raise InputError(f"The job to resume has seed {self.seed()}; leave out --seed.")
            return
        if resume and not extending:
            self._nothing_to_resume()
        if self._seconds() > _WORTH_KEEPING:
            raise InputError(
                f"{self._output.folder} holds {self._seconds() / 60:,.0f} minutes of an unfinished "
                f"job. Add --resume to go on with it, or delete {self._folder}."
            )
        shutil.rmtree(self._folder, ignore_errors=True)
        self._folder.mkdir(exist_ok=True)
        with whole_file(self._record) as temporary:
            temporary.write_text(json.dumps({"seed": seed, **choices}))

    @property
    def has_runs(self) -> bool:
        """Whether any batch is saved."""
        return any(self._folder.rglob("runs-*"))

    def close(self) -> None:
        """Leave nothing behind if there is nothing to resume."""
        if not self.has_runs:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _nothing_to_resume(self) -> None:
        if self._output.earlier("summary.json"):
            raise InputError(
                f"The job in {self._output.folder} has finished, and has no runs that this one "
                "can take over. Leave out --resume to replace it, or give another --out."
            )
        notify(f"There was nothing to resume in {self._output.folder}, so all runs are new.")

    def _seconds(self) -> float:
        stamps = [path.stat().st_mtime for path in self._folder.rglob("*") if path.is_file()]
        return max(stamps) - min(stamps) if stamps else 0.0
