"""Combinations of states and actions, with what has been worked out for them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.semantics import values
from scmdsl.semantics.keys import Texts, is_text
from scmdsl.semantics.values import Keys, Tuples

Members: TypeAlias = Keys | Tuples
Found = TypeVar("Found")

_KEPT_NUMBERS = 40_000_000
_CHUNK = 1_000_000


def columns_of(members: Members) -> list[Ints]:
    items = members.items if isinstance(members, Tuples) else (members,)
    return [cast(Keys, item).codes for item in items]


def is_numeric(members: Members) -> bool:
    return isinstance(members, Keys) and not is_text(members.codes).any()


def take(members: Members, at: Ints) -> Members:
    return cast(Members, values.take(members, at))


class Rows:
    """`states` numbers each row's state; `members` has the value of each state and action."""

    def __init__(self, states: Ints, members: dict[str, Members]) -> None:
        self.states, self.members, self.size = states, members, len(states)
        self._kept: dict[Hashable, Any] = {}
        self._room = min(max(_KEPT_NUMBERS // max(self.size, 1), 6), 48)

    def take(self, at: Ints) -> Rows:
        return Rows(self.states[at], {name: take(m, at) for name, m in self.members.items()})

    def adding(self, more: dict[str, Members]) -> Rows:
        return Rows(self.states, self.members | more)

    def numbers(self, name: str) -> Floats:
        return cast(Keys, self.members[name]).codes.view(np.float64)

    def is_numeric(self, name: str) -> bool:
        return self.kept(("numeric", name), lambda: is_numeric(self.members[name]))

    def kept(self, key: Hashable, make: Callable[[], Found]) -> Found:
        """The latest results stay, so a period repeats none of the work of the one before."""
        found = self._kept.pop(key) if key in self._kept else make()
        self._kept[key] = found
        if len(self._kept) > self._room:
            del self._kept[next(iter(self._kept))]
        return cast(Found, found)

    def distinct_in(self, names: Sequence[str]) -> tuple[Ints, Ints]:
        """A row for each combination of these states and actions, and which each row has."""
        columns = [column for name in names for column in columns_of(self.members[name])]
        return distinct([c if is_text(c).any() else c.view(np.float64) for c in columns], self.size)

    def chunks(self, width: int) -> Iterator[Rows]:
        """The rows in turn, few enough at a time to hold `width` numbers for each."""
        step = max(_CHUNK // width, 1)
        if self.size <= step:
            yield self
            return
        for begin in range(0, self.size, step):
            yield self.take(np.arange(begin, min(begin + step, self.size)))

    def show(self, row: int, texts: Texts) -> list[str]:
        return [
            f"{name} = {texts.show(column[row] for column in columns_of(members))}"
            for name, members in self.members.items()
        ]


def distinct(columns: Sequence[Floats | Ints], size: int) -> tuple[Ints, Ints]:
    """A row for each combination of values, and which of them each row has."""
    keys, count = np.zeros(size, dtype=np.int64), 1
    for column in columns if size else ():
        ranks, more = _ranks(column)
        keys, count = keys * more + ranks, count * more
        if count > 4 * size:
            keys, count = _ranks(keys)
    holder = np.full(count, -1)
    holder[keys] = np.arange(size)
    used = holder >= 0
    return holder[used], (np.cumsum(used) - 1)[keys]


def _ranks(column: Floats | Ints) -> tuple[Ints, int]:
    """Whole numbers that lie close together need no sorting."""
    low, high = column.min().item(), column.max().item()
    if high - low < 4 * len(column):
        offsets = column - low
        if ((whole := offsets.astype(np.int64)) == offsets).all():
            return whole, int(high - low) + 1
    found, ranks = np.unique(column, return_inverse=True)
    return ranks, len(found)
