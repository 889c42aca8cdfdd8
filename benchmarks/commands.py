"""How long the commands keep their user waiting, each in a new process."""

import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import Rival, Row, Work, duration, faster, race

_ROOT = Path(__file__).parents[1]
_RELEASE = "581781c"
_NO_RELEASE = "not run: it needs git, and a clone with the first release"
_FIT = """
import time, warnings, numpy, meanfield
from outbreak import Scenario, sir

warnings.simplefilter("ignore")
truth = Scenario(sir(beta=0.4, gamma=0.2), 100_000, initial={"I": 10}, days=100)
table = meanfield.solve(truth)[["incidence"]].to_dataframe().iloc[1:]
table["incidence"] = numpy.random.default_rng(1).poisson(table["incidence"])
seconds = []
for _ in range(5):
    began = time.perf_counter()
    fit = meanfield.fit(truth.replace(beta=0.5, initial={"I": 1}), table, ["beta", "gamma", "I"])
    seconds.append(time.perf_counter() - began)
print(numpy.median(seconds), fit.r0)
"""
"""A script that either version can run. It prints the time of a fit, and its R0."""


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


@contextmanager
def _release() -> Iterator[Path | None]:
    """A temporary copy of the first release; `None` outside a clone that has it."""
    try:
        archive = subprocess.check_output(["git", "archive", _RELEASE], cwd=_ROOT)
    except (OSError, subprocess.CalledProcessError):
        yield None
        return
    with TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
        yield Path(folder)


def _beside_the_release(name: str, first: float | None, later: float) -> Iterator[Row]:
    """A command with nothing compiled yet and then again, each with its target if it has one."""
    with _release() as release, TemporaryDirectory() as folder:
        if release is None:
            yield Row(f"`{name}`", _NO_RELEASE)
            return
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


def fit() -> Iterator[Row]:
    """Three parameters fitted to 100 rows, within a program."""
    work = "`fit` of three parameters to 100 rows; the first release"
    with _release() as release:
        if release is None:
            yield Row(work, _NO_RELEASE)
            return
        # With -c, Python imports from the working directory first.
        (our, our_r0), (their, their_r0) = (
            map(float, subprocess.check_output([sys.executable, "-c", _FIT], cwd=root).split())
            for root in (_ROOT, release)
        )
    yield faster(work, our, their, 10, abs(our_r0 - their_r0) < 1e-4)
