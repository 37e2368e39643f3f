"""An ordered set of members, held as columns of codes, with look-ups on any of its columns."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from scmdsl import limits
from scmdsl.arrays import Bools, Ints, Member, runs
from scmdsl.diagnostics import error
from scmdsl.semantics.keys import Texts, is_text

if TYPE_CHECKING:
    from scmdsl.semantics.tables import BoundTable

Homes: TypeAlias = "tuple[BoundTable, ...]"


@dataclass(frozen=True)
class Axis:
    """Where one column's members come from: the tables whose rows they carry, and their set."""

    homes: Homes = ()
    universe: Domain | None = None


@dataclass(frozen=True)
class _Sorted:
    """The members in the order of some columns, each combination of which is one integer."""

    stages: list[Ints]
    keys: Ints
    order: Ints


@dataclass(eq=False)
class Domain:
    """`homes` are the tables keyed by whole members; `ends` the node sets of an `arcs`."""

    texts: Texts
    columns: tuple[Ints, ...]
    axes: tuple[Axis, ...] = ()
    homes: Homes = ()
    name: str | None = None
    ends: tuple[Domain, Domain] | None = None
    _distinct: dict[int, Ints] = field(default_factory=dict, init=False, repr=False)
    _sorted: dict[tuple[int, ...], _Sorted] = field(default_factory=dict, init=False, repr=False)

    def __post_init__(self) -> None:
        self.axes = self.axes or tuple(Axis() for _ in self.columns)

    def __len__(self) -> int:
        return len(self.columns[0]) if self.columns else 1

    @property
    def arity(self) -> int:
        return len(self.columns)

    def take(self, positions: Ints) -> Domain:
        columns = tuple(column[positions] for column in self.columns)
        return Domain(self.texts, columns, self.axes, self.homes)

    def members(self) -> list[Member]:
        if not self.columns:
            return [()]
        return list(zip(*map(self.texts.keys, self.columns), strict=True))

    def show(self, position: int) -> str:
        return self.texts.show(column[position] for column in self.columns)

    def label(self, name: str, position: int) -> str:
        """`name[a, b]`, or the bare name of a scalar."""
        return f"{name}[{self.show(position)}]" if self.columns else name

    def distinct(self, axis: int) -> Ints:
        if axis not in self._distinct:
            self._distinct[axis] = np.unique(self.columns[axis])
        return self._distinct[axis]

    def find(self, columns: Sequence[Ints]) -> Ints:
        """The position of each member, or -1."""
        if all(ours is theirs for ours, theirs in zip(self.columns, columns, strict=True)):
            return np.arange(len(self))
        if not len(self):
            return np.full(len(columns[0]), -1)
        index = self._sort(tuple(range(self.arity)))
        places, found = _search(index.keys, self._combine(index, range(self.arity), columns))
        return np.where(found, index.order[places], -1)

    def match(self, axes: Sequence[int], columns: Sequence[Ints]) -> tuple[Ints, Ints]:
        """For each probe, how many members agree with it on these axes; and their positions."""
        if not len(self):
            return np.zeros(len(columns[0]), dtype=np.int64), np.zeros(0, dtype=np.int64)
        index = self._sort(tuple(axes))
        keys = self._combine(index, axes, columns)
        begins = np.searchsorted(index.keys, keys, side="left")
        counts = np.searchsorted(index.keys, keys, side="right") - begins
        if (total := int(counts.sum())) > limits.MEMBERS:
            message = f"this picks {total:,} members in all, and the limit is {limits.MEMBERS:,}"
            hint = "work it out once for each group, with `let`, or pick fewer members"
            raise error("too-large", message, hint=hint)
        return counts, index.order[runs(begins, counts)]

    def first_positions(self) -> Ints:
        """For each position, the first that holds the same member."""
        if not len(self):
            return np.zeros(0, dtype=np.int64)
        index = self._sort(tuple(range(self.arity)))
        first = np.empty(len(self), dtype=np.int64)
        first[index.order] = index.order[np.searchsorted(index.keys, index.keys)]
        return first

    def _sort(self, axes: tuple[int, ...]) -> _Sorted:
        if axes not in self._sorted:
            keys, span, stages = np.zeros(len(self), dtype=np.int64), 1, []
            for axis in axes:
                distinct = self.distinct(axis)
                stage = np.zeros(0, dtype=np.int64)
                if span * len(distinct) >= 2**62:  # renumber before the product overflows
                    stage, keys = np.unique(keys, return_inverse=True)
                    span = len(stage)
                stages.append(stage)
                keys = keys * len(distinct) + np.searchsorted(distinct, self.columns[axis])
                span *= len(distinct)
            order = np.argsort(keys, kind="stable")
            self._sorted[axes] = _Sorted(stages, keys[order], order)
        return self._sorted[axes]

    def _combine(self, index: _Sorted, axes: Sequence[int], columns: Sequence[Ints]) -> Ints:
        keys, known = self._ranks(axes[0], columns[0])
        for axis, codes, stage in zip(axes[1:], columns[1:], index.stages[1:], strict=True):
            if len(stage):
                keys, found = _search(stage, keys)
                known &= found
            ranks, found = self._ranks(axis, codes)
            keys = keys * len(self.distinct(axis)) + ranks
            known &= found
        return np.where(known, keys, -1)

    def _ranks(self, axis: int, codes: Ints) -> tuple[Ints, Bools]:
        distinct = self.distinct(axis)
        ranks, found = _search(distinct, codes)
        if not found.all() and (is_text(distinct[-1:]).any() or is_text(codes).any()):
            missed, loose = np.flatnonzero(~found), self.texts.loose(distinct)
            order = np.argsort(loose)
            places, found[missed] = _search(loose[order], self.texts.loose(codes[missed]))
            ranks[missed] = order[places]
        return ranks, found


def _search(ordered: Ints, probes: Ints) -> tuple[Ints, Bools]:
    places = np.minimum(ordered.searchsorted(probes), len(ordered) - 1)
    return places, ordered[places] == probes


def product(texts: Texts, factors: Sequence[Domain]) -> Domain:
    """Every combination, the last factor varying fastest."""
    grid = np.indices([len(factor) for factor in factors]).reshape(len(factors), -1)
    pairs = list(zip(factors, grid, strict=True))
    columns = tuple(column[positions] for factor, positions in pairs for column in factor.columns)
    return Domain(texts, columns, tuple(axis for factor in factors for axis in axes_of(factor)))


def axes_of(domain: Domain) -> tuple[Axis, ...]:
    """The axes that an index gets by running over the domain."""
    return (Axis(domain.axes[0].homes, domain),) if domain.arity == 1 else domain.axes
