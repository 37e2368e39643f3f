"""Runs a solver off the calling thread, so that Ctrl-C is heard, and keeps it quiet."""

from __future__ import annotations

import math
import os
import queue
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from scmdsl.silence import silenced
from scmdsl.solve.outcome import Options

POLL_SECONDS = 0.1
LEAVE_SECONDS = 1.5
# The name of each thread of ours that imports nothing of SciPy while a model is being built.
QUIET_THREAD = "scmdsl-quiet"

# Threads are reused, because SCIP's derivative library crashes once it has seen too many.
_idle: list[queue.SimpleQueue[Callable[[], None]]] = []
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_idle.clear)


def _worker() -> queue.SimpleQueue[Callable[[], None]]:
    with suppress(IndexError):
        return _idle.pop()
    jobs: queue.SimpleQueue[Callable[[], None]] = queue.SimpleQueue()

    def serve() -> None:
        while True:
            jobs.get()()

    threading.Thread(target=serve, name=QUIET_THREAD, daemon=True).start()
    return jobs


def run_watched(
    solve: Callable[[], Any],
    stop: Callable[[], Any],
    standing: Callable[[], tuple[float | None, float | None]],
    options: Options,
    may_leave: bool = False,
) -> bool:
    """Calls `solve`, reports `standing` as it goes, and calls `stop` once time is up.

    An integer search is deaf while it solves a long linear program. With `may_leave` it is then
    left to stop by itself: the result is false, and its model must not be touched again.
    """
    done = threading.Event()
    failures: list[BaseException] = []

    def job() -> None:
        try:
            solve()
        except BaseException as failure:
            failures.append(failure)
        finally:
            done.set()

    worker = _worker()
    with silenced():
        worker.put(job)
        try:
            while not done.wait(POLL_SECONDS) and options.seconds_left > 0:
                if options.progress is not None:
                    with silenced(-1):
                        options.progress(*standing())
        finally:
            # Also after an exception on this thread, the solver on the other must be stopped.
            leave = time.monotonic() + (LEAVE_SECONDS if may_leave else math.inf)
            while not done.is_set() and time.monotonic() < leave:
                stop()
                done.wait(POLL_SECONDS)
            finished = done.is_set()
            if finished:
                _idle.append(worker)
    if failures:
        raise failures[0]
    return finished
