"""The actions that each state has: ranges, given rules and constraints, in the order written."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import partial
from typing import cast

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.form import Form
from scmdsl.arrays import Bools, Floats, Ints, owners_of, runs
from scmdsl.diagnostics import error
from scmdsl.semantics import constraints, indexing, values
from scmdsl.semantics.convert import Site, members_at, quote
from scmdsl.semantics.domain import axes_of
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import number_codes
from scmdsl.semantics.policy.block import Block
from scmdsl.semantics.policy.calculator import Calculator
from scmdsl.semantics.policy.formulas import Formula, Reading
from scmdsl.semantics.policy.rows import Members, Rows, is_numeric, take
from scmdsl.semantics.values import Cells, Keys, Sets, Tuples, Value
from scmdsl.syntax import nodes

MOST_PAIRS = 25_000_000
_SAMPLE = 16
_TOLERANCE = 1e-11
_NEAR_MISS = 1e-4


class Step(ABC):
    """Turns rows into the rows that follow from one statement."""

    formula: Formula

    def __init__(self, block: Block, calculator: Calculator) -> None:
        self.block, self.calculator, self.evaluator = block, calculator, block.evaluator
        self._last: tuple[Rows, Rows] | None = None

    def after(self, rows: Rows, period: int) -> Rows:
        if self._last is None or self._last[0] is not rows or self.formula.timed:
            self._last = rows, self._apply(rows, period)
        return self._last[1]

    @abstractmethod
    def _apply(self, rows: Rows, period: int) -> Rows: ...

    @abstractmethod
    def complaint(self, lost: str) -> str:
        """Why these actions, such as "3 actions", do not get past it."""


class Choice(Step):
    def __init__(self, block: Block, calculator: Calculator, name: str, node: nodes.Expr) -> None:
        super().__init__(block, calculator)
        self.name, self.node = name, node
        self.formula = Formula(block, [node], lambda _: ())

    def complaint(self, lost: str) -> str:
        return f"{quote(self.node.span)} holds no `{self.name}`"

    def _apply(self, rows: Rows, period: int) -> Rows:
        if not rows.size:
            return rows.adding({self.name: Keys(rows.states)})
        names = self.formula.variables
        firsts, which = rows.kept(("distinct", *names), partial(rows.distinct_in, names))
        if len(firsts) > 8 * _SAMPLE:
            sample = np.linspace(0, rows.size - 1, _SAMPLE).astype(np.int64)
            guess = float(self._sets(rows.take(sample), period).counts.mean()) * rows.size
            if guess > 2 * MOST_PAIRS:
                raise self._too_large(f"about {float(f'{guess:.2g}'):,.0f}")
        sets = self._sets(rows.take(firsts), period)
        counts = sets.counts[which]
        if counts.sum() > MOST_PAIRS:
            raise self._too_large(f"{counts.sum():,}")
        members, owners = members_at(sets.members), owners_of(counts)
        if isinstance(members, Keys) and sets.shared:
            members = Keys(members.codes, axes_of(sets.members)[0])
        chosen = take(members, runs(sets.begins[which], counts))
        if is_numeric(members):
            numbers = cast(Keys, chosen).codes.view(np.float64)
            if ((numbers[1:] < numbers[:-1]) & (owners[1:] == owners[:-1])).any():
                chosen = take(chosen, np.lexsort((numbers, owners)))
        return rows.take(owners).adding({self.name: chosen})

    def _too_large(self, count: str) -> Exception:
        return self.block.too_large(f"{count} combinations of state and action", MOST_PAIRS)

    def _sets(self, rows: Rows, period: int) -> Sets:
        formula = self.formula
        if rows.size > 1 and any(let.index is not None for let in formula.lets):
            each = [np.array([row]) for row in range(rows.size)]
            joined = values.merge(
                [(at, self._sets(rows.take(at), period)) for at in each], len(each)
            )
            return Site(self.evaluator, self.node, Frame(rows.size)).sets(joined)
        bound: dict[str, Value] = {name: rows.members[name] for name in formula.variables}
        frame = formula.frame(period, bound, rows.size)
        return formula.evaluate(frame, partial(self.evaluator.sets, self.node))


class Rule(Step):
    def __init__(self, block: Block, calculator: Calculator, name: str, node: nodes.Expr) -> None:
        super().__init__(block, calculator)
        self.name, self.node = name, node
        self.formula = Formula(block, [node], self._read)

    def complaint(self, lost: str) -> str:
        return f"the rule for `{self.name}` is undefined"

    def _read(self, frame: Frame) -> Reading:
        value, site = self.evaluator.value(self.node, frame), Site(self.evaluator, self.node, frame)
        if isinstance(value, Cells) and not value.table.axis(value).homes:
            numbers = value.table.numbers(value, missing=True)
            value = value if np.isnan(numbers).any() else numbers
        if isinstance(value, Keys | Cells | Tuples):
            keys = site.keys(value)
            homes = value.homes if isinstance(value, Tuples) else ()
            return keys[0] if len(keys) == 1 else Tuples(tuple(keys), homes)
        (form,) = forms.unpack(site.quantity(value))
        if self.evaluator.atoms.flags_of(form) & RANDOM:
            message = (
                f"the rule for `{self.name}` is random, but an action comes before the outcome"
            )
            hint = "use the states and statistics such as `E(D)`; name what follows with `let`"
            raise error("random-action", message, self.node.span, hint)
        return (form,)

    def _apply(self, rows: Rows, period: int) -> Rows:
        pieces: list[tuple[Ints, Members]] = []
        for case in self.formula.cases(rows, period):
            at = np.arange(rows.size)[case.places]
            if isinstance(case.found, Keys | Tuples):
                pieces.append((at, take(case.found, np.zeros(len(at), dtype=np.int64))))
            elif case.forms is not None:
                numbers = checked_mean(self.calculator, case.rows, case.forms[0])
                defined = np.isfinite(numbers)
                pieces.append((at[defined], Keys(number_codes(numbers[defined]))))
        kept = np.sort(np.concatenate([rows.states[:0], *(at for at, _ in pieces)]))
        if not len(kept):
            return rows.take(kept).adding({self.name: Keys(kept)})
        merged = values.merge([(np.searchsorted(kept, at), part) for at, part in pieces], len(kept))
        keys = Site(self.evaluator, self.node, Frame(len(kept))).keys(merged)
        homes = pieces[0][1].homes if isinstance(pieces[0][1], Tuples) else ()
        members = keys[0] if len(keys) == 1 else Tuples(tuple(keys), homes)
        return rows.take(kept).adding({self.name: members})


class Limit(Step):
    """A constraint, as forms that must not be above 0."""

    def __init__(self, block: Block, calculator: Calculator, node: nodes.Constraint) -> None:
        super().__init__(block, calculator)
        self.node = node
        self.formula = Formula(block, [node], self._read, drawn=True)
        self._allowed: Bools | None = None

    def complaint(self, lost: str) -> str:
        return f"`{self.node.name.text}` rules out {lost}"

    def _read(self, frame: Frame) -> tuple[Form, ...]:
        inner, found = indexing.expand(self.evaluator, self.node.index, frame).frame, []
        for left, relation, right in constraints.sides(self.evaluator, self.node, inner):
            difference = forms.subtract(left, right)
            for form in forms.unpack(difference):
                found += [form] * (relation != ">=") + [-form] * (relation != "<=")
        return tuple(found)

    def _apply(self, rows: Rows, period: int) -> Rows:
        allowed = np.zeros(rows.size, dtype=bool)
        for case in self.formula.cases(rows, period):
            if case.forms is not None:
                each = [self._holds(case.rows, form) for form in case.forms]
                allowed[case.places] = np.logical_and.reduce(each)
        before, self._allowed = self._allowed, allowed
        if self._last and self._last[0] is rows and np.array_equal(allowed, cast(Bools, before)):
            return self._last[1]
        return rows if allowed.all() else rows.take(np.flatnonzero(allowed))

    def _holds(self, rows: Rows, form: Form) -> Bools:
        worst = self._worst(self.calculator, rows, form)
        if (undefined := np.isnan(worst)).any():
            again = partial(self._worst, form=form)
            self.calculator.refuse_bad_subscripts(
                rows.take(np.flatnonzero(undefined)), [form], again
            )
        holds = worst <= _least_tolerance(form)
        # Only a near miss is worth the work of sizing its terms.
        if len(near := np.flatnonzero(~holds & (worst <= _NEAR_MISS * max(_weights(form))))):
            holds[near] = worst[near] <= self._tolerance(rows.take(near), form)
        return holds

    def _tolerance(self, rows: Rows, form: Form) -> Floats:
        """Grows with the terms, but a huge one such as `1e12 * open` excuses only its rounding."""
        size = np.full(rows.size, abs(form.constant))
        for atom, weight in form.terms.items():
            if not self.calculator.atoms.has(atom, RANDOM):
                size += np.abs(weight * self.calculator.sure(rows, Form.of(atom)))
        size, least = np.nan_to_num(size, posinf=0.0), _least_tolerance(form)
        return np.asarray(np.clip(_TOLERANCE * size, least, 1e5 * least) + 1e-15 * size)

    def _worst(self, calculator: Calculator, rows: Rows, form: Form) -> Floats:
        atoms = calculator.atoms
        random, sure = form.split(lambda atom: atoms.has(atom, RANDOM))
        if not random.terms:
            return calculator.sure(rows, form)
        posts, which = calculator.posts(rows, [random])
        tops = [
            np.where(weights > 0, found, -np.inf).max(axis=1)
            for found, weights in calculator.each_outcome(posts, random, self.node.span)
        ]
        return cast(Floats, calculator.sure(rows, sure) + np.concatenate(tops)[which])

    def is_tight(self, rows: Rows, period: int, leaves: set[int]) -> Bools:
        """Where the constraint has no room left in a comparison that uses all these symbols."""
        tight = np.zeros(rows.size, dtype=bool)
        for case in self.formula.cases(rows, period):
            for form in case.forms or ():
                if leaves <= set(self.calculator.atoms.leaves(form.terms)):
                    worst = self._worst(self.calculator, case.rows, form)
                    tight[case.places] |= worst >= -self._tolerance(case.rows, form)
        return tight


def _weights(form: Form) -> list[float]:
    return [abs(weight) for weight in form.terms.values() if np.isfinite(weight)] or [1.0]


def _least_tolerance(form: Form) -> float:
    return _TOLERANCE * min(_weights(form))


def checked_mean(calculator: Calculator, rows: Rows, form: Form) -> Floats:
    """NaN where it is undefined; a bad subscript is an error."""
    found = calculator.mean(rows, form)
    if np.isnan(found.sum()) and (undefined := np.isnan(found)).any():
        failing = rows.take(np.flatnonzero(undefined))
        calculator.refuse_bad_subscripts(failing, [form], lambda strict, at: strict.mean(at, form))
    return found


def steps_of(block: Block, calculator: Calculator) -> list[Step]:
    found: list[Step] = []
    for node in block.node.body:
        if isinstance(node, nodes.Constraint):
            found.append(Limit(block, calculator, node))
        elif isinstance(node, nodes.Action) and node.choices is not None:
            found.append(Choice(block, calculator, node.name.text, node.choices))
        elif isinstance(node, nodes.Action) and node.rule is not None:
            found.append(Rule(block, calculator, node.name.text, node.rule))
    return found
