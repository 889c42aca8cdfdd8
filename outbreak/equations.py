"""A disease's mean-field equations, written out for people to read."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from outbreak.expressions import render
from outbreak.transitions import Transition

if TYPE_CHECKING:
    from outbreak.disease import Disease

_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega"
)


def as_text(disease: "Disease") -> str:
    """One equation a line."""
    lines = [f"d{name}/dt = {side}" for name, side in _right_sides(disease, str, "*")]
    lines += [
        f"{t.source} -> {t.target or 'outside'} follows a timed stay; its term is the mean rate."
        for t in disease.transitions
        if disease.is_timed(t)
    ]
    return "\n".join(lines)


def as_latex(disease: "Disease") -> str:
    """An `aligned` environment."""
    rows = [
        rf"\frac{{d{_symbol(name)}}}{{dt}} &= {side}"
        for name, side in _right_sides(disease, _symbol, r" \, ")
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _symbol(name: str) -> str:
    if name in _GREEK.split():
        return f"\\{name}"
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def _right_sides(
    disease: "Disease", symbol: Callable[[str], str], times: str
) -> Iterator[tuple[str, str]]:
    for name in disease.compartments:
        side = "".join(
            f" {'+' if t.target == name else '-'} {_flow(t, disease.is_timed(t), symbol, times)}"
            for t in disease.transitions
            if name in (t.source, t.target)
        )
        yield name, ("-" if side.startswith(" -") else "") + side[3:] or "0"


def _flow(t: Transition, timed: bool, symbol: Callable[[str], str], times: str) -> str:
    def written(name: str) -> str:
        return symbol("beta" if name == "tau" else name)

    rate = render(t.rate, written, times, factor=True)
    if t.source is None:
        return rate
    if timed:
        return f"{symbol(t.source)}/{rate}"
    flow = f"{rate}{times}{symbol(t.source)}"
    terms = [
        symbol(name) if w == 1 else f"{render(w, symbol, times, factor=True)}{times}{symbol(name)}"
        for name, w in t.by
    ]
    if not terms:
        return flow
    return f"{flow}{times}{terms[0] if len(terms) == 1 else '(' + ' + '.join(terms) + ')'}/N"
