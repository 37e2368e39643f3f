"""What a solve is asked for, and what it returns."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic
from scmdsl.program import Program, Rows

Status: TypeAlias = Literal["optimal", "feasible", "infeasible", "unbounded", "stopped"]


@dataclass(frozen=True)
class Options:
    """`deadline` is on `time.monotonic`. Ctrl-C sets `interrupted`; every search must heed it."""

    solver: str | None = None
    deadline: float = math.inf
    gap: float = 1e-6
    seed: int = 0
    duals: bool = False
    # Told the best objective and the best bound so far, either of which may be unknown.
    progress: Callable[[float | None, float | None], None] | None = None
    interrupted: threading.Event = field(default_factory=threading.Event)

    @property
    def seconds_left(self) -> float:
        return 0.0 if self.interrupted.is_set() else max(self.deadline - time.monotonic(), 0.0)


@dataclass(frozen=True)
class Solution:
    """`point` holds every column. `duals[r]` is the objective's slope in row r's bounds."""

    status: Status
    solver: str
    point: Floats | None = None
    objective: float | None = None
    bound: float | None = None
    duals: Floats | None = None
    diagnostics: tuple[Diagnostic, ...] = ()
    # The rows that separators added on the way.
    cuts: Rows | None = None


Solve: TypeAlias = Callable[[Program, Options], Solution]


def relative_gap(objective: float, bound: float) -> float:
    """The distance to the bound as a share of the objective, or of 1 if that is larger."""
    return abs(objective - bound) / max(abs(objective), 1.0)
