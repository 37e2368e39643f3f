"""A policy's statements, sorted by kind and checked."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from scmdsl.algebra.atoms import DECIDED, REAL
from scmdsl.algebra.describe import number, percent
from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError, error, suggestion, warning
from scmdsl.policies.grids import Points, moves_to
from scmdsl.semantics import indexing
from scmdsl.semantics.convert import quote
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import is_text
from scmdsl.syntax import nodes

Kind = TypeVar("Kind", bound=nodes.Statement)

RESERVED = ("value", "expected", "share")
MOST_STATES = 5_000_000
MOST_ENTRIES = 600_000_000
# A discount factor this low is far more likely to be an interest rate.
_LIKE_A_RATE = 0.25


@dataclass(frozen=True, eq=False)
class State:
    """A state that is not `numeric` has texts or tuples, and its `points` are their positions."""

    node: nodes.State
    domain: Domain
    points: Points
    numeric: bool

    @property
    def name(self) -> str:
        return self.node.name.text

    @property
    def is_grid(self) -> bool:
        return isinstance(self.node.members, nodes.Range) and self.node.members.step is not None


class Block:
    """`periods` is None for `forever`; `symbols` has a leaf for each state and action."""

    def __init__(self, evaluator: Evaluator, node: nodes.Policy) -> None:
        self.evaluator, self.node, self.name = evaluator, node, node.name.text
        self.actions = self._all(nodes.Action)
        self.lets = {let.name.text: let for let in self._all(nodes.Definition)}
        self.period_names = [name.text for name in node.periods.names] if node.periods else []
        variables: list[nodes.Declaration] = [*self._all(nodes.State), *self.actions]
        self.variables = [variable.name.text for variable in variables]
        if mistakes := [found for failure in self._mistakes() for found in failure.diagnostics]:
            raise ModelError(mistakes)
        self.cost = self._all(nodes.PeriodCost)[0]
        self.final = next(iter(self._all(nodes.Final)), None)
        self.frame, self.periods = self._periods()
        self.states = [self._state(state) for state in self._all(nodes.State)]
        nexts = {found.state.text: found for found in self._all(nodes.Next)}
        self.nexts = [nexts[state.name] for state in self.states]
        self.shape = tuple(len(state.domain) for state in self.states)
        self.size = math.prod(self.shape)
        self._refuse_size()
        self.discounts = self._discounts()
        self.start = self._start()
        leaves = evaluator.atoms.add_leaves(
            len(variables), DECIDED | REAL, -np.inf, np.inf, self.variables.__getitem__, node.span
        )
        self.symbols = dict(zip(self.variables, leaves.tolist(), strict=True))

    def _all(self, kind: type[Kind]) -> list[Kind]:
        return [statement for statement in self.node.body if isinstance(statement, kind)]

    def uses(self, *parts: nodes.Node) -> set[str]:
        """The names in these expressions, and in the policy's `let`s that they use."""
        found = {name for part in parts for name in self.evaluator.names_in(part)}
        for name, let in reversed(self.lets.items()):
            if name in found:
                found |= self.evaluator.names_in(let)
        return found

    def when(self, period: int) -> list[str]:
        """`t = 3`, to stand in a list of values; nothing for `forever`."""
        if self.periods is None:
            return []
        return [f"{', '.join(self.period_names) or 'period'} = {self.periods.show(period)}"]

    def _mistakes(self) -> Iterable[ModelError]:
        name, span = self.name, self.node.name.span
        if not self._all(nodes.State):
            hint = "say what one period hands to the next, as in `state level in 0..100 start 0`"
            yield error("no-state", f"the policy `{name}` has no `state`", span, hint)
        if not self._all(nodes.PeriodCost):
            hint = "give one period's cost with `minimize …`, or its reward with `maximize …`"
            yield error("no-cost", f"the policy `{name}` has no cost", span, hint)
        yield from _repeats(self._all(nodes.PeriodCost), "cost", "add them up in one line")
        yield from _repeats(self._all(nodes.Final), "`final`", "add them up in one line")
        yield from _repeats(self._all(nodes.Discount), "`discount`", "keep one of them")
        for action in self.actions:
            if action.name.text in RESERVED:
                message = f"an action cannot be called `{action.name.text}`"
                hint = f"`{name}.{action.name.text}` is one of the results; choose another name"
                yield error("reserved-name", message, action.name.span, hint)
        yield from self._mistakes_in_nexts()
        yield from self._mistakes_in_uses()

    def _mistakes_in_nexts(self) -> Iterable[ModelError]:
        states, nexts = [s.name.text for s in self._all(nodes.State)], self._all(nodes.Next)
        strays = [found.state for found in nexts if found.state.text not in states]
        for stray in strays if states else ():
            hint = suggestion(stray.text, states, "states")
            yield error("unknown-state", f"`{stray.text}` is not a state", stray.span, hint)
        for state in self._all(nodes.State):
            name = state.name.text
            own = [found for found in nexts if found.state.text == name]
            yield from _repeats(own, f"`next {name}`", "join them with `if … then … else …`")
            if not own and not strays:
                hint = f"say what it is in the next period: `next {name} = …`"
                yield error("no-next", f"the state `{name}` has no `next`", state.name.span, hint)

    def _mistakes_in_uses(self) -> Iterable[ModelError]:
        decided = self.evaluator.names.decided
        for part in nodes.walk(self.node):
            if isinstance(part, nodes.Name) and part.text in decided - {self.name}:
                message = f"a policy cannot use `{part.text}`, which waits for the solver"
                hint = "make it an `action`, or a `param` whose values you try with `scmdsl sweep`"
                yield error("decision-in-policy", message, part.span, hint)
                break
        for state in self._all(nodes.State):
            hint = "give one range that holds for every period, and narrow it with a constraint"
            changing = [*self.period_names, *self.variables]
            yield from self._barred(state.members, "a state's range", changing, hint)
            yield from self._barred(state.start, "a state's start", changing, "use only data")
        for discount in self._all(nodes.Discount):
            yield from self._barred(discount.value, "`discount`", self.variables, "use only data")
        for final in self._all(nodes.Final):
            if self.node.periods is None:
                message = "a policy that runs `forever` has no `final` state"
                hint = "remove this line, or run the policy `over t in 1..n`"
                yield error("final-forever", message, final.span, hint)
            hint = "no action is taken after the last period; use only the states"
            yield from self._barred(final, "`final`", [a.name.text for a in self.actions], hint)

    def _barred(
        self, part: nodes.Node, what: str, names: list[str], hint: str
    ) -> Iterable[ModelError]:
        if used := [name for name in names if name in self.uses(part)]:
            yield error("misplaced", f"{what} cannot depend on `{used[0]}`", part.span, hint)

    def _periods(self) -> tuple[Frame, Domain | None]:
        if (item := self.node.periods) is None:
            return Frame(), None
        inner = indexing.expand(self.evaluator, nodes.Index(item.span, (item,), None), Frame())
        if not inner.frame.size:
            message = f"{quote(item.over.span)} has no members, so the policy has no periods"
            raise error("empty", message, item.over.span, "give it at least one")
        return inner.frame, inner.domain

    def with_lets(self, part: nodes.Node, frame: Frame) -> Frame:
        """For an expression of data alone."""
        for name in [name for name in self.lets if name in self.uses(part)]:
            frame = frame.bind({name: self.evaluator.value(self.lets[name].value, frame)})
        return frame

    def _state(self, node: nodes.State) -> State:
        sets = self.evaluator.sets(node.members, self.with_lets(node.members, Frame()))
        domain = sets.members if sets.shared else sets.members.take(sets.positions())
        if not len(domain):
            message = f"the state `{node.name.text}` has no values"
            raise error("empty", message, node.members.span, "write its range from low to high")
        if domain.arity > 1 or is_text(domain.columns[0]).any():
            return State(node, domain, Points(np.arange(len(domain), dtype=np.float64)), False)
        values = domain.columns[0].view(np.float64)
        if (np.diff(values) < 0).any():
            domain, values = domain.take(np.argsort(values)), np.sort(values)
        return State(node, domain, Points(values), True)

    def _refuse_size(self) -> None:
        sizes = " × ".join(f"{count:,}" for count in self.shape)
        count = f"{sizes} = {self.size:,}" if len(self.shape) > 1 else sizes
        if self.size > MOST_STATES:
            raise self.too_large(f"{count} states", MOST_STATES)
        if (entries := self.size * self.frame.size) > MOST_ENTRIES:
            what = f"{count} states in {self.frame.size:,} periods, {entries:,} in all"
            raise self.too_large(what, MOST_ENTRIES)

    def too_large(self, what: str, limit: int) -> ModelError:
        message = f"the policy `{self.name}` has {what}, and the limit is {limit:,}"
        hint = "narrow the ranges, count in larger units, or space states and actions with `step`"
        return error("too-large", message, self.node.name.span, hint)

    def _discounts(self) -> Floats:
        if not (given := self._all(nodes.Discount)):
            return np.ones(self.frame.size)
        node = given[0].value
        found = self.evaluator.numbers(node, self.with_lets(node, self.frame), "`discount`")
        if (wrong := ~((found > 0) & (found <= 1))).any():
            message = f"`discount` must be above 0 and at most 1, not {number(found[wrong][0])}"
            hint = f"it is what 1 next period is worth now: at {percent(0.05)} interest, 1 / 1.05"
            raise error("bad-discount", message, node.span, hint)
        if self.periods is None and found[0] == 1:
            message = "with `discount` 1, the costs of a policy that runs `forever` have no total"
            hint = "make it less than 1, or remove the line to get the long-run average"
            raise error("bad-discount", message, node.span, hint)
        if found.max() <= _LIKE_A_RATE:
            rate = percent(float(found.max()))
            message = f"`discount` is a factor, so the next period counts only {rate} of this one"
            hint = f"for interest of {rate} a period, write `discount 1 / (1 + {rate})`"
            self.evaluator.ledger.say(warning("low-discount", message, node.span, hint))
        return found

    def _start(self) -> Floats:
        """The chance of starting in each state; a start between grid points goes to both."""
        positions = [np.full((1, 1), self._start_of(state)) for state in self.states]
        return moves_to(positions, self.shape, np.ones((1, 1))).spread(np.ones(1), self.size)

    def _start_of(self, state: State) -> float:
        node, evaluator = state.node.start, self.evaluator
        frame = self.with_lets(node, Frame())
        codes = [key.codes for key in evaluator.keys(node, frame)]
        if len(codes) == state.domain.arity and (at := state.domain.find(codes)[0]) >= 0:
            return float(at)
        if state.is_grid:
            position = state.points.positions(evaluator.numbers(node, frame))
            if state.points.holds(position)[0]:
                return float(position[0])
        shown = evaluator.texts.show(code[0] for code in codes)
        message = (
            f"`{state.name}` starts at {shown}, which is not in {quote(state.node.members.span)}"
        )
        hint = "widen the range, or start inside it"
        if not state.numeric:
            hint = suggestion(shown, map(state.domain.show, range(len(state.domain))), "members")
        raise error("bad-start", message, node.span, hint)


def _repeats(found: Sequence[nodes.Statement], what: str, hint: str) -> Iterable[ModelError]:
    if len(found) > 1:
        first = ("the first is here", found[0].span)
        yield error("declared-twice", f"a policy has only one {what}", found[1].span, hint, first)
