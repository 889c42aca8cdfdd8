"""What moves on the page, as SVG: a frame of it costs a hundredth of one from matplotlib."""

from collections.abc import Sequence

from experiments.app.charts import WATCHED, Chart
from experiments.figures import style
from experiments.figures.node_layout import Picture

_SQUARE = 'viewBox="-1.08 -1.08 2.16 2.16"'


def edges(picture: Picture) -> str:
    """The contact graph without its people."""
    path = "".join("M{:.3f} {:.3f}L{:.3f} {:.3f}".format(*line.flat) for line in picture.lines)
    look = f'stroke="{style.GREY}" stroke-width="0.003" stroke-opacity="{picture.line_opacity:.2f}"'
    return f'<svg {_SQUARE} aria-hidden="true"><path d="{path}" {look}/></svg>'


def dots(picture: Picture, colours: Sequence[str]) -> str:
    """The people, in the order of their nodes."""
    circles = "".join(
        f'<circle cx="{x:.3f}" cy="{y:.3f}" r="{radius:.3f}" fill="{colour}"/>'
        for (x, y), radius, colour in zip(
            picture.places.tolist(), picture.radii.tolist(), colours, strict=True
        )
    )
    return f'<svg {_SQUARE} role="img" aria-label="People, coloured by state">{circles}</svg>'


def curve(chart: Chart, points: Sequence[tuple[float, int]]) -> str:
    """A line over the axes of a chart, with a dot at its head."""
    (left, top, width, height), (days, most) = chart.box, chart.limits
    places = [
        f"{left + width * day / days:.4f},{top + height * (1 - count / most):.4f}"
        for day, count in points
    ]
    look = (
        f'fill="none" stroke="{WATCHED}" stroke-linecap="round" stroke-linejoin="round" '
        'vector-effect="non-scaling-stroke"'
    )
    return (
        '<svg viewBox="0 0 1 1" preserveAspectRatio="none" aria-hidden="true">'
        f'<polyline points="{" ".join(places)}" stroke-width="3" {look}/>'
        f'<path d="M{places[-1]}h0.0001" stroke-width="10" {look}/></svg>'
    )
