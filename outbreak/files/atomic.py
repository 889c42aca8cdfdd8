"""Writing a file so that it appears whole or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from outbreak.errors import InputError


@contextmanager
def whole_file(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path beside `path`, which replaces it once the block has ended well."""
    target = Path(path)
    temporary = target.parent / f".{secrets.token_hex(6)}.partial{target.suffix}"
    try:
        temporary.touch(exist_ok=False)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(
            f"Cannot write {target}: {cause}. Free some space or choose another place; "
            "an earlier file of that name is unchanged."
        ) from error
    finally:
        with suppress(OSError):
            temporary.unlink()
