"""A report's figures as images, drawn on two cores."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import partial

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from experiments.figures import phones, style
from experiments.second_core import SecondCore

Drawn = dict[str, bytes]
"""A figure as "png" and "svg", and as "phone" if it has a layout for those."""

_MANY_PANELS = 40
"""About two seconds of drawing, which is twice what a new Python takes to load matplotlib."""


@contextmanager
def drawing(figures: Mapping[str, Figure], workers: int) -> Iterator[Iterator[tuple[str, Drawn]]]:
    """Start to draw. What it gives yields every form of each figure, in no fixed order.

    The layouts for phones come last. They are made anew from the data, which are not portable.
    The largest figures are at the two ends, so that neither core waits long when they meet.
    """
    names = sorted(figures, key=lambda name: len(figures[name].axes))
    tasks = [partial(_wide, figures[name]) for name in reversed(names)]
    tasks += [partial(_phone, figures[name]) for name in names]
    many = sum(len(figure.axes) for figure in figures.values()) >= _MANY_PANELS

    def each() -> Iterator[tuple[str, Drawn]]:
        forms = (drawn for _, drawn in other.results())
        slim = {name: next(forms) for name in reversed(names)}
        for name, wide in zip(names, forms, strict=True):
            yield name, wide | slim[name]

    with SecondCore(tasks, workers, portable=len(names) if many else 0) as other:
        yield each()


def _wide(figure: Figure) -> Drawn:
    if not isinstance(figure.canvas, FigureCanvasAgg):
        FigureCanvasAgg(figure)  # A figure that is sent to another process loses its canvas.
    return {kind: style.image(figure, kind) for kind in ("png", "svg")}


def _phone(figure: Figure) -> Drawn:
    return {"phone": style.image(narrow, "png")} if (narrow := phones.narrow(figure)) else {}
