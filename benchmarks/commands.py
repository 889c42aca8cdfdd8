"""How long the commands keep their user waiting, each in a new process."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import Rival, Row, Work, duration, faster, race

_ROOT = Path(__file__).parents[1]
_RELEASE = "581781c"


def _command(root: Path, words: Sequence[str], statuses: set[int], **env: str) -> Rival:
    """A command of the code in `root`, which notes its exit statuses."""
    line = [sys.executable, "-m", f"experiments.{words[0]}", *words[1:]]
    env = os.environ | env | {"PYTHONPATH": str(root)}

    def call(seed: int) -> Work:
        statuses.add(subprocess.run(line, capture_output=True, cwd=root, env=env).returncode)
        return Work()

    return call


def flags() -> Iterator[Row]:
    """Help, and the refusal of bad flags."""
    for words, status in (("--help", 0), ("--bta 1", 2), ("--beta -1", 2)):
        statuses: set[int] = set()
        call = _command(_ROOT, ["compare_abm_ode", *words.split()], statuses)
        seconds, work = race([call], 3)[0].per_call, f"{'Refusing ' * bool(status)}`{words}`"
        yield Row(work, duration(seconds), "under 1 s", seconds < 1, statuses == {status})


def _beside_the_release(name: str, first: float | None, later: float) -> Iterator[Row]:
    """A command with nothing compiled yet and then again, each with its target if it has one."""
    try:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
    except (OSError, subprocess.CalledProcessError):
        yield Row(f"`{name}`", "not run: it needs git, and a clone with the first release")
        return
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(release := Path(folder, "release"), filter="data")
        statuses: set[int] = set()
        rivals = [
            _command(
                root,
                [name, "--seed", "1", "--out", f"{folder}/out-{k}"],
                statuses,
                NUMBA_CACHE_DIR=f"{folder}/cache-{k}",
            )
            for k, root in enumerate((_ROOT, release))
        ]
        for call, target, rounds in (("first call", first, 1), ("later calls", later, 3)):
            our, their = (laps.per_call for laps in race(rivals, rounds, warm=False))
            work = f"`{name}`, {call}; the first release"
            row = faster(work, our, their, target or 1, statuses == {0})
            yield row if target else row._replace(target="", met=None)


def default() -> Iterator[Row]:
    """The default comparison."""
    return _beside_the_release("compare_abm_ode", first=1.5, later=2)


def fitting() -> Iterator[Row]:
    """The default fit, of influenza in a boarding school."""
    return _beside_the_release("fit_outbreak", first=None, later=2)
