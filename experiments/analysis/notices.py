"""Notices that a report gives once, in place of one for each of its many runs and solutions."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from outbreak.errors import ApproximateNotice, Notice, notify


@contextmanager
def without_notices(kind: type[Notice] = Notice) -> Iterator[None]:
    """Drop the notices of one kind, or all. It also decorates a function."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", kind)
        yield


@contextmanager
def leaping(runs: str, remark: str) -> Iterator[None]:
    """Where the study chose tau-leaping, say so in place of the notice that the user did."""
    with without_notices(ApproximateNotice):
        yield
    why = "since exact ones would take long"
    notify(ApproximateNotice(f"{runs} are approximate (tau-leaping), {why}; {remark}."))
