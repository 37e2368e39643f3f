"""Array types, and the few array idioms that every layer needs."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]
Bools: TypeAlias = NDArray[np.bool_]

Key: TypeAlias = int | float | str
Member: TypeAlias = tuple[Key, ...]


def starts_of(counts: Ints) -> Ints:
    """Where each run begins, and where the last ends, for runs of these lengths."""
    starts = np.zeros(len(counts) + 1, dtype=np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def runs(begins: Ints, counts: Ints) -> Ints:
    """`arange(begin, begin + count)` for each pair, joined."""
    starts = starts_of(counts)
    return np.arange(starts[-1]) + np.repeat(begins - starts[:-1], counts)


def owners_of(counts: Ints) -> Ints:
    """The run that each element belongs to, for runs of these lengths."""
    return np.repeat(np.arange(len(counts)), counts)
