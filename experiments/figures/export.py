"""A report's figures as images, drawn on a second core where there are enough to repay it."""

import pickle
from collections.abc import Iterator, Mapping
from concurrent.futures import Future
from contextlib import contextmanager

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from experiments.figures import phones
from experiments.figures.style import image

Drawn = dict[str, bytes]
"""A figure as "png" and "svg", and as "phone" if it has a layout for those."""

_MANY_PANELS = 40
"""About two seconds of drawing, which is twice what a process takes to load matplotlib."""


def draw_figures(figures: Mapping[str, Figure], workers: int) -> Iterator[tuple[str, Drawn]]:
    """Every form of each figure, in no fixed order.

    The other process starts on the first figures. This one draws all the layouts for phones,
    which need the data, and then takes over from the last figure backwards.
    """
    shared = workers > 1 and sum(len(figure.axes) for figure in figures.values()) >= _MANY_PANELS
    with _elsewhere(figures if shared else {}) as started:
        slim = {
            name: {"phone": image(narrow, "png")} if (narrow := phones.narrow(figure)) else {}
            for name, figure in figures.items()
        }
        for name, figure in reversed(list(figures.items())):
            theirs = name in started and not started[name].cancel()
            yield name, (started[name].result() if theirs else _wide(figure)) | slim[name]


def _wide(figure: Figure) -> Drawn:
    return {kind: image(figure, kind) for kind in ("png", "svg")}


@contextmanager
def _elsewhere(figures: Mapping[str, Figure]) -> Iterator[dict[str, "Future[Drawn]"]]:
    if not figures:
        yield {}
        return
    import cloudpickle
    from loky import ProcessPoolExecutor

    executor = ProcessPoolExecutor(1, initializer=_leave_ctrl_c_to_the_parent)
    try:
        yield {
            name: executor.submit(_wide_from, cloudpickle.dumps(figure))
            for name, figure in figures.items()
        }
    finally:
        executor.shutdown(wait=True, kill_workers=True)


def _leave_ctrl_c_to_the_parent() -> None:
    import signal

    signal.signal(signal.SIGINT, signal.SIG_IGN)


def _wide_from(packed: bytes) -> Drawn:
    figure = pickle.loads(packed)
    FigureCanvasAgg(figure)
    return _wide(figure)
