"""A policy's expressions as forms in its states and actions.

A state or action stays a symbol wherever the evaluator allows. Where it must be known (a text, a
subscript of a random quantity, a set's end), the expression is evaluated for each of its values.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from scmdsl.algebra.atoms import AMBIGUOUS, DECIDED, RANDOM, WORST
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Ints
from scmdsl.diagnostics import ModelError, Span, error, listing
from scmdsl.semantics import indexing, values
from scmdsl.semantics.convert import quote
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.policy.block import Block
from scmdsl.semantics.policy.rows import Members, Rows, columns_of, take
from scmdsl.semantics.values import Family, Objects, Value
from scmdsl.syntax import nodes

Found = TypeVar("Found")
Reading: TypeAlias = tuple[Form, ...] | Members
# The states and actions that were known, each with the codes of its value.
Known: TypeAlias = tuple[tuple[str, tuple[int, ...]], ...]

# These errors rule an action out; any other is a mistake in the model.
UNDEFINED = frozenset(
    {
        "bad-argument",
        "empty",
        "infinite-statistic",
        "undefined",
        "undefined-statistic",
        "unstable-queue",
    }
)
_FOR_WANT_OF_A_VALUE = frozenset({"needs-data", "not-a-number", "not-an-event", "unsupported"})
_MOST_CASES = 200_000


@dataclass(frozen=True)
class Case:
    """The rows at `at`, which is None for all of them, and the expression's value for them."""

    at: Ints | None
    rows: Rows
    found: Reading | ModelError

    @property
    def forms(self) -> tuple[Form, ...] | None:
        return self.found if isinstance(self.found, tuple) else None

    @property
    def places(self) -> Ints | slice:
        return slice(None) if self.at is None else self.at


class _MustBeKnown(Exception):
    def __init__(self, names: set[str]) -> None:
        self.names = names


class Formula:
    """`read` evaluates `parts` in a frame. If `drawn`, its outcomes are needed, not just means."""

    def __init__(
        self,
        block: Block,
        parts: Sequence[nodes.Node],
        read: Callable[[Frame], Reading],
        drawn: bool = False,
    ) -> None:
        self.block, self.parts, self._read, self._drawn = block, parts, read, drawn
        used = block.uses(*parts)
        self.variables = [name for name in block.variables if name in used]
        self.lets = [let for name, let in block.lets.items() if name in used]
        self.timed = not used.isdisjoint(block.period_names)
        self.readings: dict[tuple[int, Known], Reading | ModelError] = {}
        self._known: set[str] = set()

    def cases(self, rows: Rows, period: int) -> list[Case]:
        if not rows.size:
            return []
        self._known.update(name for name in self.variables if not rows.is_numeric(name))
        while True:
            names = tuple(name for name in self.variables if name in self._known)
            try:
                groups = self._groups(rows, period, names)
                return [Case(at, part, self._reading(part, period, k)) for at, part, k in groups]
            except _MustBeKnown as needed:
                self._known |= needed.names
                self.readings.clear()

    def _groups(
        self, rows: Rows, period: int, names: tuple[str, ...]
    ) -> list[tuple[Ints | None, Rows, Known]]:
        def known(row: int) -> Known:
            codes = (tuple(c.item(row) for c in columns_of(rows.members[n])) for n in names)
            return tuple(zip(names, codes, strict=True))

        def split() -> list[tuple[Ints | None, Rows, Known]]:
            self._reading(rows, period, known(0))  # a mistake shows before the work is done
            firsts, which = rows.distinct_in(names)
            if len(firsts) > _MOST_CASES:
                what = f"{len(firsts):,} cases of {listing(names)} to work out one by one"
                raise self.block.too_large(f"{what} in {quote(self.parts[0].span)}", _MOST_CASES)
            return [(at, rows.take(at), known(at[0])) for _, at in values.groups(which)]

        return rows.kept(("cases", names), split) if names else [(None, rows, ())]

    def _reading(self, rows: Rows, period: int, known: Known) -> Reading | ModelError:
        key = (period if self.timed else 0, known)
        if key not in self.readings:
            self.block.evaluator.clock.check()
            bound: dict[str, Value] = {
                name: take(rows.members[name], np.zeros(1, dtype=np.int64))
                if name in self._known
                else Forms.of_atoms(np.array([self.block.symbols[name]]))
                for name in self.variables
            }
            try:
                found = self.evaluate(self.frame(period, bound), self._read)
                self.readings[key] = self._checked(found)
            except ModelError as failure:
                self.readings[key] = self._excused(failure)
        return self.readings[key]

    def frame(self, period: int, bound: dict[str, Value], size: int = 1) -> Frame:
        if self.timed:
            return self.block.frame.take(np.full(size, period), bound)
        return Frame(size, bound)

    def evaluate(self, frame: Frame, read: Callable[[Frame], Found]) -> Found:
        """A `let` that fails is an error only if the branch that is taken needs it."""
        failures: list[ModelError] = []
        for let in self.lets:
            try:
                value = self._let(let, frame)
            except ModelError as failure:
                failures.append(failure)
                value = values.broadcast(Objects.of([failure]), frame.size)
            frame = frame.bind({let.name.text: value})
        try:
            return read(frame)
        except ModelError as failure:
            used_one = failures and failure.diagnostics[0].code in ("wrong-kind", "not-indexed")
            raise (failures[0] if used_one else failure) from None

    def _let(self, let: nodes.Definition, frame: Frame) -> Value:
        evaluator = self.block.evaluator
        inner = indexing.expand(evaluator, let.index, frame)
        value = evaluator.value(let.value, inner.frame)
        return value if let.index is None else Family.of(let.name.text, inner.domain, value)

    def _checked(self, found: Reading) -> Reading:
        atoms = self.block.evaluator.atoms
        top = [atom for form in found for atom in form.terms] if isinstance(found, tuple) else []
        flags = atoms.flags_of_atoms(top)
        if flags & (AMBIGUOUS | WORST):
            name = atoms.leaf_name(atoms.leaves(top, AMBIGUOUS | WORST)[0])
            message = f"a policy needs the whole distribution of `{name}`"
            hint = "give it one, such as `Gamma` or `Empirical`, without `ambiguity`"
            raise error("unknown-distribution", message, self.parts[0].span, hint)
        if self._drawn and flags & RANDOM:
            lates = [a for a in atoms.reachable(top, RANDOM) if atoms.operator(a) == "late"]
            if leaves := atoms.leaves(lates, DECIDED):
                raise _MustBeKnown(set(map(atoms.leaf_name, leaves)))
        return found

    def _excused(self, failure: ModelError) -> ModelError:
        """The error as the reason to rule actions out, unless knowing more may avoid it."""
        if not failure.diagnostics or failure.diagnostics[0].code == "unknown-distribution":
            raise failure
        first = failure.diagnostics[0]
        around = [node for node in self._nodes() if _encloses(node.span, first.span)]
        suspects = [self.block.uses(*_conditions(self._nodes()))]
        if first.code in _FOR_WANT_OF_A_VALUE:
            suspects = [*map(self.block.uses, reversed(around)), set(self.variables)]
        for names in suspects:
            if more := names.intersection(self.variables) - self._known:
                raise _MustBeKnown(more)
        # An argument's error may be its neighbour's doing, as with too few servers for a rate.
        if first.code in UNDEFINED and self._known & self.block.uses(*around[-3:]):
            return failure
        raise failure

    def _nodes(self) -> list[nodes.Node]:
        return [node for part in (*self.parts, *self.lets) for node in nodes.walk(part)]


def _conditions(among: list[nodes.Node]) -> Iterator[nodes.Node]:
    for node in among:
        if isinstance(node, nodes.If):
            yield node.condition
        elif isinstance(node, nodes.Logic):
            yield from node.operands[:-1]


def _encloses(outer: Span, inner: Span | None) -> bool:
    return (
        inner is not None
        and inner.source is outer.source
        and (outer.line, outer.column) <= (inner.line, inner.column)
        and (inner.end_line, inner.end_column) <= (outer.end_line, outer.end_column)
    )
