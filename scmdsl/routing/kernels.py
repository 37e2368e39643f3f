"""Array loops that run as Python until compiling them, or loading them compiled, would pay."""

import time
from collections.abc import Callable
from typing import Any, Generic, ParamSpec, TypeVar, cast

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# About what it costs to import Numba and load a cached kernel.
_PATIENCE_SECONDS = 0.25
_SMALL = 24


def compiled(function: Callable[Arguments, Result], **flags: Any) -> Callable[Arguments, Result]:
    """By Numba, without the GIL, and cached on disk if there is anywhere to write."""
    import numba

    flags["nogil"] = True
    try:
        made = numba.njit(cache=True, **flags)(function)
    except RuntimeError:
        made = numba.njit(**flags)(function)
    return cast(Callable[Arguments, Result], made)


class Kernel(Generic[Arguments, Result]):
    """A function that Numba can compile and that calls no other function of ours."""

    def __init__(self, function: Callable[Arguments, Result]) -> None:
        self._function = function
        self._compiled: Callable[Arguments, Result] | None = None
        self._seconds = 0.0

    def for_size(self, nodes: int) -> Callable[Arguments, Result]:
        if self._compiled is None and (nodes > _SMALL or self._seconds > _PATIENCE_SECONDS):
            self._compiled = compiled(self._function)
        return self._compiled or self._interpreted

    def _interpreted(self, *arguments: Arguments.args, **named: Arguments.kwargs) -> Result:
        began = time.thread_time()
        result = self._function(*arguments, **named)
        self._seconds += time.thread_time() - began
        return result
