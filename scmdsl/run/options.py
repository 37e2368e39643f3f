"""Checks the options of a solve, as a caller gave them."""

from __future__ import annotations

import math
import numbers
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, TypeAlias

from scmdsl.diagnostics import error

if TYPE_CHECKING:
    from scmdsl.solve.outcome import Options

Progress: TypeAlias = Callable[[float | None, float | None], None]


def checked_seed(seed: int) -> int:
    if not isinstance(seed, numbers.Integral) or not 0 <= seed < 2**31:
        raise error(
            "bad-option",
            f"the seed cannot be {seed!r}",
            hint="give a whole number from 0 to 2147483647",
        )
    return int(seed)


def checked_options(
    solver: str | None,
    time_limit: float | None,
    gap: float,
    seed: int,
    progress: Progress | None = None,
) -> Options:
    from scmdsl.solve.outcome import Options

    if not isinstance(solver, str | None):
        raise error("bad-option", f"the solver cannot be {solver!r}", hint="give its name, as text")
    seconds = math.inf if time_limit is None else time_limit
    if not isinstance(seconds, numbers.Real) or not seconds >= 0:
        raise error(
            "bad-option", f"the time limit cannot be {seconds!r}", hint="give seconds, such as 60"
        )
    if not isinstance(gap, numbers.Real) or not 0 <= gap < math.inf:
        raise error(
            "bad-option", f"the gap cannot be {gap!r}", hint="give a share, such as 0.01 for 1%"
        )
    return Options(
        solver, time.monotonic() + seconds, float(gap), checked_seed(seed), progress=progress
    )
