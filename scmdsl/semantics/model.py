"""The bound model: every statement evaluated, ready for the rules."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import Span
from scmdsl.semantics.builtins.routing import RouteRule
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.syntax import nodes

Relation: TypeAlias = Literal["<=", ">=", "=="]


@dataclass(frozen=True)
class BoundVariable:
    node: nodes.Variable
    domain: Domain
    atoms: Ints

    @property
    def name(self) -> str:
        return self.node.name.text


@dataclass(frozen=True)
class BoundConstraint:
    """Member k is owner `first_owner + k`.

    Each relation is the left side less the right, against 0.
    """

    node: nodes.Constraint
    domain: Domain
    first_owner: int
    relations: list[tuple[Forms, Relation]]
    routes: list[RouteRule]

    @property
    def name(self) -> str:
        return self.node.name.text


@dataclass(frozen=True)
class BoundObjective:
    """`value` is one row, with the expectation and the risk already in it."""

    node: nodes.Objective
    risk: nodes.Risk | None
    value: Forms


@dataclass(frozen=True)
class Ball:
    """The distributions on `low..high` within `radius` of the observations of these leaves."""

    name: str
    domain: Domain
    leaves: Ints
    radius: float
    low: Floats
    high: Floats
    span: Span


@dataclass
class BoundModel:
    """Atoms below `written` come from the model's text; the rules make the later ones."""

    document: nodes.Document
    evaluator: Evaluator
    variables: list[BoundVariable] = field(default_factory=list)
    constraints: list[BoundConstraint] = field(default_factory=list)
    objective: BoundObjective | None = None
    randoms: dict[str, tuple[Domain, Ints]] = field(default_factory=dict)
    balls: list[Ball] = field(default_factory=list)
    reports: list[nodes.Definition] = field(default_factory=list)
    written: int = 0

    @property
    def owners(self) -> int:
        last = self.constraints[-1] if self.constraints else None
        return last.first_owner + len(last.domain) if last else 0

    def constraint_of(self, owner: int) -> BoundConstraint:
        return self.constraints[
            bisect_right(self.constraints, owner, key=lambda c: c.first_owner) - 1
        ]

    def describe_owner(self, owner: int) -> tuple[str, Span]:
        constraint = self.constraint_of(owner)
        name = constraint.domain.label(constraint.name, owner - constraint.first_owner)
        return name, constraint.node.span
