"""How long the commands keep their user waiting, each in a new process."""

import os
import subprocess
import sys
from collections.abc import Iterator
from tempfile import TemporaryDirectory

from benchmarks.measure import Row, Work, duration, race


def _timed(work: str, flags: list[str], status: int, limit: float, rounds: int, **env: str) -> Row:
    command, statuses = [sys.executable, "-m", "experiments.compare_abm_ode", *flags], set()

    def call(seed: int) -> Work:
        statuses.add(subprocess.run(command, capture_output=True, env=os.environ | env).returncode)
        return Work()

    seconds = race([call], rounds, warm=rounds > 1)[0].per_call
    return Row(work, duration(seconds), f"under {limit:g} s", seconds < limit, statuses == {status})


def flags() -> Iterator[Row]:
    """Help, and the refusal of bad flags."""
    yield _timed("`--help`", ["--help"], 0, limit=1, rounds=3)
    yield _timed("Refusing `--bta 1`", ["--bta", "1"], 2, limit=1, rounds=3)
    yield _timed("Refusing `--beta -1`", ["--beta", "-1"], 2, limit=1, rounds=3)


def default() -> Iterator[Row]:
    """The default comparison, with nothing compiled yet and then again."""
    with TemporaryDirectory() as cache, TemporaryDirectory() as out:
        for call, limit in (("first call", 60), ("later calls", 30)):
            work = f"`compare_abm_ode`, {call}"
            yield _timed(work, ["--out", out], 0, limit, rounds=1, NUMBA_CACHE_DIR=cache)
