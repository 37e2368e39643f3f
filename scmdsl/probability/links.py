"""The covariances that a model states between its leaves, as a sparse symmetric matrix."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, owners_of, runs
from scmdsl.probability.factoring import Correlations


def positions_in(members: Ints, wanted: Ints) -> tuple[Ints, Bools]:
    """Where each wanted number stands among the distinct members, and whether it does."""
    if not len(members):
        return np.zeros(len(wanted), dtype=np.int64), np.zeros(len(wanted), dtype=bool)
    order = np.argsort(members, kind="stable")
    at = order[np.minimum(np.searchsorted(members, wanted, sorter=order), len(members) - 1)]
    return at, members[at] == wanted


def pair_keys(first: Ints, second: Ints) -> Ints:
    return np.asarray(np.minimum(first, second) << 32 | np.maximum(first, second))


class Links:
    """Each pair once, never changed. `origins` numbers the statement that gave each."""

    def __init__(self, keys: Ints, values: Floats, origins: Ints) -> None:
        self.keys, self.values, self.origins = keys, values, origins

    @staticmethod
    def none() -> Links:
        return Links(np.zeros(0, dtype=np.int64), np.zeros(0), np.zeros(0, dtype=np.int64))

    @property
    def ends(self) -> tuple[Ints, Ints]:
        return self.keys >> 32, self.keys & 0xFFFFFFFF

    def keep(self, chosen: Bools | Ints) -> Links:
        return Links(self.keys[chosen], self.values[chosen], self.origins[chosen])

    def joined(self, keys: Ints, values: Floats, origin: int) -> Links:
        """With these too, sorted by pair; a repeated pair keeps all its values, oldest first."""
        every = Links(
            np.append(self.keys, keys),
            np.append(self.values, values),
            np.append(self.origins, np.full(len(keys), origin)),
        )
        return every.keep(np.argsort(every.keys, kind="stable"))

    @cached_property
    def _rows(self) -> tuple[Ints, Ints, Floats]:
        """The non-zero entries on both sides of the diagonal, sorted by row."""
        alive = self.keep(self.values != 0)
        first, second = alive.ends
        rows, columns = np.append(first, second), np.append(second, first)
        order = np.argsort(rows, kind="stable")
        return rows[order], columns[order], np.tile(alive.values, 2)[order]

    def between(self, left: Ints, right: Ints) -> tuple[Ints, Ints, Floats]:
        """The entries that join two lists of distinct leaves, by positions in those lists."""
        rows, columns, values = self._rows
        if not len(rows):
            return rows, columns, values
        begins = np.searchsorted(rows, left)
        counts = np.searchsorted(rows, left, side="right") - begins
        entries = runs(begins, counts)
        at, found = positions_in(right, columns[entries])
        return owners_of(counts)[found], at[found], values[entries[found]]

    def correlations(self, leaves: Ints, sd: Floats) -> Correlations:
        first, second, values = self.between(leaves, leaves)
        above = first < second
        first, second, values = first[above], second[above], values[above]
        return Correlations(len(leaves), first, second, values / (sd[first] * sd[second]))
