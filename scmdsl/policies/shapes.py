"""Finds the two levels of a table that is an (s, S) rule."""

from __future__ import annotations

import numpy as np

from scmdsl.arrays import Floats


def reorder_levels(levels: Floats, orders: Floats) -> tuple[float, float] | None:
    """s and S, if the table orders up to S from each of these rising levels below s, and only then.

    Where sales are lost, a level below 0 may count as 0.
    """
    count = int(np.count_nonzero(orders))
    if not 0 < count < len(levels) or not (orders[:count] > 0).all():
        return None
    for held in (levels[:count], np.maximum(levels[:count], 0.0)):
        tops = held + orders[:count]
        if np.ptp(tops) <= 1e-9 * np.abs(tops).max():
            return float(levels[count]), float(tops[-1])
    return None
