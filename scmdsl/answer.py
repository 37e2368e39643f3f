"""Everything that is known about a solved model, as plain data for the presenters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from scmdsl.arrays import Key, Member
from scmdsl.diagnostics import Diagnostic
from scmdsl.ledger import Guarantee

Status: TypeAlias = Literal[
    "optimal", "feasible", "evaluated", "infeasible", "unbounded", "stopped", "error"
]
Kind: TypeAlias = Literal["var", "recourse", "report", "random"]
Cell: TypeAlias = int | float | str | None


@dataclass(frozen=True)
class Listing:
    """The values of one name. `indices` names its subscripts, and is empty for a scalar.

    A `recourse` listing holds the means. A routing variable `is_arcs`, and lists those used.
    """

    name: str
    kind: Kind
    indices: tuple[str, ...]
    members: Callable[[], list[Member]]
    values: Sequence[Cell]
    is_arcs: bool = False


@dataclass(frozen=True)
class Scenario:
    """Scenarios of one `group` exclude each other; different groups are independent."""

    probability: float
    random: list[Listing]
    recourse: list[Listing]
    group: int = 1


@dataclass(frozen=True)
class Trip:
    """`stops` starts and ends at the same node; `arrivals` and `starts` of service follow it.

    `cost` is what its arcs add to the objective. `length` is by `distance`, or for nodes without
    coordinates is the cost. `load` is the mean where loads are random.
    """

    stops: list[Key]
    length: float | None = None
    load: float | None = None
    arrivals: list[float] | None = None
    starts: list[float] | None = None
    cost: float | None = None


@dataclass(frozen=True)
class PolicyRow:
    """A state, its actions, and the chance of being in it when the policy is followed."""

    states: Member
    actions: Member
    chance: float


@dataclass(frozen=True)
class PolicyLevels:
    """An (s, S) rule: order `up_to` S when the state is `below` s."""

    below: float
    up_to: float


@dataclass(frozen=True)
class PolicyAnswer:
    """`criterion` is `total`, `discounted` or `average`; the last two have no `periods`.

    `table` and `visited` take a period's position (0 for `forever`), and list every state that has
    an action, or those that can be reached. `expected` gives each numeric state's and action's
    mean by period. `levels` is by period, with None for one without orders, if the whole table is
    an (s, S) rule. If `is_sure`, each period has only one state.
    """

    value: float
    maximize: bool
    criterion: str
    period: str
    periods: list[Key]
    states: tuple[str, ...]
    actions: tuple[str, ...]
    levels: list[PolicyLevels | None] | None
    is_sure: bool
    table: Callable[[int], list[PolicyRow]]
    visited: Callable[[int], list[PolicyRow]]
    expected: Callable[[], dict[str, list[float]]]


@dataclass
class Answer:
    """`interval` is a 95% interval for a sampled objective."""

    status: Status
    guarantee: Guarantee | None = None
    objective: float | None = None
    objective_name: str | None = None
    bound: float | None = None
    gap: float | None = None
    interval: tuple[float, float] | None = None
    verified: bool = False
    listings: dict[str, Listing] = field(default_factory=dict)
    routes: dict[str, list[Trip]] = field(default_factory=dict)
    policies: dict[str, PolicyAnswer] = field(default_factory=dict)
    scenarios: Callable[[], list[Scenario]] | None = None
    # The distribution in a Wasserstein ball that is worst for that objective or constraint.
    worst_case: Callable[[], list[Scenario]] | None = None
    worst_case_of: str | None = None
    conflict: list[str] | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)
    solver: str | None = None
    seconds: dict[str, float] = field(default_factory=dict)
