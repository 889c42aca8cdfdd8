import os
import subprocess
import sys
import time
from functools import partial

import pytest

from experiments import second_core
from experiments.second_core import SecondCore
from outbreak.errors import InputError, UnfinishedNotice, notify


@pytest.fixture(params=[True, False], ids=["forked", "new"])
def start(request, monkeypatch):
    if request.param and sys.platform != "linux":
        pytest.skip("only Linux forks")
    monkeypatch.setattr(second_core, "can_fork", lambda: request.param)


def test_results_notices_and_errors_are_those_of_one_process(start):
    def noisy():
        notify(UnfinishedNotice("some runs go on"))
        return os.getpid()

    def refused():
        raise InputError("no such thing")

    with SecondCore([refused, noisy], 2, portable=2) as other:
        assert other.is_done(1, patience=60)
        with pytest.warns(UnfinishedNotice, match="some runs go on"):
            assert other.result(1) != os.getpid()
        with pytest.raises(InputError, match="no such thing"):
            other.result(0)


def test_a_task_that_is_not_begun_is_done_here_and_no_process_is_left(start):
    with SecondCore([os.getpid, partial(time.sleep, 600), os.getpid], 2, portable=3) as other:
        assert other.is_done(0, patience=60)
        theirs = other.result(0)
        assert other.result(2) == os.getpid() != theirs
    with pytest.raises(OSError):
        os.kill(theirs, 0)


def test_the_work_of_a_process_that_dies_is_done_here(start):
    ours = os.getpid()
    with SecondCore([lambda: os.getpid() == ours or os._exit(1)], 2, portable=1) as other:
        assert not other.is_done(0, patience=60)
        assert other.result(0) is True


def test_one_worker_is_one_process():
    with SecondCore([os.getpid], 1, portable=1) as other:
        assert not other.is_done(0, patience=60)
        assert list(other.results()) == [(0, os.getpid())]


def test_the_other_process_ends_when_its_parent_is_killed():
    script = (
        "import os, time; from experiments.second_core import SecondCore\n"
        "with SecondCore([int, lambda: time.sleep(600)], 2, portable=2) as other:\n"
        "    print(other.is_done(0, 60), flush=True); os._exit(0)"
    )
    # The output is open for as long as either process lives.
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, timeout=60)
    assert ended.stdout.strip() == b"True"
