"""One transition of a disease, and the rule that spells it."""

import re
from dataclasses import dataclass
from functools import lru_cache

from outbreak.errors import InputError
from outbreak.model import expressions
from outbreak.model.expressions import Expression, Operation

NAME = r"[A-Za-z][A-Za-z0-9_]*"
_RULE = re.compile(rf"({NAME})? ?-> ?(?!by )({NAME})?(?: by ([^:]+))? ?:(.+)")


@dataclass(frozen=True)
class Transition:
    """People move from `source` to `target`; `None` on either side is outside the population.

    `by` lists the compartments whose contact induces the move, each with its relative
    infectiousness. It is empty if the move is spontaneous.
    """

    source: str | None
    target: str | None
    rate: Expression
    by: tuple[tuple[str, Expression], ...] = ()

    @property
    def per_capita(self) -> bool:
        """Whether this is an inflow in proportion to N, like births."""
        return self.source is None and "N" in expressions.names(self.rate)

    @property
    def parameters(self) -> list[str]:
        """The names of the parameters that it uses."""
        parts = [self.rate, *(weight for _, weight in self.by)]
        return [name for part in parts for name in expressions.names(part) if name != "N"]

    def __str__(self) -> str:
        terms = [
            name if weight == 1 else f"{expressions.render(weight, factor=True)}*{name}"
            for name, weight in self.by
        ]
        arrow = f"{self.source or ''} -> {self.target or ''}"
        by = f" by {' + '.join(terms)}" if terms else ""
        return f"{arrow}{by}: {expressions.render(self.rate)}".strip()


def parse_rule(rule: object) -> Transition:
    """Read a rule such as `S -> E by I + 0.5*A: beta`, `I -> R: gamma` or `-> S: mu*N`."""
    if not isinstance(rule, str):
        raise _unreadable(rule)
    return _parsed(rule)


def _unreadable(rule: object) -> InputError:
    return InputError(
        f'Cannot read the transition {rule!r}; write it like "I -> R: gamma" '
        'or "S -> I by I: beta".'
    )


# Every `replace` of a parameter declares the same rules again.
@lru_cache(maxsize=1024)
def _parsed(rule: str) -> Transition:
    match = _RULE.fullmatch(" ".join(rule.split()))
    if match is None:
        raise _unreadable(rule)
    source, target, by, rate = match.groups()
    if source == target:
        raise InputError(f"The transition {rule!r} moves nobody; name two different compartments.")
    if by and not (source and target):
        raise InputError(f"The contact in {rule!r} needs a compartment on each side of the arrow.")
    terms = _terms(expressions.parse(re.sub(r",| and | or ", "+", by)), by) if by else []
    if len(dict(terms)) < len(terms):
        raise InputError(f"{rule!r} names a compartment twice after `by`; name each once.")
    transition = Transition(source, target, expressions.parse(rate), tuple(terms))
    allowed = [(0, 0)] if source else [(0, 0), (1, 1)]
    in_weights = any("N" in expressions.names(weight) for _, weight in terms)
    if in_weights or expressions.degrees(transition.rate, ["N"]) not in allowed:
        raise InputError(
            f'N is out of place in {rule!r}. It may only multiply an inflow, as in "-> S: mu*N"; '
            'contact rates are divided by N for you, so beta*S*I/N is "S -> I by I: beta".'
        )
    return transition


def _terms(expression: Expression, text: str) -> list[tuple[str, Expression]]:
    match expression:
        case str(name):
            return [(name, 1.0)]
        case Operation("+", left, right):
            return _terms(left, text) + _terms(right, text)
        case Operation("*", weight, str(name)):
            return [(name, weight)]
    raise InputError(f'Cannot read "by {text}"; write it like "by I" or "by I + 0.5*A".')
