"""Checks every name before anything is evaluated, and records what depends on what."""

from __future__ import annotations

import math
from collections.abc import Container, Iterable

from scmdsl.algebra.atoms import STATISTICS
from scmdsl.diagnostics import Diagnostic, ModelError, Span, error, nearest, warning
from scmdsl.semantics.builtins import BUILTINS, unknown_builtin
from scmdsl.semantics.habits import habit_in_call, unquoted_file
from scmdsl.syntax import nodes

CONSTANTS = {"pi": math.pi, "inf": math.inf, "true": 1.0, "false": 0.0}

_CONSTANT_HABITS = {
    "e": "write `exp(1)`",
    "infinity": "write `inf`",
    "True": "write `true`",
    "False": "write `false`",
    "π": "write `pi`",
}
# Each search for a near name reads every name.
_MOST_SUGGESTIONS = 50
_STATISTICS = STATISTICS | {"P"}
_LOOPS = (nodes.Generator, nodes.SetBuilder, nodes.Star, nodes.Range)


class Names:
    """`decided` names depend on a decision or a dual price, `real` ones on more than integers.

    `broken` holds the positions of the statements that have an error.
    """

    def __init__(self, document: nodes.Document) -> None:
        self.declarations: dict[str, nodes.Declaration] = {}
        self.diagnostics: list[Diagnostic] = []
        self.decided: set[str] = set()
        self.real: set[str] = set()
        self.broken: set[int] = set()
        self.uses: dict[str, set[str]] = {}
        self.used: set[str] = set()
        self._said: set[tuple[int | None, str, str]] = set()
        self._order: dict[str, int] = {}
        self._constants: set[int] = set()
        self._tested: set[int] = set()
        self._below: dict[int, tuple[nodes.Node, frozenset[str], bool]] = {}
        self._queues: dict[int, tuple[nodes.Node, bool]] = {}
        self._everywhere = {
            statement.name.text: statement
            for statement in reversed(document.statements)
            if isinstance(statement, nodes.Declaration)
        }
        self._current: set[str] = set()
        self._statement: nodes.Statement | None = None
        self._priced = False
        for position, statement in enumerate(document.statements):
            before = len(self.diagnostics)
            self._check_statement(statement)
            if len(self.diagnostics) > before:
                self.broken.add(position)

    def used_in(self, node: nodes.Node) -> frozenset[str]:
        return self._summary(node)[1]

    def has_loop(self, node: nodes.Node) -> bool:
        return self._summary(node)[2]

    def has_own_queue(self, node: nodes.Node) -> bool:
        """Whether a `Queue(…)` stands in it outside any statistic, which is new in each row."""
        if id(node) not in self._queues:
            call = node.function.text if isinstance(node, nodes.Call) else None
            below = () if call in _STATISTICS else nodes.children(node)
            self._queues[id(node)] = (node, call == "Queue" or any(map(self.has_own_queue, below)))
        return self._queues[id(node)][1]

    def _summary(self, node: nodes.Node) -> tuple[nodes.Node, frozenset[str], bool]:
        if id(node) not in self._below:  # the node is kept, so that its id stays its own
            below = list(nodes.walk(node))
            names = frozenset(part.text for part in below if isinstance(part, nodes.Name))
            self._below[id(node)] = (node, names, any(isinstance(part, _LOOPS) for part in below))
        return self._below[id(node)]

    def is_constant(self, node: nodes.Name) -> bool:
        """Whether `pi` or its like means the constant here, before the model takes the name."""
        return id(node) in self._constants

    def is_only_tested(self, node: nodes.SetOf) -> bool:
        """Whether the set stands after the `in` of a condition."""
        return id(node) in self._tested

    def closure(self, names: Iterable[str], known: Container[str] = ()) -> set[str]:
        """These names and all that they use, stopping at those known."""
        found: set[str] = set()
        waiting = list(names)
        while waiting:
            name = waiting.pop()
            if name not in found and name not in known:
                found.add(name)
                waiting += self.uses.get(name, ())
        return found

    def needed_for(self, name: str, known: Container[str]) -> list[str]:
        return sorted(self.closure([name], known), key=self._order.__getitem__)

    def unused(self) -> list[Diagnostic]:
        kinds = nodes.SetDeclaration | nodes.TableDeclaration | nodes.Variable | nodes.Random
        return [
            warning("unused", f"`{name}` is never used", node.name.span, "use it, or remove it")
            for name, node in self.declarations.items()
            if name not in self.used
            and (
                isinstance(node, kinds)
                or (isinstance(node, nodes.Definition) and node.kind != "report")
            )
        ]

    def _check_statement(self, statement: nodes.Statement) -> None:
        self._current, self._statement, self._priced = set(), statement, False
        if isinstance(statement, nodes.Policy):
            self._check_policy(statement)
        else:
            self._check_parts(statement, {})
        own = statement.name.text if isinstance(statement, nodes.Declaration) else None
        self.used |= self._current - {own}
        if isinstance(statement, nodes.Declaration) and self._is_free(statement.name, {}):
            self._declare(statement)

    def _declare(self, statement: nodes.Declaration) -> None:
        name = statement.name.text
        self.declarations[name], self._order[name] = statement, len(self._order)
        self.uses[name] = self._current - {name}
        variable = statement if isinstance(statement, nodes.Variable) else None
        if variable or self._priced or self._current & self.decided:
            self.decided.add(name)
        if variable.domain == "real" if variable else self._priced or self._current & self.real:
            self.real.add(name)

    def _check_policy(self, policy: nodes.Policy) -> None:
        scope: dict[str, Span] = {}
        if policy.periods is not None:
            scope = self._enter(nodes.Index(policy.periods.span, (policy.periods,), None), scope)
        for statement in policy.body:
            self._check_parts(statement, scope)
            if isinstance(statement, nodes.Declaration) and self._is_free(statement.name, scope):
                scope[statement.name.text] = statement.name.span

    def _check_parts(self, node: nodes.Node, scope: dict[str, Span]) -> None:
        index = getattr(node, "index", None)
        inner = self._enter(index, scope) if isinstance(index, nodes.Index) else scope
        for child in nodes.children(node):
            if child is not index:
                self._check(child, inner)

    def _enter(self, index: nodes.Index, scope: dict[str, Span]) -> dict[str, Span]:
        inner = dict(scope)
        for item in index.items:
            self._check(item.over, inner)
            for name in item.names:
                self._is_free(name, inner, as_index=True)
                inner[name.text] = name.span
        if index.condition is not None:
            self._check(index.condition, inner)
        return inner

    def _check(self, node: nodes.Node, scope: dict[str, Span]) -> None:
        if isinstance(node, nodes.Compare) and isinstance(node.operands[-1], nodes.SetOf):
            self._tested.add(id(node.operands[-1]))
        if isinstance(node, nodes.Name):
            self._check_name(node, scope)
        elif isinstance(node, nodes.Call):
            self._check_call(node, scope)
        elif habit := unquoted_file(node, self._everywhere):
            self._report(habit)
        elif not isinstance(node, nodes.Number | nodes.Identifier):
            self._check_parts(node, scope)

    def _check_call(self, node: nodes.Call, scope: dict[str, Span]) -> None:
        name = node.function.text
        if name not in BUILTINS:
            self._report(unknown_builtin(node, name in self.declarations or name in scope))
            return
        try:
            BUILTINS[name].bind(node)
        except ModelError as failure:
            self._report(failure)
        if habit := habit_in_call(node, {*scope, *self._everywhere}):
            self._report(habit)
            return
        outer, self._priced = self._priced, self._priced or name == "dual"
        if name == "dual" and not outer and not isinstance(self._statement, nodes.Definition):
            hint = "put it in a `report`"
            self._report(error("needs-data", "`dual` is known only after solving", node.span, hint))
        for argument in (*node.arguments, *(named.value for named in node.named)):
            target = argument.base if isinstance(argument, nodes.Subscript) else argument
            if name == "dual" and isinstance(target, nodes.Name) and self._is_constraint(target):
                self._current.add(target.text)
                for item in argument.items if isinstance(argument, nodes.Subscript) else ():
                    self._check(item, scope)
            else:
                self._check(argument, scope)

    def _is_constraint(self, node: nodes.Name) -> bool:
        return isinstance(self.declarations.get(node.text), nodes.Constraint)

    def _check_name(self, node: nodes.Name, scope: dict[str, Span]) -> None:
        name, own = node.text, self._statement
        if name in scope:
            return
        if self._is_constraint(node):
            hint = f"its price is `dual({name})`; to use one of its sides, name that with `let`"
            self._report(
                error("wrong-kind", f"`{name}` is a constraint, not a value", node.span, hint)
            )
        elif name in self.declarations or _is_recursion(own, node):
            self._current.add(name)
        elif name in CONSTANTS:
            self._constants.add(id(node))
        else:
            self._report(self._unknown(node, scope))

    def _unknown(self, node: nodes.Name, scope: dict[str, Span]) -> ModelError:
        name = node.text
        if later := self._everywhere.get(name):
            self.used.add(name)
            if later is self._statement:
                hint = "only an indexed `param` or `let` may use its own other members"
                return error("circular", f"`{name}` is defined by itself", node.span, hint)
            hint = f"move its declaration, on line {later.span.line}, above this line"
            return error("used-before-declared", f"`{name}` is not declared yet", node.span, hint)
        near = self._everywhere if len(self.diagnostics) < _MOST_SUGGESTIONS else {}
        lines = {other: found.name.span.line for other, found in near.items()}
        lines |= {other: span.line for other, span in scope.items()}
        close = nearest(name, lines) if len(name) > 1 or name.lower() in lines else None
        if name in BUILTINS:
            hint = f"built-ins take round brackets: `{BUILTINS[name].signature}`"
        elif close and not self._table_with_column(name):
            self.used.add(close)
            hint = f"did you mean `{close}` (line {lines[close]})?"
        elif table := self._table_with_column(name):
            hint = f"it is a column: write `{table}.{name}[i]`, or `i.{name}` for an `i in {table}`"
        elif name in _CONSTANT_HABITS:
            hint = _CONSTANT_HABITS[name]
        elif len(name) == 1 and name.islower():
            hint = (
                f"introduce an index before using it, as in `limit[{name} in S]: …` or `sum(… "
                f"for {name} in S)`"
            )
        else:
            hint = (
                f'declare it above; a member is written in quotes, `"{name}"`, and a column as '
                f"`i.{name}`"
            )
        return error("unknown-name", f"there is no `{name}`", node.span, hint)

    def _table_with_column(self, name: str) -> str | None:
        """Only inline tables are known this early."""
        for table, node in self.declarations.items():
            source = node.source if isinstance(node, nodes.TableDeclaration) else None
            lines = source.lines if isinstance(source, nodes.InlineSource) else ()
            header = next(filter(None, (line.partition("#")[0].strip() for line in lines)), "")
            if name.casefold() in header.casefold().replace(",", " ").split():
                return table
        return None

    def _is_free(
        self, name: nodes.Identifier, scope: dict[str, Span], as_index: bool = False
    ) -> bool:
        earlier = self.declarations.get(name.text)
        first = scope.get(name.text) or (earlier.name.span if earlier else None)
        if first is None:
            return True
        what = "an index needs a name of its own" if as_index else "give one of them another name"
        self._report(
            error(
                "declared-twice",
                f"`{name.text}` is already taken, on line {first.line}",
                name.span,
                what,
                ("it is first declared here", first),
            )
        )
        return False

    def _report(self, failure: ModelError) -> None:
        for found in failure.diagnostics:
            if (key := (found.line, found.code, found.message)) not in self._said:
                self._said.add(key)
                self.diagnostics.append(found)


def _is_recursion(statement: nodes.Statement | None, node: nodes.Name) -> bool:
    """Whether this is an indexed definition's own name, in its value rather than its index."""
    if not isinstance(statement, nodes.Definition) or statement.index is None:
        return False
    in_index = any(part is node for part in nodes.walk(statement.index))
    return statement.name.text == node.text and not in_index
