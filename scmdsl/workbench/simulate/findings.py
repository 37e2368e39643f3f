"""What a simulation found, as plain data."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic

Status: TypeAlias = Literal["simulated", "certain", "infeasible", "unbounded", "stopped"]
Verdict: TypeAlias = Literal["kept", "borderline", "missed", "unknown"]

CONFIDENCE = 0.95
SOME_RECOURSE = "P(some recourse meets the constraints)"
_TOLERANCE = 1e-6


class Estimate(NamedTuple):
    """A value and its 95% interval. An end is None where the outcomes are too few to give it."""

    value: float
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Cost:
    """The objective's expression, outcome by outcome; `percentiles` is keyed by percent.

    Without a joint law for its parts there is only a mean. `objective` is the whole objective,
    risk included, and `planned` is what the solve made of that.
    """

    name: str
    outcomes: int
    mean: Estimate | None
    sd: float | None = None
    lowest: float | None = None
    highest: float | None = None
    percentiles: dict[int, Estimate] = field(default_factory=dict)
    objective: Estimate | None = None
    planned: float | None = None
    values: Floats | None = field(default=None, repr=False, compare=False)


@dataclass(frozen=True)
class Promise:
    """The model says `measure sign promised`. A measure that `is_rate` is a probability."""

    name: str
    measure: str
    sign: Literal["<=", ">=", "=="]
    promised: float
    achieved: Estimate
    is_rate: bool
    outcomes: int

    @property
    def verdict(self) -> Verdict:
        """`borderline` if the promised level lies inside the interval."""
        value, low, high = self.achieved
        if math.isnan(value) or math.isnan(self.promised):
            return "unknown"
        if low is None or high is None or (self.is_rate and self.promised in (0.0, 1.0)):
            low = high = value
        slack = 1e-12 if self.is_rate else _TOLERANCE * max(abs(self.promised), 1.0)
        floor = self.promised - slack if self.sign != "<=" else -math.inf
        ceiling = self.promised + slack if self.sign != ">=" else math.inf
        if high < floor or low > ceiling:
            return "missed"
        return "kept" if floor <= low and high <= ceiling else "borderline"


@dataclass(frozen=True)
class Reported:
    """A member of a `report` that is a statistic; `planned` is its value in the plan's result."""

    name: str
    planned: float | None
    achieved: Estimate


@dataclass
class Findings:
    """`without_recourse` counts the outcomes in which no recourse meets the constraints."""

    status: Status
    source: Literal["draws", "history"] = "draws"
    outcomes: int = 0
    seed: int = 0
    without_recourse: int = 0
    costs: list[Cost] = field(default_factory=list)
    promises: list[Promise] = field(default_factory=list)
    reports: list[Reported] = field(default_factory=list)
    plan: dict[str, object] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
