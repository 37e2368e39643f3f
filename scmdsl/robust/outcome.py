"""What the corner search returns beside a plan."""

from __future__ import annotations

from dataclasses import dataclass

from scmdsl.arrays import Floats, Ints
from scmdsl.program import Program
from scmdsl.robust.transport import Ray
from scmdsl.solve.outcome import Solution


@dataclass(frozen=True)
class Moved:
    """A distribution: `masses[s]` of observation `origins[s]` lies at `points[s]`.

    `responses[s]` is the best recourse there. `steepest` is an open side of the box that sets the
    price of distance; without `attained`, ever less mass ever farther out along it is worse still.
    `unproven` is how much more than its cost the plan may cost, where time ran out.
    """

    origins: Ints
    masses: Floats
    points: Floats
    responses: list[Floats]
    steepest: Ray | None = None
    attained: bool = True
    unproven: float = 0.0


@dataclass(frozen=True)
class RobustSolution(Solution):
    """Without a plan, `master` is the ordinary program that shows why."""

    master: Program | None = None
    observed: Moved | None = None
    worst: Moved | None = None
