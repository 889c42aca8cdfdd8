import numpy as np
import pytest
from PIL import Image, ImageColor

import experiments
from experiments.comparison.animation import save_animation
from experiments.figures import node_layout, style
from outbreak import Disease, Scenario, sir

FLU = sir(beta=2, gamma=0.7)
FADING = Disease(["S -> I by I: 2", "I -> R: 0.7", "R -> : 0.001"])


@pytest.mark.parametrize(
    "scenario",
    [
        Scenario(FLU, 60, contacts="er:12", initial={"I": 2}, days=30, spacing=2),
        Scenario(FADING, 60, initial={"I": 2}, days=30, spacing=2),
    ],
)
def test_the_dots_of_the_animation_are_the_counts_of_its_run(scenario, tmp_path):
    found = experiments.compare(scenario, 9, seed=1)
    run = found.runs.sel(run=save_animation(found._case, tmp_path / "outbreak.gif"))
    assert run["final_size"] > 20
    with Image.open(tmp_path / "outbreak.gif") as gif:
        assert gif.n_frames > 5
        for row in (0, 2, gif.n_frames - 1):
            gif.seek(row)
            pixels = np.asarray(gif.convert("RGB"), dtype=int)[40:-90, : gif.width * 4 // 10]
            areas = [
                (np.abs(pixels - ImageColor.getrgb(colour)).sum(axis=2) < 30).sum()
                for colour in style.colours("SIR").values()
            ]
            counts = np.array([run[name][row] for name in "SIR"])
            assert areas / np.sum(areas) == pytest.approx(counts / counts.sum(), abs=0.04)


def test_the_layout_keeps_neighbours_close_and_everyone_apart():
    ring = Scenario(FLU, 200, contacts="ws:4:0", initial={}).realize(1)
    drawn = node_layout.picture(ring)
    assert len(np.unique(drawn.places, axis=0)) == 200 and len(drawn.lines) == 400
    assert np.linalg.norm(np.diff(drawn.lines, axis=1), axis=2).mean() < 0.45
    scattered = node_layout.picture(ring.replace(contacts="er:0.3", population=200).realize(1))
    assert np.isfinite(scattered.places).all() and (scattered.radii > 0).all()
