"""Puts the next values of the states on their points."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.policies.stage import Moves

# A value this near a point, in steps, is on it.
_NEAR = 1e-9


@dataclass(frozen=True, eq=False)
class Points:
    """The values that one state can take, rising."""

    values: Floats

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def spacing(self) -> float:
        return float(np.diff(self.values).min()) if len(self) > 1 else 1.0

    @cached_property
    def is_even(self) -> bool:
        return bool(np.allclose(np.diff(self.values), self.spacing, rtol=1e-9, atol=0))

    def positions(self, numbers: Floats) -> Floats:
        """Whole on a point, a fraction between two, and below 0 or past the last outside."""
        values, count = self.values, len(self)
        if self.is_even:
            found: Floats = numbers - values[0]
            if self.spacing != 1:
                found = found * ((count - 1) / (values[-1] - values[0]))
        else:
            ends = np.concatenate(([values[0] - self.spacing], values, [values[-1] + self.spacing]))
            found = np.interp(numbers, ends, np.arange(-1.0, count + 1))
        whole: Floats = np.rint(found)
        if (whole == found).all():
            return whole
        return np.where(np.abs(found - whole) <= _NEAR, whole, found)

    def holds(self, positions: Floats) -> Bools:
        return (positions >= 0) & (positions <= len(self) - 1)


def moves_to(positions: Sequence[Floats], shape: Sequence[int], weights: Floats) -> Moves:
    """From each state's next positions, by post-decision state and outcome; NaN is outside.

    A position between two points goes to both, with the chances that keep its mean.
    """
    flat, stride = np.zeros((1, 1)), 1
    splits: list[tuple[Floats, int]] = []
    for position, count in zip(positions[::-1], shape[::-1], strict=True):
        below = np.floor(position)
        if (position > below).any():
            splits.append((np.nan_to_num(position - below), stride))
        flat = below if stride == 1 and flat.shape == (1, 1) and not flat else flat + below * stride
        stride *= count
    flat = np.broadcast_to(flat, np.broadcast_shapes(flat.shape, weights.shape))
    outcomes = flat.shape
    for fraction, step in splits:
        share = np.tile(np.broadcast_to(fraction, outcomes), flat.shape[1] // outcomes[1])
        flat = np.hstack((flat, flat + step * (share > 0)))
        weights = np.hstack((weights * (1 - share), weights * share))
    targets: Ints = np.fmin(flat, stride).astype(np.int64)
    if not weights.all():
        likeliest = np.broadcast_to(weights, targets.shape).argmax(axis=1)[:, None]
        targets = np.where(weights > 0, targets, np.take_along_axis(targets, likeliest, axis=1))
    return Moves(targets, weights)
