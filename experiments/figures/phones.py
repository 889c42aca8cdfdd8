"""A second layout of each wide figure, so that a phone shows it whole and legible."""

from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, wraps
from typing import ParamSpec
from weakref import WeakKeyDictionary

from matplotlib.figure import Figure

P = ParamSpec("P")

WIDTH = 4.7
"""Inches. Across a phone's 360 points, 10-point text then keeps its size."""
_TOO_WIDE = 5.5

_active = ContextVar("drawing for a phone", default=False)
_redraw: WeakKeyDictionary[Figure, Callable[[], Figure]] = WeakKeyDictionary()


def active() -> bool:
    """Whether the figure being made is for a phone."""
    return _active.get()


def adaptable(draw: Callable[P, Figure]) -> Callable[P, Figure]:
    """Mark a function whose figure `narrow` may make again."""

    @wraps(draw)
    def remembered(*arguments: P.args, **keywords: P.kwargs) -> Figure:
        figure = draw(*arguments, **keywords)
        _redraw[figure] = partial(draw, *arguments, **keywords)
        return figure

    return remembered


def narrow(figure: Figure) -> Figure | None:
    """The figure laid out for a phone; `None` if it suits one already, or is not `adaptable`."""
    if figure not in _redraw or figure.get_figwidth() <= _TOO_WIDE:
        return None
    token = _active.set(True)
    try:
        slim = _redraw[figure]()
    finally:
        _active.reset(token)
    first = slim.axes[0]
    for panel in first.get_shared_y_axes().get_siblings(first):
        # Panels that stood beside the first, and relied on its label, are now below it.
        place = panel.get_subplotspec()
        if place and place.is_first_col() and not panel.get_ylabel():
            panel.set_ylabel(first.get_ylabel())
    return slim
