"""How the kernels are compiled, and run so that they can be stopped."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import intrinsic

from scmdsl.clock import OutOfTime
from scmdsl.routing.kernels import compiled
from scmdsl.solve.outcome import Options

Function = TypeVar("Function", bound=Callable[..., Any])
Result = TypeVar("Result")

_FLAGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compiled for calls from Python."""
    return cast(Function, compiled(function, **_FLAGS))


def inner(function: Function) -> Function:
    """Compiled for calls from kernels only."""
    return cast(Function, numba.njit(no_cpython_wrapper=True, forceinline=True, **_FLAGS)(function))


def _lowest_bit(_typing: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], context.get_constant(numba.types.boolean, True))

    return word(word), generate


lowest_bit: Callable[[int], int] = intrinsic(_lowest_bit)
# Numba compiles a function anew for each literal that reaches it, unless the literal is cast.
whole = cast(Callable[[int], int], np.int64)


class Runner:
    """Runs kernels off the calling thread, which stays free to see Ctrl-C and the clock.

    A long kernel reads `stop[0]` as it goes, and returns once that is set.
    """

    def __init__(self, options: Options) -> None:
        self.stop = np.zeros(1, dtype=np.int64)
        self._options = options
        self._threads = ThreadPoolExecutor(2, "pricing")

    def check_time(self) -> None:
        if self._options.seconds_left <= 0:
            self.stop[0] = 1
            raise OutOfTime

    def run(self, *jobs: Callable[[], Result]) -> list[Result]:
        futures = [self._threads.submit(job) for job in jobs]
        while wait(futures, timeout=0.02).not_done:
            self.check_time()
        return [future.result() for future in futures]

    def close(self) -> None:
        self.stop[0] = 1
        self._threads.shutdown()
