"""What the user is told: errors that they can mend, and notices that stop nothing."""

import difflib
import warnings
from collections.abc import Iterable


class InputError(ValueError):
    """Input that the user can mend. The message names the cause and the mend."""


class Notice(UserWarning):
    """Something the user should know about a result that is nevertheless valid."""


def notify(message: str) -> None:
    """Issue a `Notice`."""
    warnings.warn(message, Notice, stacklevel=3)


def unknown(kind: str, name: object, known: Iterable[object]) -> InputError:
    """The error for a name that is not among `known`, with the nearest one suggested."""
    names = [str(item) for item in known]
    by_lower = {item.lower(): item for item in names}
    nearest = difflib.get_close_matches(str(name).lower(), by_lower, n=1)
    hint = f" Did you mean {by_lower[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(names[:20]) + (", ..." if len(names) > 20 else "")
    choices = f" Choose from: {listed}." if names else " There are none to choose from."
    return InputError(f"Unknown {kind} {name!r}.{hint}{choices}")
