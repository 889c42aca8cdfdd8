import io

import numpy as np
import pytest
from matplotlib.image import imread

from experiments import second_core
from experiments.figures import export, phones, style


@phones.adaptable
def lines(slope):
    figure, panels = style.new_panels(2, title="$x$ stays text")
    for panel in panels:
        panel.plot([0, 1], [0, slope])
        style.percent_axis(panel.yaxis)
    return figure


def drawn(workers):
    with export.drawing({"a": lines(1), "b": lines(2)}, workers) as finished:
        return dict(finished)


@pytest.mark.parametrize(
    "change",
    [
        lambda panel: None,
        lambda panel: panel.set(xlim=(0.93, 0.11), ylim=(-0.3, 0.7)),
        lambda panel: panel.set(xlim=(1e9, 1e9 + 1), yscale="log", ylim=(0.1, 1)),
        lambda panel: panel.set_yticks([0, 1], ["none", "all"], color="red"),
        lambda panel: panel.tick_params(labelleft=False, labelrotation=45),
    ],
)
def test_quick_axes_give_the_picture_that_matplotlib_does(change):
    quick, usual = (style.new_figure(size=(3, 2))[0] for _ in range(2))
    for figure in (quick, usual):
        figure.axes[0].set(xlabel="day", ylabel="people")
        change(figure.axes[0])
    usual.savefig(saved := io.BytesIO(), format="png")
    pictures = [imread(io.BytesIO(png)) for png in (style.image(quick, "png"), saved.getvalue())]
    assert np.abs(pictures[0] - pictures[1][..., :3]).mean() < 1e-4


@pytest.mark.parametrize("can_fork", [second_core.can_fork, lambda: False])
def test_a_second_process_draws_the_same_pictures(monkeypatch, can_fork):
    monkeypatch.setattr(export, "_MANY_PANELS", 0)
    monkeypatch.setattr(second_core, "can_fork", can_fork)
    alone, shared = drawn(1), drawn(2)
    for kind in ("png", "phone"):
        assert [shared[name][kind] for name in "ab"] == [alone[name][kind] for name in "ab"]
    assert shared["a"]["png"] != shared["b"]["png"]
    assert b"<svg" in shared["a"]["svg"]
