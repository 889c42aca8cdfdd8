"""Notices that a report gives once, in place of one for each of its many runs and solutions."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from outbreak.errors import Notice, notify

UNFINISHED = "still (have|active)"
"""Matches what runs and equations say when infection outlasts the last day."""


@contextmanager
def without_notices(about: str = "") -> Iterator[None]:
    """Drop the notices that match a pattern, or all. It also decorates a function."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", f".*({about})", Notice)
        yield


@contextmanager
def leaping(runs: str, remark: str) -> Iterator[None]:
    """Where the study chose tau-leaping, say so in place of the notice that the user did."""
    with without_notices("are approximate"):
        yield
    notify(f"{runs} are approximate (tau-leaping), since exact ones would take long; {remark}.")
