"""A bar that shows how far some long work is."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console

Advance = Callable[[int, int], None]
"""Called with how many are done, and of how many."""


@contextmanager
def bar(label: str, console: Console | None = None) -> Iterator[Advance]:
    """On standard error by default. It shows nothing if that is no terminal or notebook."""
    console = console or Console(stderr=True)
    if not console.is_terminal and not console.is_jupyter:
        yield lambda done, total: None
        return
    from rich import progress

    columns = (
        progress.TextColumn("{task.description:<28}", markup=False),
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeRemainingColumn(elapsed_when_finished=True),
    )
    with progress.Progress(*columns, console=console, refresh_per_second=5) as shown:
        task = shown.add_task(label, total=None)
        yield lambda done, total: shown.update(task, completed=done, total=total)
