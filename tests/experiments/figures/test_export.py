from experiments.figures import export, phones, style


@phones.adaptable
def lines(slope):
    figure, panels = style.new_panels(2, title="$x$ stays text")
    for panel in panels:
        panel.plot([0, 1], [0, slope])
        style.percent_axis(panel.yaxis)
    return figure


def test_a_second_process_draws_the_same_pictures(monkeypatch):
    monkeypatch.setattr(export, "_MANY_PANELS", 0)
    alone, shared = (
        dict(export.draw_figures({"a": lines(1), "b": lines(2)}, workers)) for workers in (1, 2)
    )
    for kind in ("png", "phone"):
        assert [shared[name][kind] for name in "ab"] == [alone[name][kind] for name in "ab"]
    assert shared["a"]["png"] != shared["b"]["png"]
    assert b"<svg" in shared["a"]["svg"]
