"""Keeps solvers and other native libraries from printing."""

import ctypes
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO


class _Silence:
    """Points the process's output at nothing, since native code prints whatever it is told.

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
