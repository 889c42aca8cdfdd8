"""A disease's mean-field equations, written out as text or LaTeX."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from outbreak.model.expressions import render
from outbreak.model.transitions import Transition

if TYPE_CHECKING:
    from outbreak.model.disease import Disease

GREEK = [
    "alpha",
    "beta",
    "gamma",
    "delta",
    "epsilon",
    "zeta",
    "eta",
    "theta",
    "iota",
    "kappa",
    "lambda",
    "mu",
    "nu",
    "xi",
    "pi",
    "rho",
    "sigma",
    "tau",
    "upsilon",
    "phi",
    "chi",
    "psi",
    "omega",
]
_CONTACTS = "<k>"


def as_text(disease: "Disease", powers: tuple[str, str] | None = None) -> str:
    """A line for each compartment, and then any remarks. Incidence may have two named `powers`."""
    lines = [f"d{name}/dt = {side}" for name, side in _right_sides(disease, str, "*", powers)]
    lines += [
        f"{t.source} -> {t.target or 'outside'} follows a timed stay; its term is the mean rate."
        for t in disease.transitions
        if disease.is_timed(t)
    ]
    if disease.per_edge:
        lines.append(f"{_CONTACTS} is a person's mean number of contacts: N if everyone meets.")
    return "\n".join(lines)


def as_latex(disease: "Disease") -> str:
    """An `aligned` environment."""
    rows = [
        rf"\frac{{d{_latex_symbol(name)}}}{{dt}} &= {side}"
        for name, side in _right_sides(disease, _latex_symbol, r" \, ")
    ]
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned}"


def _latex_symbol(name: str) -> str:
    if name == _CONTACTS:
        return r"\langle k \rangle"
    if name in GREEK:
        return f"\\{name}"
    return name if len(name) == 1 else r"\mathrm{" + name.replace("_", r"\_") + "}"


def _right_sides(
    disease: "Disease",
    symbol: Callable[[str], str],
    times: str,
    powers: tuple[str, str] | None = None,
) -> Iterator[tuple[str, str]]:
    """Each compartment and its derivative. `symbol` writes a name, and `times` joins factors."""
    for name in disease.compartments:
        side = "".join(
            f" {'+' if t.target == name else '-'} {_flow(t, disease, symbol, times, powers)}"
            for t in disease.transitions
            if name in (t.source, t.target)
        )
        yield name, ("-" if side.startswith(" -") else "") + side[3:] or "0"


def _flow(
    t: Transition,
    disease: "Disease",
    symbol: Callable[[str], str],
    times: str,
    powers: tuple[str, str] | None,
) -> str:
    def written(name: str) -> str:
        return symbol("beta" if name == "tau" and not disease.per_edge else name)

    rate = render(t.rate, written, times, factor=True)
    if t.source is None:
        return rate
    if disease.is_timed(t):
        return f"{symbol(t.source)}/{rate}"
    if t.by and disease.per_edge:
        rate += times + symbol(_CONTACTS)
    flow = f"{rate}{times}{symbol(t.source)}"
    terms = [
        symbol(name) if w == 1 else f"{render(w, symbol, times, factor=True)}{times}{symbol(name)}"
        for name, w in t.by
    ]
    if not terms:
        return flow
    met = terms[0] if len(terms) == 1 else f"({' + '.join(terms)})"
    if powers and disease.is_infection(t):
        met = f"({met})" if len(terms) == 1 and times in met else met
        return f"{rate}{times}({symbol(t.source)}/N)^{powers[0]}{times}{met}^{powers[1]}"
    return f"{flow}{times}{met}/N"
