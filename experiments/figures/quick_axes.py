"""Panels that give the same picture as matplotlib's own, in about half the time.

matplotlib makes five artists for each tick, and measures each label some ten times in laying out
and saving a figure. Here the first tick stands for all, and a label is measured once a figure.
That is so only within `quickly`, and only for a plain axis; any other is left to matplotlib.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis, XAxis, YAxis
from matplotlib.text import Text
from matplotlib.ticker import NullLocator
from matplotlib.transforms import Bbox

Marks = list[tuple[float, str]]
"""The place and the label of each tick in view."""

_known: ContextVar[dict[Any, Any] | None] = ContextVar("marks and sizes of labels", default=None)


@contextmanager
def quickly() -> Iterator[None]:
    """For drawing one figure, which must not change meanwhile."""
    token = _known.set({})
    try:
        yield
    finally:
        _known.reset(token)


class _QuickAxis(Axis):
    _along: int
    """The coordinate that changes along the axis: 0 for x, and 1 for y."""

    def _marks(self) -> Marks | None:
        """`None` if this axis is left to matplotlib."""
        if (known := _known.get()) is None:
            return None
        key = self, *self.get_view_interval(), self.get_tick_space()
        if key not in known:
            known[key] = self._plain_marks()
        marks: Marks | None = known[key]
        return marks

    def _plain_marks(self) -> Marks | None:
        first, formatter = self.majorTicks[0], self.get_major_formatter()
        if (
            len(self.majorTicks) > 1  # They have been asked for, and may each have a style.
            or not self.get_visible()
            or self.get_scale() != "linear"
            or not isinstance(self.get_minor_locator(), NullLocator)
            or self.get_label_position() not in ("bottom", "left")
            or first.tick2line.get_visible()
            or first.label2.get_visible()
        ):
            return None
        places, (low, high) = self.get_majorticklocs(), sorted(self.get_view_interval())
        marks, slack = zip(places, formatter.format_ticks(list(places)), strict=True), 1e-10
        low, high = low - slack * (high - low), high + slack * (high - low)
        return None if formatter.get_offset() else [m for m in marks if low <= m[0] <= high]

    def _labels(self, marks: Marks) -> Iterator[Text]:
        """The first tick's label, as each of the labels in turn."""
        label = self.majorTicks[0].label1
        for place, text in marks if label.get_visible() else ():
            (label.set_x, label.set_y)[self._along](place)
            label.set_text(text)
            yield label

    def _place_label(self, marks: Marks, renderer: Any) -> Bbox:
        """Put the axis's label beyond the ticks and their labels, and return the box up to it."""
        known, tick, point = _known.get() or {}, self.majorTicks[0], renderer.points_to_pixels(1)
        across, corner = 1 - self._along, np.array(self.axes.bbox.min)
        if marks and tick.tick1line.get_visible():
            corner[across] -= tick.get_tick_padding() * point
        corners, look = [corner], (hash(tick.label1.get_fontproperties()), self._along)
        for label in self._labels(marks):
            anchor = label.get_transform().transform(label.get_position())
            if (key := (label.get_text(), label.get_rotation(), *look)) not in known:
                known[key] = label.get_window_extent(renderer).get_points() - anchor
            corners.extend(known[key] + anchor)
        low, high = np.min(corners, axis=0), np.max(corners, axis=0)
        low[across] -= self.labelpad * point
        (self.label.set_x, self.label.set_y)[across](low[across])
        return Bbox([low, high])

    def get_children(self) -> list[Any]:
        if self._marks() is None:
            return super().get_children()
        return [self.label, self.offsetText, self.majorTicks[0]]

    def get_tightbbox(self, renderer: Any = None, *, for_layout_only: bool = False) -> Bbox | None:
        if renderer is None or (marks := self._marks()) is None:
            return super().get_tightbbox(renderer, for_layout_only=for_layout_only)
        box = self._place_label(marks, renderer)
        if not (self.label.get_text() and self.label.get_visible()):
            return box
        ends = self.label.get_window_extent(renderer).get_points().copy()
        if for_layout_only:  # No margin can make room for a label that is longer than its panel.
            ends[:, self._along] = ends[:, self._along].mean()
        return Bbox.union([box, Bbox(ends)])

    def draw(self, renderer: Any) -> None:
        if (marks := self._marks()) is None:
            super().draw(renderer)
            return
        tick, places = self.majorTicks[0], np.array([place for place, _ in marks])
        grid = np.repeat(places, 3), np.tile([0, 1, np.nan], len(places))
        for line, data in ((tick.gridline, grid), (tick.tick1line, (places, 0 * places))):
            usual = line.get_data()
            line.set_data(data[self._along], data[1 - self._along])
            line.draw(renderer)
            line.set_data(*usual)
        for label in self._labels(marks):
            label.draw(renderer)
        if self.label.get_text():
            self._place_label(marks, renderer)
            self.label.draw(renderer)


class _QuickX(_QuickAxis, XAxis):
    _along = 0


class _QuickY(_QuickAxis, YAxis):
    _along = 1


class Panel(Axes):
    """Axes that are drawn sooner within `quickly`."""

    def _init_axis(self) -> None:
        self.xaxis, self.yaxis = _QuickX(self, clear=False), _QuickY(self, clear=False)
        for side, spine in self.spines.items():
            spine.register_axis(self.xaxis if side in ("bottom", "top") else self.yaxis)
            # To measure a spine, matplotlib makes every tick. The axis's own box covers them.
            spine.set_in_layout(False)
