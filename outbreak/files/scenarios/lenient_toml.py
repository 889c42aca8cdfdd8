"""TOML as people type it: with a title, decimal commas, or a word processor's quotes.

Each repair is made only to a file that is not valid as it stands, and is announced.
"""

import re
import tomllib
from typing import Any

from outbreak.errors import InputError, notify

_CURLY_QUOTES = re.compile(r"^([^\"#\n]*=\s*)[“„]([^\"“”„\n]*)[”“]", re.MULTILINE)
_DECIMAL_COMMA = re.compile(
    r"(^[^\"'#\n\[]*=\s*)(\d+),(\d+(?:[eE][-+]?\d+)?)(?=\s*(?:$|#|\}|,\s))", re.MULTILINE
)
_TITLE = re.compile(r"\A(\s*)(?=[^\W\d][^=\n]*\n)(?!\w+\s*:?\s*[\d.,]+\s*\n)")


def parse(text: str, name: str) -> dict[str, Any]:
    """The tables of a TOML text; `name` is what messages call it."""
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError):
        text, repairs = _repaired(text, name)
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{name} is not valid TOML: {error}. Write `key = value`, with text in straight "
            "quotes, decimal points, and # before a comment."
        ) from None
    notify(f"{name}: {'; '.join(repairs)}.")
    return tables


def _repaired(text: str, name: str) -> tuple[str, list[str]]:
    def point(match: re.Match[str]) -> str:
        key, whole, fraction = match.groups()
        if len(fraction) == 3 and int(whole) > 0:
            raise InputError(
                f"{name}: {whole},{fraction} could be {whole}.{fraction} or {whole}{fraction}; "
                "write the one you mean."
            )
        return f"{key}{whole}.{fraction}"

    text, spaces = re.subn("[\u00a0\u202f]", " ", text)
    text, titles = _TITLE.subn(r"\1# ", text)
    text, quotes = _CURLY_QUOTES.subn(r'\1"\2"', text)
    commas = 0
    while (step := _DECIMAL_COMMA.subn(point, text))[1]:
        text, commas = step[0], commas + step[1]
    done = {
        "read no-break spaces as plain ones": spaces,
        "took the first line for a title": titles,
        "read curly quotes as straight ones": quotes,
        "read commas in numbers as decimal points": commas,
    }
    return text, [repair for repair, count in done.items() if count]
