"""Larger graphs and more cores."""

import re
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks import standard
from benchmarks.measure import Row, at_most, duration, faster, ours, race

_FINAL_SHARE = 0.86375
"""Of the edge-based equations, with few first cases."""


def _generate_and_run(n: int) -> tuple[float, float, float, float]:
    """Seconds to generate and to run, the final share, and the most memory held, in GB."""
    ours(standard.on_family(n=1000), 1)(0)
    began = time.perf_counter()
    scenario = standard.on_family(n=n)
    generated = time.perf_counter()
    (size,) = ours(scenario, 1)(1).sizes
    ended = time.perf_counter()
    # getrusage would report the parent's memory, if that was more.
    peak = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]
    return generated - began, ended - generated, size / n, int(peak) * 1024 / 1e9


def large() -> Iterator[Row]:
    """Time and memory up to ten million people (Linux only)."""
    for n, name in ((10**5, "10⁵"), (10**6, "10⁶"), (10**7, "10⁷")):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            generating, running, share, memory = process.submit(_generate_and_run, n).result()
        measured = f"{duration(generating)} + {duration(running)}; {memory:.2f} GB"
        row = Row(f"N = {name}, generated + run once", measured)
        row = row._replace(agrees=abs(share - _FINAL_SHARE) < 4 / n**0.5)
        yield row._replace(target="under 2 GB", met=memory < 2) if n == 10**7 else row


def growth() -> Iterator[Row]:
    """A person's cost among ten million, beside that among a hundred thousand."""
    n = 10**7
    many, few = race([ours(standard.on_family(n=n), 1), ours(standard.scenario(), 20)], rounds=3)
    yield at_most("A person at N = 10⁷; N = 10⁵", many.per_run / n, few.per_run / standard.N, 2)


def workers() -> Iterator[Row]:
    """Two threads beside one."""
    two, one = race([ours(standard.scenario(), 100, workers=k) for k in (2, 1)], rounds=5)
    yield faster(
        "Two workers, 100 runs; one", two.per_call, one.per_call, 1.8, two.sizes == one.sizes
    )
