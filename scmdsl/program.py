"""The deterministic program: what the rules produce and the solvers consume."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal, Protocol, TypeAlias

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, Key, Member, owners_of, runs, starts_of
from scmdsl.diagnostics import Span

NO_OWNER = -1
# In a `Recourse`, the column or member that is always 1.
ONE = -1

Operator: TypeAlias = Literal["product", "power", "exp", "log", "sqrt", "sin", "cos"]


@dataclass(frozen=True)
class Rows:
    """`lower <= A x <= upper`, with A in compressed rows. No column repeats within a row."""

    starts: Ints
    columns: Ints
    values: Floats
    lower: Floats
    upper: Floats

    def __len__(self) -> int:
        return len(self.lower)

    @staticmethod
    def join(parts: Sequence[Rows]) -> Rows:
        whole, real = np.zeros(0, dtype=np.int64), np.zeros(0)
        return Rows(
            starts_of(np.concatenate([whole, *(np.diff(part.starts) for part in parts)])),
            np.concatenate([whole, *(part.columns for part in parts)]),
            np.concatenate([real, *(part.values for part in parts)]),
            np.concatenate([real, *(part.lower for part in parts)]),
            np.concatenate([real, *(part.upper for part in parts)]),
        )

    def take(self, rows: Ints) -> Rows:
        counts = np.diff(self.starts)[rows]
        entries = runs(self.starts[rows], counts)
        columns, values = self.columns[entries], self.values[entries]
        return Rows(starts_of(counts), columns, values, self.lower[rows], self.upper[rows])

    def activity(self, point: Floats) -> Floats:
        terms = self.values * point[self.columns]
        return np.bincount(owners_of(np.diff(self.starts)), terms, len(self)).astype(np.float64)


@dataclass(frozen=True, eq=False)
class Apply:
    """A smooth function. `product` takes any number of arguments, `power` base and exponent."""

    operator: Operator
    arguments: tuple[Expression, ...]


@dataclass(frozen=True, eq=False)
class Expression:
    """`constant + Σ values·x[columns] + Σ weight·function`."""

    constant: float = 0.0
    columns: Sequence[int] = ()
    values: Sequence[float] = ()
    functions: Sequence[tuple[float, Apply]] = ()


@dataclass(frozen=True)
class Cone:
    """`‖x[entries]‖ <= x[limit]`, or `‖x[entries]‖² <= x[limit]` if `squared`."""

    limit: int
    entries: Ints
    squared: bool = False


@dataclass(frozen=True)
class Separation:
    """Valid rows that the point violates, if any.

    `lifted` is the point with only the separator's own helper columns moved, so that it meets
    every row the separator could ever produce. If it meets the program's rows too, it is a plan.
    """

    cuts: Rows
    lifted: Floats | None = None


class Separator(Protocol):
    """A convex family of rows, too many to write down. They only ever define helper columns."""

    def separate(self, point: Floats) -> Separation: ...


@dataclass(frozen=True)
class Loads:
    """What the stops need and a vehicle carries. The depot's own load is 0."""

    mean: Floats
    capacity: float
    # For random loads: the capacity that these nodes need together, at the stated reliability.
    needed: Callable[[Ints], float] | None = None
    # Whether `needed` is proven monotone and subadditive, which rounded capacity cuts rest on.
    subadditive: bool = True


@dataclass(frozen=True)
class Windows:
    """`travel` is per arc and the rest per node; `latest` may be infinite.

    A vehicle leaves the depot at its `earliest` plus its `service`, and is back by its `latest`.
    """

    travel: Floats
    service: Floats
    earliest: Floats
    latest: Floats


@dataclass(frozen=True)
class Routing:
    """A `tour` (no depot) or `routes` constraint. It implies its degree rows; `rows` has none.

    Nodes are positions in `nodes`. Arc k runs from `tails[k]` to `heads[k]`, never to itself,
    and is used if the binary `columns[k]` is 1.
    """

    name: str
    nodes: Sequence[Key]
    tails: Ints
    heads: Ints
    columns: Ints
    depot: int | None = None
    min_vehicles: int = 0
    max_vehicles: int | None = None
    loads: Loads | None = None
    windows: Windows | None = None
    owner: int = NO_OWNER
    span: Span | None = None


@dataclass(frozen=True)
class Recourse:
    """For some `observations`: minimise `cost·y` with each of `rows` plus its shift within bounds.

    Entry e adds `shift_values[e]·x[shift_columns[e]]·D[shift_members[e]]` to `shift_rows[e]`.
    Columns are at least 0 unless `free`, and `tie_break` chooses among equally good answers.
    """

    observations: Ints
    cost: Floats
    tie_break: Floats
    free: Bools
    rows: Rows
    owners: Ints
    shift_rows: Ints
    shift_columns: Ints
    shift_members: Ints
    shift_values: Floats


@dataclass(frozen=True)
class SecondStage:
    """Recourse against Wasserstein balls. It must exist for every D in `low..high`, and column
    `costs[k]` is at least its cost less `Σ x[prices[balls[j]]]·|D[j] − observed[k, j]|`.
    """

    programs: Sequence[Recourse]
    observed: Floats
    weights: Floats
    low: Floats
    high: Floats
    balls: Ints
    radii: Floats
    prices: Ints
    costs: Ints
    # The column of each `CVaR`'s threshold, and its weight in the cost.
    thresholds: Ints
    tail_weights: Floats
    names: Sequence[str]
    span: Span | None = None


@dataclass(frozen=True)
class Block:
    """Columns or rows `start..stop` under one name.

    `members` lists their indices, the empty tuple for a scalar; without it they count from 0.
    A `helper` was made by a rule, and its name gives way to the user's names.
    """

    name: str
    start: int
    stop: int
    members: Callable[[], list[Member]] | None = None
    helper: bool = False
    span: Span | None = None


@dataclass(frozen=True)
class Program:
    """Optimise `cost·x + offset + objective_functions` over columns, rows and the rest.

    The blocks, where given, cover the columns and the rows in order. `owners[r]` is the member of
    a user's constraint that row r enforces, or `NO_OWNER` for a row that only defines a helper;
    `describe_owner` gives its name, such as `serve[East]`, and its place. In a block that is not
    a helper, adding to a row's bounds is adding to the right side as the user wrote it, unless its
    owner is `reworded`, as a chance constraint is.
    """

    lower: Floats
    upper: Floats
    integer: Bools
    cost: Floats
    rows: Rows
    offset: float = 0.0
    maximize: bool = False
    objective_name: str = "objective"
    objective_functions: Sequence[tuple[float, Apply]] = ()
    row_functions: dict[int, Sequence[tuple[float, Apply]]] = field(default_factory=dict)
    cones: Sequence[Cone] = ()
    separators: Sequence[Separator] = ()
    routings: Sequence[Routing] = ()
    second_stage: SecondStage | None = None
    column_blocks: Sequence[Block] = ()
    row_blocks: Sequence[Block] = ()
    owners: Ints | None = None
    reworded: frozenset[int] = frozenset()
    describe_owner: Callable[[int], tuple[str, Span | None]] | None = None

    @property
    def size(self) -> int:
        return len(self.lower)

    @property
    def smooth(self) -> bool:
        """Whether it has nonlinear terms other than cones."""
        return bool(self.objective_functions or self.row_functions)

    @property
    def kind(self) -> str:
        """Its class in words, such as `mixed-integer second-order cone program`."""
        if self.smooth:
            shape = "nonlinear"
        elif any(not cone.squared for cone in self.cones):
            shape = "second-order cone"
        else:
            shape = "quadratic" if self.cones else "linear"
        return f"{'mixed-integer ' if self.integer.any() else ''}{shape} program"
