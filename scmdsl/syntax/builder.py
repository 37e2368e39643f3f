"""Makes a node of each rule of the grammar, as the parser reduces it: one function a rule."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple, TypeAlias

from scmdsl import limits
from scmdsl.diagnostics import Span, error
from scmdsl.syntax import nodes
from scmdsl.syntax.layout import too_deep
from scmdsl.syntax.tokens import Token, between, number_value

# A rule's children in order: tokens, what other rules made, and None where an option is absent.
Parts: TypeAlias = list[Any]


class Built(NamedTuple):
    """What a rule made, with its extent (parentheses included) and the depth of its tree."""

    value: Any
    first: Token
    last: Token
    depth: int


class Option(NamedTuple):
    """`binary`, `integer` or a bound, after a variable's name."""

    sign: Token
    bound: nodes.Expr | None


def rule(make: Callable[[Span, Parts], object]) -> Callable[[Parts], Built]:
    """Gives `make` the rule's span and plain children, and keeps count of the depth."""

    @functools.wraps(make)
    def reduce(children: Parts) -> Built:
        head = children[0]
        tail = children[-1] or next(child for child in reversed(children) if child)
        first = head.first if type(head) is Built else head
        last = tail.last if type(tail) is Built else tail
        depth, parts = 0, []
        for child in children:
            if type(child) is Built:
                depth = max(depth, child.depth)
                child = child.value
            parts.append(child)
        span = between(first, last)
        value = make(span, parts)
        if isinstance(value, nodes.Node) and value.span is span:
            depth += 1
            if depth > limits.NESTING and isinstance(value, nodes.Expr):
                raise too_deep(span)
        return Built(value, first, last, depth)

    return reduce


def _identifier(token: Token) -> nodes.Identifier:
    return nodes.Identifier(token.span, token.text)


def _nodes(parts: Parts) -> tuple[Any, ...]:
    return tuple(part for part in parts if isinstance(part, nodes.Node))


def _named_index(index: nodes.Index) -> nodes.Index:
    for item in index.items:
        if not item.names:
            hint = "write `for i in S, j in T`; a generator is its call's only argument"
            raise error("index-needs-name", "each item after `for` needs `in`", item.span, hint)
    return index


def _options(name: str, options: list[Option]) -> dict[str, Option]:
    kinds = {">=": "lower bound", "<=": "upper bound"}
    hints = {">=": "write `>= max(a, b)` for both", "<=": "write `<= min(a, b)` for both"}
    found: dict[str, Option] = {}
    for option in options:
        kind = kinds.get(option.sign.text, "type")
        if kind in found:
            raise error(
                "repeated-type" if kind == "type" else "repeated-bound",
                f"`{name}` already has {'an' if kind[0] == 'u' else 'a'} {kind}",
                option.sign.span,
                hints.get(option.sign.text, "write either `binary` or `integer`, once"),
                ("the first is here", found[kind].sign.span),
            )
        found[kind] = option
    return found


def _check_arguments(arguments: tuple[nodes.Node, ...]) -> None:
    named: dict[str, Span] = {}
    for argument in arguments:
        if isinstance(argument, nodes.NamedArgument):
            name = argument.name
            if name.text in named:
                message, first = f"`{name.text}` is given twice", named[name.text]
                related = ("the first is here", first)
                raise error("repeated-argument", message, name.span, "remove one", related)
            named[name.text] = name.span
        elif named:
            message = "an argument without a name cannot follow a named one"
            hint = "name it too, or move it before the named ones"
            raise error("argument-order", message, argument.span, hint)


# Expressions


def number(children: list[Token]) -> Built:
    token = children[0]
    value = number_value(token.text)
    if value == math.inf:
        hint = "write `inf` for no limit; other numbers end near 1.8e308"
        raise error("number-too-large", "this number is too large", token.span, hint)
    return Built(nodes.Number(token.span, value), token, token, 1)


def text(children: list[Token]) -> Built:
    token = children[0]
    return Built(nodes.Text(token.span, token.text[1:-1]), token, token, 1)


def reference(children: list[Token]) -> Built:
    token = children[0]
    return Built(nodes.Name(token.span, token.text), token, token, 1)


@rule
def star(span: Span, parts: Parts) -> object:
    return nodes.Star(span)


@rule
def parentheses(span: Span, parts: Parts) -> object:
    items = _nodes(parts)
    return items[0] if len(items) == 1 else nodes.Tuple(span, items)


@rule
def list_of(span: Span, parts: Parts) -> object:
    return nodes.List(span, _nodes(parts))


@rule
def set_of(span: Span, parts: Parts) -> object:
    return nodes.SetOf(span, _nodes(parts))


@rule
def set_builder(span: Span, parts: Parts) -> object:
    return nodes.SetBuilder(span, parts[1], _named_index(parts[3]))


@rule
def generator(span: Span, parts: Parts) -> object:
    return nodes.Generator(span, parts[0], _named_index(parts[2]))


@rule
def subscript(span: Span, parts: Parts) -> object:
    return nodes.Subscript(span, parts[0], _nodes(parts[1:]))


@rule
def field(span: Span, parts: Parts) -> object:
    if isinstance(parts[0], nodes.Number):
        message = "a number has digits on both sides of its point"
        raise error(
            "bad-number", message, span, "write `5`, `5.0` or `5e3`, and `5 * x` for a product"
        )
    return nodes.Field(span, parts[0], _identifier(parts[2]))


@rule
def signed(span: Span, parts: Parts) -> object:
    return nodes.Negate(span, parts[1]) if parts[0].text == "-" else parts[1]


@rule
def binary(span: Span, parts: Parts) -> object:
    return nodes.Binary(span, parts[1].text, parts[0], parts[2])


@rule
def terms(span: Span, parts: Parts) -> object:
    signs = (1 if sign.text == "+" else -1 for sign in parts[1::2])
    return nodes.Sum(span, tuple(parts[::2]), (1, *signs))


@rule
def interval(span: Span, parts: Parts) -> object:
    return nodes.Range(span, parts[0], parts[2], parts[4] if len(parts) > 3 else None)


@rule
def comparison(span: Span, parts: Parts) -> object:
    operators: list[Any] = []
    for before, part in pairwise(parts):
        if isinstance(part, Token) and not isinstance(before, Token):
            operators.append("not in" if part.text == "not" else part.text)
    return nodes.Compare(span, _nodes(parts), tuple(operators))


@rule
def logical_not(span: Span, parts: Parts) -> object:
    return nodes.Not(span, parts[1])


@rule
def conjunction(span: Span, parts: Parts) -> object:
    return nodes.Logic(span, "and", _nodes(parts))


@rule
def disjunction(span: Span, parts: Parts) -> object:
    return nodes.Logic(span, "or", _nodes(parts))


@rule
def conditional(span: Span, parts: Parts) -> object:
    return nodes.If(span, parts[1], parts[3], parts[5])


@rule
def given(span: Span, parts: Parts) -> object:
    return nodes.Given(span, parts[0], parts[2])


@rule
def named_argument(span: Span, parts: Parts) -> object:
    return nodes.NamedArgument(span, _identifier(parts[0]), parts[2])


@rule
def call(span: Span, parts: Parts) -> object:
    arguments = _nodes(parts)
    _check_arguments(arguments)
    named = tuple(item for item in arguments if isinstance(item, nodes.NamedArgument))
    return nodes.Call(span, _identifier(parts[0]), arguments[: len(arguments) - len(named)], named)


@rule
def index_item(span: Span, parts: Parts) -> object:
    if len(parts) == 1:
        return nodes.IndexItem(span, (), parts[0])
    names: Any = parts[0].items if isinstance(parts[0], nodes.Tuple) else (parts[0],)
    for name in names:
        if not isinstance(name, nodes.Name):
            hint = "write `i in S` or `(i, j) in A`, and pick members with `if`"
            raise error("bad-index", "only new names can stand before `in` here", name.span, hint)
    return nodes.IndexItem(span, tuple(nodes.Identifier(n.span, n.text) for n in names), parts[2])


@rule
def index(span: Span, parts: Parts) -> object:
    found = _nodes(parts)
    if isinstance(found[-1], nodes.IndexItem):
        return nodes.Index(span, found, None)
    return nodes.Index(span, found[:-1], found[-1])


@rule
def indexed(span: Span, parts: Parts) -> object:
    return parts[1]


# Statements


@rule
def set_declaration(span: Span, parts: Parts) -> object:
    return nodes.SetDeclaration(span, _identifier(parts[1]), parts[3])


@rule
def key(span: Span, parts: Parts) -> object:
    return tuple(_identifier(token) for token in parts[1:] if token.is_name)


@rule
def file_source(span: Span, parts: Parts) -> object:
    return nodes.FileSource(span, parts[1], parts[-1])


@rule
def inline_source(span: Span, parts: Parts) -> object:
    return nodes.InlineSource(span, parts[0].rows, span.line + 1)


@rule
def table(span: Span, parts: Parts) -> object:
    kind, name, columns, source = parts
    return nodes.TableDeclaration(span, _identifier(name), kind.text, (), columns or (), source)


@rule
def arcs(span: Span, parts: Parts) -> object:
    _, name, _, tails, _, heads, columns, source = parts
    ends = (tails, heads)
    return nodes.TableDeclaration(span, _identifier(name), "arcs", ends, columns or (), source)


@rule
def definition(span: Span, parts: Parts) -> object:
    return nodes.Definition(span, _identifier(parts[1]), parts[0].text, parts[2], parts[4])


@rule
def option(span: Span, parts: Parts) -> object:
    return Option(parts[0], parts[1] if len(parts) > 1 else None)


@rule
def variable(span: Span, parts: Parts) -> object:
    name = _identifier(parts[1])
    found = _options(name.text, [part for part in parts if isinstance(part, Option)])
    domain: Any = found["type"].sign.text if "type" in found else "real"
    lower, upper = (found[k].bound if k in found else None for k in ("lower bound", "upper bound"))
    return nodes.Variable(span, name, parts[0].text == "recourse", parts[2], domain, lower, upper)


@rule
def objective(span: Span, parts: Parts) -> object:
    return nodes.Objective(span, _identifier(parts[1]), parts[0].text == "maximize", parts[3])


@rule
def risk(span: Span, parts: Parts) -> object:
    measure = parts[-1]
    if measure and measure.text not in ("Std", "Var"):
        hint = "write `on Std` or `on Var`; other measures, such as `CVaR`, go in the objective"
        raise error("unknown-risk", f"`risk` cannot be on `{measure.text}`", measure.span, hint)
    return nodes.Risk(span, parts[1], measure.text if measure else "Std")


@rule
def constraint(span: Span, parts: Parts) -> object:
    return nodes.Constraint(span, _identifier(parts[0]), parts[1], parts[3])


@rule
def random(span: Span, parts: Parts) -> object:
    return nodes.Random(span, _identifier(parts[1]), parts[0].text == "demand", parts[2], parts[4])


@rule
def link(span: Span, parts: Parts) -> object:
    left, right, value = _nodes(parts)[:3]
    return nodes.Link(
        span, parts[0].text, parts[-1] and _named_index(parts[-1]), left, right, value
    )


@rule
def ambiguity(span: Span, parts: Parts) -> object:
    return nodes.Ambiguity(span, nodes.Name(parts[1].span, parts[1].text), parts[2], parts[4])


@rule
def policy(span: Span, parts: Parts) -> object:
    periods = parts[3] if parts[2].text == "over" else None
    return nodes.Policy(span, _identifier(parts[1]), periods, _nodes(parts[4:]))


@rule
def state(span: Span, parts: Parts) -> object:
    return nodes.State(span, _identifier(parts[1]), parts[3], parts[5])


@rule
def action(span: Span, parts: Parts) -> object:
    choices, given_rule = (parts[3], None) if parts[2].text == "in" else (None, parts[3])
    return nodes.Action(span, _identifier(parts[1]), choices, given_rule)


@rule
def period_cost(span: Span, parts: Parts) -> object:
    return nodes.PeriodCost(span, parts[0].text == "maximize", parts[1])


@rule
def next_state(span: Span, parts: Parts) -> object:
    return nodes.Next(span, _identifier(parts[1]), parts[3])


@rule
def final(span: Span, parts: Parts) -> object:
    return nodes.Final(span, parts[1])


@rule
def discount(span: Span, parts: Parts) -> object:
    return nodes.Discount(span, parts[1])


def start(children: Parts) -> tuple[nodes.Statement, ...]:
    return tuple(child.value for child in children[::2])
