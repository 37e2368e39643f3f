"""The model as mathematics, section by section."""

from __future__ import annotations

import numbers
import os
from collections.abc import Iterator, Mapping

from scmdsl.diagnostics import counted
from scmdsl.syntax import nodes, parse_number
from scmdsl.syntax.blocks import split_block
from scmdsl.workbench.explain import maths
from scmdsl.workbench.explain.expressions import Level, Typesetter
from scmdsl.workbench.explain.maths import QUAD, Math, applied, sign, words
from scmdsl.workbench.explain.notation import formula
from scmdsl.workbench.explain.page import Block, Formulas, Heading, Row
from scmdsl.workbench.explain.scope import Scope

_SECTIONS = (
    "Sets",
    "Data",
    "Random quantities",
    "Decisions",
    "Decisions once the outcome is known",
    "Definitions",
    "Objective",
    "Constraints",
)
_MOST_KEYS = 6


def model_blocks(scope: Scope, replaced: Mapping[str, object], level: int) -> list[Block]:
    """`replaced` holds the parameters and tables that were given from outside, by name."""
    writer = _Statements(scope, replaced)
    sections: dict[str, list[Row]] = {title: [] for title in _SECTIONS}
    for statement in scope.document.statements:
        sections.setdefault(_section(statement), []).extend(writer.rows(statement))
    sections["Reports"] = sections.pop("Reports", [])
    return [
        block
        for title, rows in sections.items()
        if rows
        for block in (Heading(level, title), Formulas(rows))
    ]


def _section(statement: nodes.Statement) -> str:
    match statement:
        case nodes.SetDeclaration() | nodes.TableDeclaration():
            return "Sets"
        case nodes.Definition(kind=kind):
            return {"param": "Data", "let": "Definitions", "report": "Reports"}[kind]
        case nodes.Random() | nodes.Link() | nodes.Ambiguity():
            return "Random quantities"
        case nodes.Variable(recourse=recourse):
            return "Decisions once the outcome is known" if recourse else "Decisions"
        case nodes.Policy(name=name):
            return f"Policy {name.text}"
        case nodes.Constraint():
            return "Constraints"
    return "Objective"


class _Statements:
    def __init__(self, scope: Scope, replaced: Mapping[str, object]) -> None:
        self.scope, self.replaced = scope, replaced
        self.typesetter = Typesetter(scope)
        self.show, self.value = self.typesetter.show, self.typesetter.value

    def rows(self, statement: nodes.Statement) -> list[Row]:
        if isinstance(statement, nodes.Objective):
            return list(self._objective(statement))
        if isinstance(statement, nodes.Policy):
            return list(self._policy(statement))
        if isinstance(statement, nodes.Risk):
            return []
        with self.typesetter.inside(getattr(statement, "index", None)) as index:
            body = self._body(statement, index)
            body += maths.FOR_ALL + self.typesetter.ranging(index) if index else Math()
        if not isinstance(statement, nodes.Constraint):
            return [Row(body)]
        if self.scope.is_random(statement.body):
            body += QUAD + words("in every outcome")
        return [Row(body, words(f"{statement.name.text}:"))]

    def _body(self, statement: nodes.Statement, index: nodes.Index | None) -> Math:
        name = statement.name.text if isinstance(statement, nodes.Declaration) else ""
        own = self.typesetter.member(maths.name(name), index)
        match statement:
            case nodes.TableDeclaration():
                return own + self._table(statement)
            case nodes.Definition() if name in self.replaced:
                return own + sign("=") + _given(self.replaced[name]) + QUAD + words("(replaced)")
            case nodes.Definition(value=nodes.List() as listed) if index:
                return (
                    maths.name(name) + sign("=", 1) + self.show(listed) + QUAD + words("as ") + own
                )
            case nodes.SetDeclaration(value=value) | nodes.Definition(value=value):
                return own + sign("=", 1) + self.value(value)
            case nodes.Variable():
                return self._variable(statement, own)
            case nodes.Random(distribution=law):
                return own + sign("∼", 1) + self.show(law)
            case nodes.Link(kind=kind, left=left, right=right, value=value):
                pair = applied(maths.operator(kind.capitalize()), self.show(left), self.show(right))
                return pair + sign("=", 1) + self.value(value)
            case nodes.Ambiguity():
                return self._ambiguity(statement, index)
            case nodes.Constraint(body=body):
                return self.show(body)
        return words(statement.span.text)

    def _table(self, node: nodes.TableDeclaration) -> Math:
        shown, source = Math(), node.source
        given = self.replaced.get(node.name.text)
        if node.ends:
            whole = source is None and given is None
            start, end = (self.show(part, Level.ATOM) for part in node.ends)
            if whole and node.ends[0] == node.ends[1]:
                return formula(" = ⟦(i, j) ∈ $n $by $n : i ≠ j⟧", n=start, by=sign("×"))
            shown = sign("=" if whole else "⊆") + start + sign("×") + end
        if given is not None:
            is_path = isinstance(given, str | os.PathLike)
            return shown + QUAD + words(f"from “{given}”" if is_path else "from the data given")
        if isinstance(source, nodes.FileSource):
            sheet = words(", sheet ") + self.show(source.sheet) if source.sheet else Math()
            return shown + QUAD + words("from ") + self.show(source.path) + sheet
        return shown + (self._inline(node, source) if source else Math())

    def _inline(self, node: nodes.TableDeclaration, source: nodes.InlineSource) -> Math:
        cells = list(split_block(source.lines, source.first_line, self.scope.document.source))
        header, *rows = [[cell.text for cell in row] for row in cells] or [[]]
        if node.kind != "nodes" or node.key:
            count = counted(len(rows), "row")
            return QUAD + words(f"{count} of {', '.join(header)}")
        keys = [row[0] for row in rows]
        keys = keys if len(keys) <= _MOST_KEYS else [*keys[: _MOST_KEYS - 2], "…", keys[-1]]
        columns = QUAD + words(f"with {', '.join(header[1:])}") if header[1:] else Math()
        return sign("=") + maths.bracketed(maths.joined(map(words, keys)), "{}") + columns

    def _variable(self, node: nodes.Variable, own: Math) -> Math:
        low, high = (end and self.value(end, Level.SUM) for end in (node.lower, node.upper))
        parts = []
        if low and high:
            parts.append(low + sign("≤") + own + sign("≤") + high)
        elif bound := low or high:
            parts.append(own + sign("≥" if low else "≤") + bound)
        if node.domain != "real" or not parts:
            kind = {"binary": "⟦0, 1⟧", "integer": "ℤ", "real": "ℝ"}[node.domain]
            parts.append(own + sign("∈") + formula(kind))
        return maths.joined(parts, maths.atom(",", ",") + QUAD)

    def _ambiguity(self, node: nodes.Ambiguity, index: nodes.Index | None) -> Math:
        target = maths.name(node.target.text)
        named = {argument.name.text: argument.value for argument in node.ball.named}
        radius = next(iter(node.ball.arguments), named.get("δ"))
        shown = formula(
            '"the law " ℙ " of " $d " is any with " W_1 (ℙ, ℙ_{"observed"}) ≤ $r',
            d=target,
            r=self.value(radius) if radius else Math(),
        )
        is_demand = getattr(self.scope.declared.get(node.target.text), "demand", False)
        low = self.value(named["low"]) if "low" in named else maths.number(0) if is_demand else None
        box = low + sign("≤") if low else Math()
        box += self.typesetter.member(target, index)
        box += sign("≤") + self.value(named["high"]) if "high" in named else Math()
        return shown + QUAD + words("and ") + box if low or "high" in named else shown

    def _objective(self, node: nodes.Objective) -> Iterator[Row]:
        sense = words("maximize" if node.maximize else "minimize")
        name = maths.name(node.name.text)
        definition = name + sign("=", 1) + self.value(node.value)
        risk = next((s for s in self.scope.document.statements if isinstance(s, nodes.Risk)), None)
        is_worst = self.scope.is_ambiguous(node.value)
        if not self.scope.is_random(node.value):
            worst = QUAD + words("under the worst law allowed") if is_worst else Math()
            yield Row(definition + worst, sense)
            return
        goal = formula("E[$x]", x=name)
        if risk:
            goal += sign("−" if node.maximize else "+") + self.value(risk.weight, Level.PRODUCT)
            goal += sign("·") + applied(maths.operator(risk.measure), name)
        if is_worst:
            worst = formula("inf_{ℙ}" if node.maximize else "sup_{ℙ}")
            goal = worst + (maths.bracketed(goal) if risk else goal)
        yield Row(goal, sense)
        yield Row(definition, words("where"))

    def _policy(self, node: nodes.Policy) -> Iterator[Row]:
        index = nodes.Index(node.span, (node.periods,), None) if node.periods else None
        with self.typesetter.inside(index) as named:
            periods = self.typesetter.ranging(named) if named else words("without end")
            yield Row(periods, words("periods"))
            for statement in node.body:
                yield from self._in_policy(statement)

    def _in_policy(self, statement: nodes.Statement) -> list[Row]:
        match statement:
            case nodes.State(name=name, members=members, start=start):
                shown = maths.name(name.text) + sign("∈") + self.show(members)
                return [
                    Row(shown + QUAD + words("starting at ") + self.value(start), words("state"))
                ]
            case nodes.Action(name=name, choices=choices, rule=rule) if given := choices or rule:
                shown = maths.name(name.text) + sign("∈" if choices else "=") + self.show(given)
                return [Row(shown, words("action"))]
            case nodes.PeriodCost(maximize=maximize, value=value):
                return [
                    Row(self.value(value), words("period's gain" if maximize else "period's cost"))
                ]
            case nodes.Next(state=state, value=value):
                shown = formula("$s′ = $v", s=maths.name(state.text), v=self.value(value))
                return [Row(shown, words("next state"))]
            case nodes.Final(value=value):
                return [Row(self.value(value), words("at the end"))]
            case nodes.Discount(value=value):
                return [Row(self.value(value), words("discount"))]
            case nodes.Constraint(name=name, index=index, body=body):
                with self.typesetter.inside(index) as named:
                    each = maths.FOR_ALL + self.typesetter.ranging(named) if named else Math()
                    return [Row(self.show(body) + each, words(f"{name.text}:"))]
        return self.rows(statement)


def _given(value: object) -> Math:
    read = parse_number(value) if isinstance(value, str) else value
    return maths.number(float(read)) if isinstance(read, numbers.Real) else words(f"“{value}”")
