"""Inverts a rising function at many levels at once."""

from collections.abc import Callable

import numpy as np

from scmdsl.arrays import Floats

_STEPS = 120


def first_reaching(function: Callable[[Floats], Floats], levels: Floats, ladder: Floats) -> Floats:
    """The least x at which the function reaches each level, within the ladder's rising points.

    This is the Illinois method, halving where that is slow or the function is infinite.
    """
    if not len(levels):
        return levels
    heights = np.fmax.accumulate(function(ladder))
    rungs = np.searchsorted(heights, levels)
    found = ladder[np.minimum(rungs, len(ladder) - 1)]
    (at,) = np.nonzero((rungs > 0) & (rungs < len(ladder)))
    left, right = ladder[rungs[at] - 1], ladder[rungs[at]]
    under, over = heights[rungs[at] - 1] - levels[at], heights[rungs[at]] - levels[at]
    last = np.zeros(len(at))
    for step in range(_STEPS):
        if not len(at):
            break
        x = left + (right - left) * under / (under - over)
        halving = ~((x > left) & (x < right)) | (step > 8 and step % 2 == 0)
        x = np.where(halving, (left + right) / 2, x)
        gap = function(x) - levels[at]
        side = np.where(gap >= 0, 1.0, -1.0)
        damping = np.where(side == last, 0.5, 1.0)
        left, under = np.where(side > 0, left, x), np.where(side > 0, under * damping, gap)
        right, over = np.where(side > 0, x, right), np.where(side > 0, gap, over * damping)
        hit = np.abs(gap) <= 4e-16 * np.maximum(np.abs(levels[at]), 4)
        found[at] = np.where(hit, x, right)
        going = ~hit & (right - left > 1e-15 * np.maximum(-left, right))
        at, last = at[going], side[going]
        left, right, under, over = left[going], right[going], under[going], over[going]
    return found
