"""What an expression evaluates to: one value for each row of a frame."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Ints, runs, starts_of
from scmdsl.diagnostics import Span
from scmdsl.semantics.domain import Axis, Domain, Homes
from scmdsl.semantics.keys import is_text, number_codes

if TYPE_CHECKING:
    from scmdsl.semantics.tables import BoundTable


@dataclass(frozen=True, slots=True)
class Keys:
    """Members or texts, which may be numbers too."""

    codes: Ints
    axis: Axis = Axis()  # noqa: RUF009 - it is frozen


@dataclass(frozen=True, slots=True)
class Cells:
    """Cells of a table, not yet read as numbers or text, so that an error can point at one."""

    table: BoundTable
    columns: Ints
    rows: Ints


@dataclass(frozen=True, slots=True)
class Tuples:
    items: tuple[Value, ...]
    homes: Homes = ()


@dataclass(frozen=True, slots=True)
class Lists:
    items: tuple[Value, ...]


@dataclass(frozen=True, slots=True)
class Sets:
    """Row r is the `counts[r]` members from `begins[r]`. If `shared`, each row is all of them."""

    members: Domain
    begins: Ints
    counts: Ints
    shared: bool = False

    @staticmethod
    def of(domain: Domain, size: int = 1) -> Sets:
        return Sets(domain, np.zeros(size, dtype=np.int64), np.full(size, len(domain)), True)

    @staticmethod
    def ragged(members: Domain, counts: Ints) -> Sets:
        return Sets(members, starts_of(counts)[:-1], counts, len(counts) == 1)

    def positions(self) -> Ints:
        return runs(self.begins, self.counts)


@dataclass(frozen=True, slots=True)
class Family:
    """An indexed name, a column or a slice: `fetch` gives the values at positions in `sets`."""

    name: str
    sets: Sets
    fetch: Callable[[Ints], Value]

    @staticmethod
    def of(name: str, domain: Domain, values: Value) -> Family:
        return Family(name, Sets.of(domain), lambda positions: take(values, positions))


@dataclass(frozen=True, slots=True)
class Grid:
    """A family over a product of sets, too large to list: `fetch` takes positions in each."""

    name: str
    factors: tuple[Domain, ...]
    fetch: Callable[[list[Ints]], Value]


@dataclass(frozen=True, slots=True)
class Objects:
    """Row r is `items[which[r]]`: a record, a table, a distribution or a routing rule."""

    items: Sequence[object]
    which: Ints

    @staticmethod
    def of(items: Sequence[object]) -> Objects:
        return Objects(items, np.arange(len(items)))

    def each(self) -> list[object]:
        return [self.items[position] for position in self.which.tolist()]


@dataclass(frozen=True, slots=True)
class Mixed:
    """Values that do not fit one array: row r is row `rows[r]` of `parts[which[r]]`."""

    parts: Sequence[Value]
    which: Ints
    rows: Ints

    def pieces(self) -> Iterator[tuple[Ints, Value]]:
        """Each part in use, with the rows that it fills."""
        for part, places in groups(self.which):
            yield places, take(self.parts[part], self.rows[places])


Value: TypeAlias = Quantity | Keys | Cells | Tuples | Lists | Sets | Family | Grid | Objects | Mixed


class Record(ABC):
    """What a call such as `Queue(…)` returns."""

    kind: str

    @property
    @abstractmethod
    def fields(self) -> Sequence[str]: ...

    @abstractmethod
    def field(self, name: str, span: Span) -> Value:
        """One of `fields`, as a value of one row."""

    def another(self) -> Record:
        """The record for another member with the same arguments: a second queue is independent."""
        return self


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each distinct label, with the places that have it."""
    if not len(labels):
        return
    if (labels == labels[0]).all():
        yield int(labels[0]), np.arange(len(labels))
        return
    order = np.argsort(labels, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        yield int(labels[places[0]]), places


def take(value: Value, rows: Ints) -> Value:
    match value:
        case np.ndarray():
            return value[rows]
        case Keys():
            return Keys(value.codes[rows], value.axis)
        case Forms():
            return value.take(rows)
        case Cells():
            return Cells(value.table, value.columns[rows], value.rows[rows])
        case Tuples() | Lists():
            return replace(value, items=tuple(take(item, rows) for item in value.items))
        case Sets():
            return Sets(value.members, value.begins[rows], value.counts[rows], value.shared)
        case Family():
            return Family(value.name, cast(Sets, take(value.sets, rows)), value.fetch)
        case Grid():
            return value
        case Objects():
            return Objects(value.items, value.which[rows])
        case Mixed():
            chosen = Mixed(value.parts, value.which[rows], value.rows[rows])
            return merge(list(chosen.pieces()), len(rows))


def broadcast(value: Value, size: int) -> Value:
    """A value of one row, in every row."""
    return value if size == 1 else take(value, np.zeros(size, dtype=np.int64))


def merge(pieces: Sequence[tuple[Ints, Value]], size: int) -> Value:
    """One value from pieces that each fill some rows, given in rising order."""
    pieces = [(rows, value) for rows, value in pieces if len(rows)]
    if len(pieces) <= 1:
        return pieces[0][1] if pieces else np.zeros(0)
    values = [value for _, value in pieces]
    counts = np.array([len(rows) for rows, _ in pieces])
    order = np.empty(size, dtype=np.int64)
    order[np.concatenate([rows for rows, _ in pieces])] = np.arange(size)
    if all(isinstance(value, np.ndarray | Forms) for value in values):
        return forms.take(forms.stack(cast("list[Quantity]", values)), order)
    if all(isinstance(value, np.ndarray | Keys) for value in values):
        keys = [v if isinstance(v, Keys) else Keys(number_codes(np.asarray(v))) for v in values]
        codes = np.concatenate([part.codes for part in keys])
        numbers = np.concatenate(
            [
                v.codes if isinstance(v, Keys) else np.asarray(v, float).view(np.int64)
                for v in values
            ]
        ).view(np.float64)
        texts = is_text(codes)
        # Members are rounded, and a number must not be for having one beside it.
        if (texts | (numbers == codes.view(np.float64))).all():
            return Keys(codes[order], common_axis([part.axis for part in keys]))
        if not texts.any():
            return numbers[order]
    which = np.repeat(np.arange(len(pieces)), counts)[order]
    return Mixed(values, which, order - starts_of(counts)[which])


def parts_in(value: Value) -> int:
    """The most single values in any row."""
    if isinstance(value, Mixed):
        return max(map(parts_in, value.parts))
    return sum(map(parts_in, value.items)) if isinstance(value, Tuples) else 1


def common_axis(axes: Sequence[Axis]) -> Axis:
    """Members without a table, such as a quoted name, join those that have one."""
    if all(axis == axes[0] for axis in axes):
        return axes[0]
    homes = {axis.homes for axis in axes if axis.homes}
    return Axis(homes.pop() if len(homes) == 1 else ())


def interleave(values: Sequence[Value], size: int) -> tuple[Value, Ints]:
    """Row 0 of every value, then row 1, and so on; and the length of each such run."""
    width = len(values)
    pieces = [(np.arange(size) * width + place, value) for place, value in enumerate(values)]
    return merge(pieces, size * width), np.full(size, width)
