"""Runs a solver off the calling thread, so that Ctrl-C is heard, and keeps it quiet."""

from __future__ import annotations

import ctypes
import math
import os
import queue
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from scmdsl.solve.outcome import Options

POLL_SECONDS = 0.1
LEAVE_SECONDS = 1.5
# The name of each thread of ours that imports nothing of SciPy while a model is being built.
QUIET_THREAD = "scmdsl-quiet"


class _Silence:
    """Points the process's output at nothing, since solvers print from C whatever they are told.

    Python's own `sys.stdout` and `sys.stderr` go on working, through copies.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        self._holders = 0
        self._copies: dict[int, int] = {}
        self._swapped: list[tuple[str, TextIO, TextIO]] = []

    @contextmanager
    def held(self, change: int = 1) -> Iterator[None]:
        self._count(change)
        try:
            yield
        finally:
            self._count(-change)

    def _count(self, change: int) -> None:
        with self._lock:
            before, self._holders = self._holders, self._holders + change
            if before <= 0 < self._holders:
                self._begin()
            elif self._holders <= 0 < before:
                self._end()

    def _begin(self) -> None:
        _flush()
        nowhere = os.open(os.devnull, os.O_WRONLY)
        for descriptor, name in ((1, "stdout"), (2, "stderr")):
            with suppress(OSError):
                if descriptor not in self._copies:
                    self._copies[descriptor] = os.dup(descriptor)
                copy = os.dup2(descriptor, self._copies[descriptor], inheritable=False)
                os.dup2(nowhere, descriptor)
                stream = getattr(sys, name)
                if stream is not None and stream is getattr(sys, f"__{name}__"):
                    stand_in = os.fdopen(
                        copy, "w", 1, stream.encoding, stream.errors, closefd=False
                    )
                    self._swapped.append((name, stream, stand_in))
                    setattr(sys, name, stand_in)
        os.close(nowhere)

    def _end(self) -> None:
        _flush()
        while self._swapped:
            name, stream, stand_in = self._swapped.pop()
            if getattr(sys, name) is stand_in:
                setattr(sys, name, stream)
        # The copies stay open, for whoever took hold of a stand-in meanwhile.
        for descriptor, copy in self._copies.items():
            os.dup2(copy, descriptor)


_C_LIBRARY = ctypes.CDLL(None) if os.name == "posix" else None


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with suppress(OSError, ValueError, AttributeError):
            stream.flush()
    if _C_LIBRARY is not None:
        _C_LIBRARY.fflush(None)


_silence = _Silence()
silenced = _silence.held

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
