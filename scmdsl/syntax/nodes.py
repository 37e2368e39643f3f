"""The typed, frozen tree of a model. Names are NFKC-normalised; spans never affect equality."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from typing import Literal, TypeAlias

from scmdsl.diagnostics import Source, Span

Comparison: TypeAlias = Literal["==", "!=", "<", "<=", ">", ">=", "in", "not in"]


@dataclass(frozen=True)
class Node:
    span: Span = field(compare=False, repr=False)


def children(node: Node) -> Iterator[Node]:
    """The nodes directly below this one, in the order of its fields."""
    for entry in fields(node):
        value = getattr(node, entry.name)
        for item in value if isinstance(value, tuple) else (value,):
            if isinstance(item, Node):
                yield item


def walk(node: Node) -> Iterator[Node]:
    yield node
    for child in children(node):
        yield from walk(child)


@dataclass(frozen=True)
class Identifier(Node):
    """A name where it is declared, or one that is not a value: a field, an argument, a built-in."""

    text: str


# Expressions


@dataclass(frozen=True)
class Expr(Node):
    pass


@dataclass(frozen=True)
class Number(Expr):
    value: float


@dataclass(frozen=True)
class Text(Expr):
    value: str


@dataclass(frozen=True)
class Name(Expr):
    """One of the model's names, an index, or a constant such as `pi`."""

    text: str


@dataclass(frozen=True)
class Star(Expr):
    """The `*` of a slice."""


@dataclass(frozen=True)
class Tuple(Expr):
    items: tuple[Expr, ...]


@dataclass(frozen=True)
class List(Expr):
    items: tuple[Expr, ...]


@dataclass(frozen=True)
class SetOf(Expr):
    items: tuple[Expr, ...]


@dataclass(frozen=True)
class IndexItem(Node):
    """`S` (no names), `i in S` or `(i, j) in A`."""

    names: tuple[Identifier, ...]
    over: Expr


@dataclass(frozen=True)
class Index(Node):
    items: tuple[IndexItem, ...]
    condition: Expr | None


@dataclass(frozen=True)
class Generator(Expr):
    """`body for index`, as a call's only argument."""

    body: Expr
    index: Index


@dataclass(frozen=True)
class SetBuilder(Expr):
    body: Expr
    index: Index


@dataclass(frozen=True)
class Range(Expr):
    low: Expr
    high: Expr
    step: Expr | None


@dataclass(frozen=True)
class Sum(Expr):
    """`a + b - c`, flat so that long sums do not nest. `signs[0]` is 1."""

    terms: tuple[Expr, ...]
    signs: tuple[int, ...]


@dataclass(frozen=True)
class Negate(Expr):
    operand: Expr


@dataclass(frozen=True)
class Binary(Expr):
    operator: Literal["*", "/", "mod", "^"]
    left: Expr
    right: Expr


@dataclass(frozen=True)
class Compare(Expr):
    """A chain: `operators[k]` stands between `operands[k]` and `operands[k + 1]`."""

    operands: tuple[Expr, ...]
    operators: tuple[Comparison, ...]


@dataclass(frozen=True)
class Not(Expr):
    operand: Expr


@dataclass(frozen=True)
class Logic(Expr):
    operator: Literal["and", "or"]
    operands: tuple[Expr, ...]


@dataclass(frozen=True)
class If(Expr):
    condition: Expr
    then: Expr
    otherwise: Expr


@dataclass(frozen=True)
class Given(Expr):
    """`value | event`, as a call's argument."""

    value: Expr
    event: Expr


@dataclass(frozen=True)
class NamedArgument(Node):
    name: Identifier
    value: Expr


@dataclass(frozen=True)
class Call(Expr):
    function: Identifier
    arguments: tuple[Expr, ...]
    named: tuple[NamedArgument, ...]


@dataclass(frozen=True)
class Subscript(Expr):
    base: Expr
    items: tuple[Expr, ...]


@dataclass(frozen=True)
class Field(Expr):
    base: Expr
    name: Identifier


# Statements


@dataclass(frozen=True)
class Statement(Node):
    pass


@dataclass(frozen=True)
class Declaration(Statement):
    """A statement that introduces a name."""

    name: Identifier


@dataclass(frozen=True)
class SetDeclaration(Declaration):
    value: Expr


@dataclass(frozen=True)
class FileSource(Node):
    path: Expr
    sheet: Expr | None


@dataclass(frozen=True)
class InlineSource(Node):
    """The raw lines between the braces, comments included; the first is line `first_line`."""

    lines: tuple[str, ...] = field(compare=False)
    first_line: int = field(compare=False)


@dataclass(frozen=True)
class TableDeclaration(Declaration):
    """`ends` are the two node sets of `arcs`, and empty otherwise."""

    kind: Literal["nodes", "arcs", "table"]
    ends: tuple[Expr, ...]
    key: tuple[Identifier, ...]
    source: FileSource | InlineSource | None


@dataclass(frozen=True)
class Definition(Declaration):
    kind: Literal["param", "let", "report"]
    index: Index | None
    value: Expr


@dataclass(frozen=True)
class Variable(Declaration):
    recourse: bool
    index: Index | None
    domain: Literal["real", "integer", "binary"]
    lower: Expr | None
    upper: Expr | None


@dataclass(frozen=True)
class Random(Declaration):
    demand: bool
    index: Index | None
    distribution: Expr


@dataclass(frozen=True)
class Link(Statement):
    """`corr(left, right) = value for index`, or `cov`."""

    kind: Literal["corr", "cov"]
    index: Index | None
    left: Expr
    right: Expr
    value: Expr


@dataclass(frozen=True)
class Ambiguity(Statement):
    target: Name
    index: Index | None
    ball: Call


@dataclass(frozen=True)
class Objective(Declaration):
    maximize: bool
    value: Expr


@dataclass(frozen=True)
class Risk(Statement):
    weight: Expr
    measure: Literal["Std", "Var"]


@dataclass(frozen=True)
class Constraint(Declaration):
    index: Index | None
    body: Expr


@dataclass(frozen=True)
class State(Declaration):
    members: Expr
    start: Expr


@dataclass(frozen=True)
class Action(Declaration):
    """`action name in choices`, or the given rule `action name = rule`."""

    choices: Expr | None
    rule: Expr | None


@dataclass(frozen=True)
class PeriodCost(Statement):
    maximize: bool
    value: Expr


@dataclass(frozen=True)
class Next(Statement):
    state: Identifier
    value: Expr


@dataclass(frozen=True)
class Final(Statement):
    value: Expr


@dataclass(frozen=True)
class Discount(Statement):
    value: Expr


@dataclass(frozen=True)
class Policy(Declaration):
    """`periods` is None for `forever`. The body also takes `let` and constraints."""

    periods: IndexItem | None
    body: tuple[Statement, ...]


@dataclass(frozen=True)
class Document:
    source: Source = field(compare=False)
    statements: tuple[Statement, ...]
