"""Typesets the expressions of a model as a textbook would."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from enum import IntEnum
from typing import TypeAlias

from scmdsl.syntax import nodes
from scmdsl.workbench.explain import maths
from scmdsl.workbench.explain.maths import Math, applied, atom, bracketed, joined, sign, words
from scmdsl.workbench.explain.scope import Scope


class Level(IntEnum):
    """How tightly a formula holds together. `OPEN` ends in a `Σ`, which takes what follows."""

    LOOSE = 0
    OR = 1
    AND = 2
    RELATION = 3
    SUM = 4
    OPEN = 5
    PRODUCT = 6
    POWER = 7
    ATOM = 8


Typeset: TypeAlias = tuple[Math, Level]

_MOST_ITEMS = 12
_RELATIONS = {"==": "=", "!=": "≠", "<=": "≤", ">=": "≥", "in": "∈", "not in": "∉"}
_CONSTANTS = {
    "pi": atom("π", r"\pi"),
    "inf": atom("∞", r"\infty", 2),
    "true": words("true"),
    "false": words("false"),
}
_ENCLOSING = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_FUNCTIONS = {"Phi": atom("Φ", r"\Phi", 1.5), "PhiInv": atom("Φ⁻¹", r"\Phi^{-1}", 3.5)}
_DOTS = atom("…", r"\dots", 2.5)
_MINUS = atom("−", "{-}", 1.5)


class Typesetter:
    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.in_use: set[str] = set()

    def show(self, node: nodes.Expr, at_least: Level = Level.LOOSE) -> Math:
        shown, level = self._typeset(node)
        return shown if level >= at_least else bracketed(shown)

    def value(self, node: nodes.Expr, at_least: Level = Level.LOOSE) -> Math:
        """As a number: a condition becomes its indicator."""
        if _is_condition(node):
            return applied(atom("1", r"\mathbf{1}"), self.show(node), pair="[]")
        return self.show(node, at_least)

    @contextmanager
    def inside(self, index: nodes.Index | None) -> Iterator[nodes.Index | None]:
        """The index with a name for each of its items, which are in use meanwhile."""
        outer = self.in_use
        self.in_use = set(outer)
        if index is not None:
            self.in_use.update(name.text for item in index.items for name in item.names)
            index = replace(index, items=tuple(map(self._named, index.items)))
        try:
            yield index
        finally:
            self.in_use = outer

    def _named(self, item: nodes.IndexItem) -> nodes.IndexItem:
        if item.names:
            return item
        letters = self.scope.fresh_indices(item.over, self.in_use)
        return replace(item, names=tuple(nodes.Identifier(item.span, x) for x in letters))

    def limits(self, index: nodes.Index) -> list[Math]:
        shown = []
        for item in index.items:
            names = joined(maths.name(name.text) for name in item.names)
            member = bracketed(names) if len(item.names) > 1 else names
            shown.append(member + sign("∈", 6) + self.show(item.over, Level.SUM))
        return shown + ([self.show(index.condition)] if index.condition else [])

    def ranging(self, index: nodes.Index) -> Math:
        """`i ∈ S, j ∈ T : condition` on one line."""
        limits = self.limits(index)
        condition = sign(":") + limits.pop() if index.condition else Math()
        return joined(limits) + condition

    def member(self, symbol: Math, index: nodes.Index | None) -> Math:
        if index is None:
            return symbol
        names = (maths.name(name.text) for item in index.items for name in item.names)
        return maths.subscript(symbol, joined(names), square=True)

    def _typeset(self, node: nodes.Expr) -> Typeset:
        match node:
            case nodes.Sum():
                return self._sum(node), Level.SUM
            case nodes.Negate(operand=operand):
                return _MINUS + self.value(operand, Level.OPEN), Level.SUM
            case nodes.Binary(operator="^"):
                return self._power(node), Level.POWER
            case nodes.Binary():
                return self._product(node)
            case nodes.Compare():
                return self._comparison(node), Level.RELATION
            case nodes.Not(operand=operand):
                return words("not ") + self.show(operand, Level.ATOM), Level.RELATION
            case nodes.Logic(operator=word, operands=operands):
                parts = (self.show(operand, Level.RELATION) for operand in operands)
                level = Level.AND if word == "and" else Level.OR
                return joined(parts, maths.gap(1) + words(f" {word} ")), level
            case nodes.If():
                return self._cases(node), Level.LOOSE
            case nodes.Given(value=value, event=event):
                bar = maths.gap(1) + atom(" | ", r"\mid", 2)
                return self.show(value) + bar + self.show(event), Level.LOOSE
            case nodes.Generator(body=body, index=index):
                with self.inside(index):
                    return self.show(body) + sign(":", 1) + joined(self.limits(index)), Level.LOOSE
            case nodes.Call():
                return self._call(node)
        return self._atom(node), Level.ATOM

    def _atom(self, node: nodes.Expr) -> Math:
        match node:
            case nodes.Number(value=value):
                if node.span.text.endswith("%"):
                    return maths.number(100 * value, 13) + atom("%", r"\%", 1.6)
                return maths.number(value)
            case nodes.Text(value=text):
                return words(f"“{text}”")
            case nodes.Name(text=text):
                own = text in self.scope.declared or text in self.in_use
                return maths.name(text) if own or text not in _CONSTANTS else _CONSTANTS[text]
            case nodes.Tuple(items=items) | nodes.List(items=items):
                return bracketed(self._items(items))
            case nodes.SetOf(items=items):
                return bracketed(self._items(items), "{}")
            case nodes.SetBuilder(body=body, index=index):
                return bracketed(self.show(nodes.Generator(node.span, body, index)), "{}")
            case nodes.Range():
                return self._range(node)
            case nodes.Subscript(base=base, items=items):
                below = joined(map(self.value, items))
                return maths.subscript(self.show(base, Level.ATOM), below, square=True)
            case nodes.Field():
                return self._field(node)
        return atom("*", r"\ast")

    def _items(self, items: tuple[nodes.Expr, ...]) -> Math:
        if len(items) <= _MOST_ITEMS:
            return joined(map(self.show, items))
        return joined([*map(self.show, items[: _MOST_ITEMS - 2]), _DOTS, self.show(items[-1])])

    def _range(self, node: nodes.Range) -> Math:
        ends = joined([self.value(node.low), _DOTS, self.value(node.high)])
        step = words(" in steps of ") + self.value(node.step) if node.step else Math()
        return bracketed(ends + step, "{}")

    def _field(self, node: nodes.Field) -> Math:
        """`i.capacity` is capacity_i, unless the model has a value of that name too."""
        base, field = node.base, node.name.text
        other = self.scope.declared.get(field)
        is_free = other is None or isinstance(other, nodes.Constraint | nodes.Objective)
        if is_free and isinstance(base, nodes.Name) and base.text not in self.scope.declared:
            return maths.subscript(maths.name(field), maths.name(base.text), square=True)
        return self.show(base, Level.ATOM) + atom(".") + maths.name(field)

    def _sum(self, node: nodes.Sum) -> Math:
        parts: list[Math] = []
        for term, direction in zip(node.terms, node.signs, strict=True):
            if parts:
                parts.append(sign("+" if direction > 0 else "−") + self.value(term, Level.OPEN))
            else:
                parts.append(self.value(term, Level.SUM))
        return joined(parts, Math())

    def _power(self, node: nodes.Binary) -> Math:
        base, exponent = self.value(node.left, Level.ATOM), self.value(node.right)
        if exponent.width > maths.WIDEST_UNBROKEN:
            return applied(maths.operator("power"), self.value(node.left), exponent)
        return maths.superscript(base, exponent, f"^{self.value(node.right, Level.ATOM).text}")

    def _product(self, node: nodes.Binary) -> Typeset:
        left, left_level = self._factor(node.left)
        right, right_level = self._factor(node.right)
        negative = isinstance(node.left, nodes.Negate) and isinstance(
            node.left.operand, nodes.Number | nodes.Name
        )
        first = left if left_level >= Level.PRODUCT or negative else bracketed(left)
        last = right if right_level >= Level.POWER else bracketed(right)
        level = Level.SUM if negative else Level.PRODUCT
        if node.operator == "/":
            return maths.fraction(left, right, first + sign("/", 3) + last), level
        if node.operator == "mod":
            return first + maths.gap(3) + atom(" mod ", r"\bmod") + last, Level.SUM
        if right_level is Level.OPEN:
            return first + sign("·", 3) + right, min(level, Level.OPEN)
        return first + sign("·", 3) + last, level

    def _factor(self, node: nodes.Expr) -> Typeset:
        return (self.value(node), Level.ATOM) if _is_condition(node) else self._typeset(node)

    def _comparison(self, node: nodes.Compare) -> Math:
        shown = self.value(node.operands[0], Level.SUM)
        for relation, operand in zip(node.operators, node.operands[1:], strict=True):
            shown += sign(_RELATIONS.get(relation, relation), 1) + self.value(operand, Level.SUM)
        return shown

    def _cases(self, node: nodes.Expr) -> Math:
        cases = []
        while isinstance(node, nodes.If):
            cases.append(
                (self.value(node.then, Level.OR), words("if ") + self.show(node.condition))
            )
            node = node.otherwise
        cases.append((self.value(node), words("otherwise")))
        in_line = joined((value + words(" ") + when for value, when in cases), words("; "))
        width = 4 + sum(max(part.width for part in column) for column in zip(*cases, strict=True))
        if width > maths.WIDEST_UNBROKEN + 8:
            return in_line
        rows = r" \\ {} ".join(f"{value.tex} & {when.tex}" for value, when in cases)
        return atom(in_line.text, rf"\begin{{cases}} {rows} \end{{cases}}", width, tall=True)

    def _call(self, node: nodes.Call) -> Typeset:
        function, arguments = node.function.text, node.arguments
        if not node.named and len(arguments) == 1:
            if function in ("sum", "min", "max", "all", "any"):
                if aggregate := self._aggregate(function, arguments[0]):
                    return aggregate
            elif function in _ENCLOSING:
                return bracketed(self.value(arguments[0]), _ENCLOSING[function]), Level.ATOM
            elif function == "sqrt":
                return maths.root(self.value(arguments[0])), Level.POWER
        shown = [self.show(argument) for argument in arguments]
        shown += [words(n.name.text) + sign("=", 6) + self.show(n.value) for n in node.named]
        symbol = _FUNCTIONS.get(function) or maths.operator(function)
        if function in ("Quantile", "CVaR", "Entropic") and len(arguments) == 2:
            symbol = maths.subscript(symbol, shown.pop(1))
        pair = "[]" if function == "E" else "{}" if function in ("min", "max") else "()"
        return applied(symbol, *shown, pair=pair), Level.ATOM

    def _aggregate(self, function: str, argument: nodes.Expr) -> Typeset | None:
        if isinstance(argument, nodes.Generator):
            body, index = argument.body, argument.index
            with self.inside(index):
                if function in ("all", "any"):
                    each = maths.FOR_ALL if function == "all" else words(" for some ")
                    return self.show(body, Level.OR) + each + self.ranging(index), Level.LOOSE
                limits, term = self.limits(index), self.value(body, Level.OPEN)
        elif function not in ("all", "any") and (found := self._members_of(argument)):
            limits, term = found
        else:
            return None
        return maths.big("Σ" if function == "sum" else function, limits) + term, Level.OPEN

    def _members_of(self, node: nodes.Expr) -> tuple[list[Math], Math] | None:
        """The limits and the term of a whole name or of a slice, as in `sum(ship[i, *])`."""
        if isinstance(node, nodes.Subscript):
            return self._slice(node) if nodes.Star(node.span) in node.items else None
        index = self.scope.index_of(node)
        if index is None:
            return None
        if _is_plain(index):
            index = replace(index, items=tuple(replace(item, names=()) for item in index.items))
        elif self.in_use & {name.text for item in index.items for name in item.names}:
            return None
        with self.inside(index) as named:
            return self.limits(named or index), self.member(self.show(node), named)

    def _slice(self, node: nodes.Subscript) -> tuple[list[Math], Math]:
        index = self.scope.index_of(node.base)
        sets = [item.over for item in index.items] if index and _is_plain(index) else []
        one_each = len(sets) == len(node.items)
        items, limits = list(node.items), []
        with self.inside(None):
            for at, item in enumerate(node.items):
                if isinstance(item, nodes.Star):
                    usual = self.scope.usual.get(sets[at], "i") if one_each else "i"
                    letter = self.scope.fresh_index(usual[0], self.in_use)
                    items[at] = nodes.Name(item.span, letter)
                    within = sign("∈", 6) + self.show(sets[at], Level.SUM) if one_each else Math()
                    limits.append(maths.name(letter) + within)
            if len(sets) == 1 and not one_each:
                pair = bracketed(joined(map(self.value, items)))
                limits = [joined(limits) + sign(":") + pair + sign("∈") + self.show(sets[0])]
            return limits, self.show(replace(node, items=tuple(items)))


def _is_condition(node: nodes.Expr) -> bool:
    if isinstance(node, nodes.Call):
        return node.function.text in ("all", "any")
    return isinstance(node, nodes.Compare | nodes.Logic | nodes.Not)


def _is_plain(index: nodes.Index) -> bool:
    """Whether it is a product of sets, so that other letters may stand for its own."""
    own = {name.text for item in index.items for name in item.names}
    return index.condition is None and not any(
        isinstance(part, nodes.Name) and part.text in own
        for item in index.items
        for part in nodes.walk(item.over)
    )
