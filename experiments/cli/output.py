"""The output folder of a command.

Files are written into a hidden folder and moved into place together once all are whole, so a
failure leaves earlier results as they were. A manifest holds the hash of each file that the
command wrote. Only a file that still has that hash is ever replaced or removed.
"""

import hashlib
import json
import os
import shutil
from contextlib import ExitStack, suppress
from itertools import count
from pathlib import Path

from outbreak.errors import InputError, notify

FIXED_NAMES = ("report.html", "summary.json")
_FORMAT = 1
_LOCK = "lock"


class Output:
    """A folder that has been found writable, and is held until `close`."""

    def __init__(self, folder: Path, command: str) -> None:
        self.folder, self._command = folder, command
        self._state = folder / ".epigap"
        self._staging, self._aside = self._state / "staging", self._state / "replaced"
        self.checkpoints = self._state / "unfinished"
        self._held = ExitStack()
        self._staged: dict[str, str] = {}
        self._made = [p for p in (self._state, folder, *folder.parents) if not os.path.lexists(p)]
        try:
            self._open()
        except OSError as error:
            self.close()
            reason = error.strerror or error
            raise InputError(f"Cannot write to {folder} ({reason}); give another --out.") from None
        except InputError:
            self.close()
            raise

    def _open(self) -> None:
        self._state.mkdir(parents=True, exist_ok=True)
        self._lock()
        self._bring_back()
        self._own = self._read_manifest()
        for name in FIXED_NAMES:
            if not self._may_replace(name):
                raise InputError(
                    f"{self.folder / name} was not written by {self._command}, or has been "
                    "changed since; move it, or give another --out."
                )
        shutil.rmtree(self._staging, ignore_errors=True)
        self._staging.mkdir()
        self._held.callback(shutil.rmtree, self._staging, ignore_errors=True)
        (self._staging / ".probe").write_text("Is there room?")
        if not os.access(self.folder, os.W_OK):
            raise PermissionError("Permission denied")

    def _lock(self) -> None:
        """The system drops the lock with the process, so `kill -9` leaves none behind."""
        from filelock import FileLock, Timeout

        lock = FileLock(self._state / _LOCK, blocking=False)
        try:
            lock.acquire()
        except Timeout:
            raise InputError(
                f"Another command is writing to {self.folder}; wait, or give another --out."
            ) from None
        except (NotImplementedError, OSError):
            return  # Some network file systems have no locks.
        self._held.callback(lock.release)
        self._held.callback(self._drop_lone_lock)

    def _drop_lone_lock(self) -> None:
        """So that a folder which was made for nothing can go."""
        with suppress(OSError):
            if [path.name for path in self._state.iterdir()] == [_LOCK]:
                (self._state / _LOCK).unlink()

    def path(self, name: str) -> Path:
        """Where to write the file `name`, which appears in the folder at `commit`."""
        if name not in self._staged:
            stem, suffix = os.path.splitext(name)
            others = (f"{stem}-{k}{suffix}" for k in count(2))
            free = name
            while not self._may_replace(free) or free in self._staged.values():
                free = next(others)
            if free != name:
                notify(f"{self.folder / name} is not this command's to replace; see {free}.")
            self._staged[name] = free
        return self._staging / self._staged[name]

    def earlier(self, name: str) -> Path | None:
        """The file `name` as this command left it last time, if it is still there."""
        return self.folder / name if self._is_own(name) else None

    @property
    def names(self) -> list[str]:
        """The files written so far."""
        return [name for name in self._staged.values() if (self._staging / name).exists()]

    def commit(self) -> None:
        """Move the new files into place, and remove those left from an earlier run."""
        new = {name: [_digest(self._staging / name, flush=True)] for name in self.names}
        stale = [name for name in self._own if name not in new and self._is_own(name)]
        # Until the moves are done either version may be in place, and both are the command's.
        either = {n: self._own.get(n, []) + new.get(n, []) for n in {*self._own, *new}}
        interim, final = self._manifest(either, ".interim"), self._manifest(new, ".final")
        interim.replace(self._state / "manifest.json")
        # Windows will not move a file that is open in Excel, say. So the old files all step aside
        # before the first new one comes, and come back if anything fails.
        self._aside.mkdir(exist_ok=True)
        placed = []
        try:
            for name in [*new, *stale]:
                if os.path.lexists(self.folder / name):
                    (self.folder / name).replace(self._aside / name)
            for name in sorted(new, key=FIXED_NAMES.__contains__):
                placed.append(name)
                (self._staging / name).replace(self.folder / name)
        except BaseException:
            for name in placed:
                (self.folder / name).unlink(missing_ok=True)
            self._bring_back()
            raise
        shutil.rmtree(self._aside, ignore_errors=True)
        final.replace(self._state / "manifest.json")
        shutil.rmtree(self.checkpoints, ignore_errors=True)

    def _bring_back(self) -> None:
        """Return the files that stepped aside for a commit which did not end."""
        for path in list(self._aside.glob("*")):
            if not os.path.lexists(self.folder / path.name):
                path.replace(self.folder / path.name)
        shutil.rmtree(self._aside, ignore_errors=True)

    def close(self) -> None:
        """Drop what was not committed, and any folders that were made for nothing."""
        self._held.close()
        for folder in self._made:
            with suppress(OSError):
                folder.rmdir()

    def _manifest(self, files: dict[str, list[str]], name: str) -> Path:
        path = self._staging / name
        path.write_text(json.dumps({"format": _FORMAT, "command": self._command, "files": files}))
        return path

    def _read_manifest(self) -> dict[str, list[str]]:
        try:
            manifest = json.loads((self._state / "manifest.json").read_bytes())
            ours = (manifest["format"], manifest["command"]) == (_FORMAT, self._command)
            files = manifest["files"].items() if ours else ()
            return {name: list(sums) for name, sums in files if Path(name).name == name}
        except (FileNotFoundError, ValueError, KeyError, TypeError, AttributeError):
            return {}

    def _is_own(self, name: str) -> bool:
        path = self.folder / name
        listed = name in self._own and path.is_file() and not path.is_symlink()
        return listed and _digest(path) in self._own[name]

    def _may_replace(self, name: str) -> bool:
        return not os.path.lexists(self.folder / name) or self._is_own(name)


def _digest(path: Path, *, flush: bool = False) -> str:
    if flush:
        with path.open("r+b") as written:
            os.fsync(written.fileno())
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
