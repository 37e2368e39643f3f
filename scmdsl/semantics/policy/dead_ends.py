"""Says why a policy's start has no allowed action, by following it to a state that has none."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scmdsl.algebra.atoms import DECIDED, STATISTICS
from scmdsl.algebra.describe import describe, number
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError, Span, error, listing
from scmdsl.semantics.convert import quote
from scmdsl.semantics.policy.choosing import Limit
from scmdsl.semantics.policy.rows import Rows
from scmdsl.semantics.policy.stages import Stages

_RELAX = "relax a constraint, or widen an action's range"


def explain(stages: Stages, start: int, lifetimes: Callable[[int], Floats]) -> ModelError:
    """`lifetimes(period)` is infinite for a live state, and less the sooner one dies."""
    block = stages.block
    period, state = 0, start
    while True:
        ending = _Ending(stages, period, state)
        following = period + (block.periods is not None)
        if (worst := ending.doomed_successor(lifetimes(following))) is None:
            break
        period, state = following, worst
        if period == block.frame.size and block.final is not None:
            where = ", ".join(stages.states.show(state, block.evaluator.texts))
            reason = f"`final` has no finite value at {where}, where every plan can end"
            message = f"`{block.name}` has no allowed action at its start: {reason}"
            return error("no-action", message, block.final.span, f"{_RELAX}, or soften `final`")
    reason = f"at {ending.where}, {listing(ending.reasons)}"
    if (period, state) != (0, start):
        reason = f"each can lead to a state that has none; {reason}"
    message = f"`{block.name}` has no allowed action at its start: {reason}"
    return error("no-action", message, ending.span, ending.hint)


def _count(count: int, total: int) -> str:
    if count == total:
        return "every action" if total > 1 else "the only action"
    return f"{count:,} action{'s' * (count > 1)}"


class _Ending:
    """What becomes of one state's actions in one period."""

    def __init__(self, stages: Stages, period: int, state: int) -> None:
        self.stages, self.block, self.period = stages, stages.block, period
        self.reasons: list[str] = []
        self.span: Span = self.block.node.name.span
        self.hint = _RELAX
        self.rows = stages.states.take(np.array([state]))
        shown = self.rows.show(0, self.block.evaluator.texts)
        self.where = ", ".join([*self.block.when(period), *shown])
        for step in stages.steps:
            before, self.rows = self.rows.size, step.after(self.rows, period)
            if self.rows.size < before and (isinstance(step, Limit) or not self.rows.size):
                self.reasons.append(step.complaint(self._share(before - self.rows.size, before)))
                self.span = step.formula.parts[0].span

    def _share(self, count: int, total: int) -> str:
        if self.reasons and count == total:
            return f"the other {count:,}" if count > 1 else "the one that is left"
        return _count(count, total)

    def doomed_successor(self, lifetimes: Floats) -> int | None:
        """A dead state that the best of the otherwise allowed actions can lead to, if any."""
        stages, rows = self.stages, self.rows
        priced = np.isfinite(stages.means(stages.cost.cases(rows, self.period), rows.size))
        if not priced.all():
            why = self._why_undefined(rows.take(np.flatnonzero(~priced)[-1:]))
            share = self._share(int((~priced).sum()), rows.size)
            self.reasons.append(f"the cost has no finite value for {share}{why}")
            self.span, rows = self.block.cost.value.span, rows.take(np.flatnonzero(priced))
        if not rows.size:
            return None
        cases = stages.transitions.formula.cases(rows, self.period)
        moves, posts = stages.transitions.moves(cases, rows.size)
        targets = moves.targets if posts is None else moves.targets[posts]
        spans = lifetimes[targets]
        best = int(np.argmax(spans.min(axis=1)))
        if (worst := int(targets[best, np.argmin(spans[best])])) < self.block.size:
            return worst
        self._leaving(rows)
        return None

    def _why_undefined(self, row: Rows) -> str:
        """The smallest part of the cost that has no value."""
        (case,), calculator = self.stages.cost.cases(row, self.period), self.stages.calculator
        if isinstance(case.found, ModelError):
            return f" ({case.found.diagnostics[0].message})"
        atoms = calculator.atoms
        for atom in atoms.reachable((a for f in case.forms or () for a in f.terms), DECIDED):
            operator = atoms.operator(atom)
            if operator in ("call", "late", *STATISTICS) and np.isnan(
                calculator.mean(row, Form.of(atom))[0]
            ):
                fault = "is unstable or undefined" if operator == "late" else "is undefined"
                return f" (`{describe(atoms, Form.of(atom))}` {fault})"
        return ""

    def _leaving(self, rows: Rows) -> None:
        """Words the overshoot of the action that misses the range by least."""
        share, misses = self._share(rows.size, rows.size), []
        self.span = self.block.nexts[0].value.span
        for case in self.stages.transitions.formula.cases(rows, self.period):
            for place, form in enumerate(case.forms or ()):
                misses += self._misses(case.rows, place, form)
        if not misses:
            self.reasons.append(f"{share} can lead to a state that is undefined or not listed")
            self.hint = "list every value that `next` can give, or declare a grid with `step`"
            return
        _, place, value = min(misses)
        state, self.span = self.block.states[place], self.block.nexts[place].value.span
        self.reasons.append(
            f"{share} can take `{state.name}` outside {quote(state.node.members.span)}, "
            f"as far as {number(value)}"
        )
        low, high = state.points.values[[0, -1]]
        cap = f"max(…, {number(low)})" if value < low else f"min(…, {number(high)})"
        self.hint = f"widen the range of `{state.name}` or of an action, or cap it with `{cap}`"

    def _misses(self, rows: Rows, place: int, form: Form) -> list[tuple[float, int, float]]:
        state, found = self.block.states[place], []
        low, high = state.points.values[[0, -1]]
        chunks = self.stages.calculator.each_outcome(rows, form, None) if state.numeric else ()
        for values, weights in chunks:
            beyond = np.where(weights > 0, np.maximum(low - values, values - high), -np.inf)
            worst = np.nan_to_num(beyond, nan=-np.inf).max(axis=1)
            if (worst > 0).any():
                row = int(np.argmin(np.where(worst > 0, worst, np.inf)))
                found.append((worst[row], place, float(values[row, np.nanargmax(beyond[row])])))
        return found
