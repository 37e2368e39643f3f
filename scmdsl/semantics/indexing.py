"""Expands an index into rows. A filter that ties one set to another is a join, not a scan."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from scmdsl import limits
from scmdsl.arrays import Ints, owners_of
from scmdsl.diagnostics import ModelError, Span, error
from scmdsl.semantics import logic
from scmdsl.semantics.convert import Site, members_at, quote, refuse_beyond_limit
from scmdsl.semantics.domain import Axis, Domain, axes_of
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import Texts, is_text
from scmdsl.semantics.values import Keys, Sets, Tuples, Value
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator

# Below this many combinations, a scan is quicker than planning a join.
_WORTH_A_JOIN = 2000


@dataclass
class Expansion:
    """`frame` has a row per member, grouped by the row of `outer` that it belongs to."""

    texts: Texts
    outer: Frame
    frame: Frame
    parts: list[str]
    sources: list[Domain]
    whole: bool = False

    @cached_property
    def counts(self) -> Ints:
        return np.bincount(self.frame.rows_in(self.outer), minlength=self.outer.size)

    @cached_property
    def domain(self) -> Domain:
        if self.whole:
            return self.sources[0]
        keys = [key for part in self.parts for key in _flat(self.frame[part])]
        homes = self.sources[0].homes if len(self.sources) == 1 else ()
        columns, axes = tuple(key.codes for key in keys), tuple(key.axis for key in keys)
        return Domain(self.texts, columns, axes, homes)


def _flat(value: Value) -> list[Keys]:
    items = value.items if isinstance(value, Tuples) else (value,)
    return [item for item in items if isinstance(item, Keys)]


def declared(evaluator: Evaluator, index: nodes.Index | None, limit: int) -> Expansion:
    """The members of a statement, of which there may be at most `limit`."""
    if index is not None and index.condition is None:
        inner = _expand(evaluator, index, Frame(), early=False, limit=limit)
    else:
        inner = expand(evaluator, index, Frame())
    if index is not None:
        refuse_beyond_limit(inner.frame.size, index.span, limit)
        refuse_namesakes(inner.domain, index.span)
    return inner


def refuse_namesakes(domain: Domain, span: Span) -> None:
    """A result could not tell the member 1 from the member "1"."""
    for column in domain.columns:
        if (texts := is_text(column)).any() and not texts.all():
            numbers = set(map(str, domain.texts.keys(np.unique(column[~texts]))))
            for key in domain.texts.keys(np.unique(column[texts])):
                if key in numbers:
                    message = f'both the number {key} and the text "{key}" are members here'
                    raise error("repeated-key", message, span, "keep one, or rename the text")


def expand(evaluator: Evaluator, index: nodes.Index | None, frame: Frame) -> Expansion:
    if index is None:
        return Expansion(evaluator.texts, frame, frame, [], [])
    if index.condition is None:
        return _expand(evaluator, index, frame, early=False)
    try:
        return _expand(evaluator, index, frame, early=True)
    except ModelError as first:
        # Testing early may have looked at members that the written order never reaches.
        try:
            return _expand(evaluator, index, frame, early=False)
        except ModelError as second:
            too_large = any(found.code == "too-large" for found in second.diagnostics)
            raise (first if too_large else second) from None


def _expand(
    evaluator: Evaluator, index: nodes.Index, outer: Frame, early: bool, limit: int = limits.MEMBERS
) -> Expansion:
    waiting = _conjuncts(index.condition)
    unbound = {name.text for item in index.items for name in item.names}
    frame, parts, sources = outer, [], []
    for item in index.items:
        sets = evaluator.sets(item.over, frame)
        total = int(sets.counts.sum())
        joined = None
        if early and sets.shared and frame.size > 1 and total > _WORTH_A_JOIN:
            try:
                joined = _Join(evaluator, item, sets.members, frame, unbound).plan(waiting)
            except ModelError as failure:
                raise failure.at(index.span) from None
        if joined is None:
            is_last = item is index.items[-1]
            refuse_beyond_limit(total, index.span, limit if is_last else limits.MEMBERS)
        part = f"#{len(frame.names)}"
        if joined is None and sets.shared and frame.size == 1:
            rows, positions = np.zeros(total, dtype=np.int64), None
        else:
            rows, positions = joined or (owners_of(sets.counts), sets.positions())
        frame = frame.take(rows, _bindings(item, part, sets, positions))
        parts.append(part)
        sources.append(sets.members)
        unbound -= {name.text for name in item.names}
        if early or item is index.items[-1]:
            for test in [test for test in waiting if not evaluator.names_in(test) & unbound]:
                waiting = [other for other in waiting if other is not test]
                kept = np.flatnonzero(evaluator.numbers(test, frame, "a filter"))
                frame = frame.take(kept)
    whole = len(parts) == 1 and index.condition is None and sets.shared and outer.size == 1
    return Expansion(evaluator.texts, outer, frame, parts, sources, whole)


def _conjuncts(condition: nodes.Expr | None) -> list[nodes.Expr]:
    if isinstance(condition, nodes.Logic) and condition.operator == "and":
        return [part for operand in condition.operands for part in _conjuncts(operand)]
    return [] if condition is None else [condition]


def _bindings(
    item: nodes.IndexItem, part: str, sets: Sets, positions: Ints | None
) -> dict[str, Value]:
    domain, names = sets.members, [name.text for name in item.names]
    member = members_at(domain, positions)
    if isinstance(member, Keys):
        member = Keys(member.codes, axes_of(domain)[0] if sets.shared else member.axis)
    if len(names) <= 1:
        return dict.fromkeys([part, *names], member)
    if len(names) != domain.arity:
        if not len(domain):
            member = Tuples(tuple(Keys(domain.columns[0], Axis()) for _ in names))
        else:
            shape = "single values" if domain.arity == 1 else f"tuples of {domain.arity}"
            raise error(
                "wrong-index",
                f"the members of {quote(item.over.span)} are {shape}, not tuples of {len(names)}",
                item.span,
                "write `i in S, j in S` for every pair, or `(i, j) in Arcs` for a set of pairs",
            )
    return {part: member, **dict(zip(names, _flat(member), strict=True))}


class _Join:
    """Finds, for each row, the members that can pass the filter; the filter still judges them."""

    def __init__(
        self,
        evaluator: Evaluator,
        item: nodes.IndexItem,
        domain: Domain,
        frame: Frame,
        unbound: set[str],
    ) -> None:
        self.evaluator, self.item, self.domain, self.frame = evaluator, item, domain, frame
        self.new = [name.text for name in item.names]
        self.unbound = unbound

    def plan(self, tests: Sequence[nodes.Expr]) -> tuple[Ints, Ints] | None:
        pairs = [t for t in tests if isinstance(t, nodes.Compare) and len(t.operators) == 1]
        # A solver's answer is compared with a tolerance, which a look-up does not have.
        pairs = [test for test in pairs if not self._is_inexact(test)]
        for test in pairs:
            if test.operators[0] == "in" and (found := self._by_membership(*test.operands)):
                return found
        sides = [
            (ours, theirs)
            for test in pairs
            if test.operators[0] == "=="
            for ours, theirs in (test.operands, test.operands[::-1])
            if self._is_new(ours) and self._is_known(theirs)
        ]
        return self._by_equality(sides) if sides else None

    def _is_inexact(self, test: nodes.Compare) -> bool:
        judged = test.operands[0] if test.operators[0] == "in" else test
        return self.evaluator.is_solved(judged, real_only=True)

    def _is_known(self, node: nodes.Expr) -> bool:
        return not self.evaluator.names_in(node) & self.unbound

    def _is_new(self, node: nodes.Expr) -> bool:
        indices = self.evaluator.names_in(node) & {*self.unbound, *self.frame.names}
        return bool(indices) and indices <= set(self.new)

    def _codes(self, parts: Sequence[nodes.Expr], frame: Frame) -> list[Ints]:
        loose = self.evaluator.texts.loose
        return [loose(key.codes) for part in parts for key in self.evaluator.keys(part, frame)]

    def _members(self) -> Frame:
        return Frame(len(self.domain), _bindings(self.item, "#", Sets.of(self.domain), None))

    def _side(self, node: nodes.Expr, frame: Frame) -> tuple[Site, Value]:
        return Site(self.evaluator, node, frame), self.evaluator.value(node, frame)

    def _by_equality(self, sides: list[tuple[nodes.Expr, nodes.Expr]]) -> tuple[Ints, Ints] | None:
        members, columns, probes = self._members(), list[Ints](), list[Ints]()
        for ours, theirs in sides:
            new, known = logic.equality_codes(
                *self._side(ours, members), *self._side(theirs, self.frame)
            )
            if len(new) != len(known):
                return None
            columns, probes = columns + new, probes + known
        candidates = Domain(self.evaluator.texts, tuple(columns))
        counts, positions = candidates.match(range(len(probes)), probes)
        return owners_of(counts), positions

    def _by_membership(self, member: nodes.Expr, within: nodes.Expr) -> tuple[Ints, Ints] | None:
        parts = member.items if isinstance(member, nodes.Tuple) else (member,)
        new = [place for place, part in enumerate(parts) if self._is_new(part)]
        known = [place for place, part in enumerate(parts) if self._is_known(part)]
        if not new or not self._is_known(within):
            return None
        sets = self.evaluator.sets(within, self.frame)
        if sets.members.arity != len(parts):
            return None
        if sets.shared and known:
            probes = self._codes([parts[place] for place in known], self.frame)
            counts, found = sets.members.match(known, probes)
        else:
            refuse_beyond_limit(int(sets.counts.sum()), within.span)
            counts, found = sets.counts, sets.positions()
        loose = self.evaluator.texts.loose
        wanted = [loose(sets.members.columns[place][found]) for place in new]
        codes = self._codes([parts[place] for place in new], self._members())
        if logic.lists_numbers(sets.members) and is_text(codes[0]).any():
            return None  # the cell `07` is in `1..12`
        candidates = Domain(self.evaluator.texts, tuple(codes))
        matches, positions = candidates.match(range(len(new)), wanted)
        rows = np.repeat(owners_of(counts), matches)
        return np.divmod(np.unique(rows * len(self.domain) + positions), len(self.domain))
