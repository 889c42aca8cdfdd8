"""Work that another process does meanwhile, so that a command uses a second core.

The other process only ever saves time. A task that it has not begun when the result is wanted, or
that fails there, is done by the caller. So results, errors and notices are those of one process.
"""

import os
import pickle
import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from queue import SimpleQueue
from typing import Any, Generic, Self, TypeVar

from outbreak.errors import Notice

T = TypeVar("T")


def can_fork() -> bool:
    """Whether a copy of this process is safe. It starts at once, with all that is loaded.

    A copy has only one thread, and would wait for ever for a lock that another had held. On macOS
    the system's own libraries run such threads.
    """
    for thread in threading.enumerate():
        if thread is not threading.current_thread():
            with suppress(RuntimeError, AssertionError):  # Not every thread can be waited for.
                thread.join(0.01)  # That of a finished pool or progress bar is about to end.
    return sys.platform == "linux" and threading.active_count() == 1


class SecondCore(Generic[T]):
    """Within `with`, another process does the tasks in order, unless `workers` is 1.

    Enter it before showing a progress bar, which has a thread. A task must not print, and what it
    changes in memory may be lost.

    Args:
        portable: How many of the first tasks repay sending to a new Python, where this one cannot
            be copied. It takes a second or two to load its libraries.
    """

    def __init__(self, tasks: Sequence[Callable[[], T]], workers: int, portable: int = 0) -> None:
        self._tasks, self._workers, self._portable = tasks, workers, portable
        self._process: Any = None
        self._current = -1
        """The task that the other process has reached."""
        self._done: dict[int, bytes] = {}

    def __enter__(self) -> Self:
        if self._workers > 1 and self._tasks and ((forking := can_fork()) or self._portable):
            with suppress(OSError, pickle.PicklingError, TypeError):
                self._start(forking)
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def _start(self, forking: bool) -> None:
        from multiprocessing import Pipe, get_context

        self._pipe, theirs = Pipe()
        if forking:
            context: Any = get_context("fork")
            process = context.Process(target=_serve, args=(theirs, self._tasks, self._pipe))
        else:
            import cloudpickle
            from loky.backend.process import LokyProcess

            # Unlike those of "spawn", loky's processes do not import the main script.
            packed = [cloudpickle.dumps(task) for task in self._tasks[: self._portable]]
            process = LokyProcess(target=_serve, args=(theirs, packed, None))
        process.daemon = True
        with theirs:
            process.start()
            self._process = process

    def stop(self) -> None:
        """End the other process. The results that it has delivered are kept."""
        process, self._process = self._process, None
        if process is not None:
            with suppress(ProcessLookupError):
                os.kill(process.pid, getattr(signal, "SIGKILL", signal.SIGTERM))
            process.join()
            self._pipe.close()

    def is_done(self, k: int, patience: float = 0.0) -> bool:
        """Whether the other process has done task `k`, or does so within so many seconds."""
        end = time.monotonic() + patience
        while self._process and self._current <= k:
            if not self._receive(max(end - time.monotonic(), 0.0)):
                break
        return k in self._done

    def result(self, k: int) -> T:
        """What task `k` returns. It is waited for if it is under way, and else done here."""
        while not self.is_done(k) and self._process and self._current == k:
            self._receive(0.1)
        if k not in self._done:
            if self._process:
                with suppress(OSError):
                    self._pipe.send(k)
            return self._tasks[k]()
        value: T
        value, caught = pickle.loads(self._done.pop(k))
        for warning in caught:
            warnings.warn(warning, stacklevel=2)
        return value

    def results(self) -> Iterator[tuple[int, T]]:
        """Each task's number and result, from the last backwards, so that the two cores meet."""
        for k in reversed(range(len(self._tasks))):
            yield k, self.result(k)

    def _receive(self, seconds: float) -> bool:
        """Take a message if one comes: the task now under way, and any that has just been done."""
        try:
            if not self._pipe.poll(seconds):
                return False
            self._current, done = self._pipe.recv()
        except (EOFError, OSError):
            self.stop()
            return False
        self._done |= done
        return True


def _serve(pipe: Any, tasks: Sequence[Callable[[], Any] | bytes], parents_end: Any) -> None:
    """The other process. One thread hears which tasks the parent has taken, and one sends."""
    # Ctrl-C reaches every process of the terminal; the parent answers it for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    if parents_end is not None:
        parents_end.close()
    taken: set[int] = set()
    outbox: SimpleQueue[tuple[int, dict[int, bytes]]] = SimpleQueue()

    def until_orphaned(step: Callable[[], object]) -> None:
        # However the parent ends, the system closes its end of the pipe.
        with suppress(EOFError, OSError):
            while True:
                step()
        os._exit(0)

    for step in (lambda: taken.add(pipe.recv()), lambda: pipe.send(outbox.get())):
        threading.Thread(target=until_orphaned, args=(step,)).start()
    done: dict[int, bytes] = {}
    for k, task in enumerate(tasks):
        if k in taken:
            continue
        outbox.put((k, done))
        done = {}
        # The parent meets the same error when it does the task itself, and reports it.
        with suppress(Exception), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", Notice)
            value = (pickle.loads(task) if isinstance(task, bytes) else task)()
            done = {k: pickle.dumps((value, [warning.message for warning in caught]))}
    outbox.put((len(tasks), done))
    threading.Event().wait()
