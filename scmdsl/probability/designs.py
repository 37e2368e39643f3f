"""Points in the unit cube, spread more evenly than independent draws."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from scmdsl.arrays import Floats, Ints

_LATTICE_DIMENSIONS = 24
_CANDIDATES = 24


@lru_cache(maxsize=32)
def _generators(count: int, dimensions: int) -> tuple[int, ...]:
    """A rank-one lattice, chosen one dimension at a time for the least worst-case error."""
    random = np.random.default_rng(count)
    steps = np.arange(count)
    kernel = 2 * math.pi**2 * ((steps / count) ** 2 - steps / count + 1 / 6)
    coprime = np.flatnonzero(np.gcd(steps, count) == 1)
    chosen, product = [1], 1 + 0.3 * kernel
    while len(chosen) < dimensions:
        candidates = random.choice(coprime, _CANDIDATES).tolist()
        chosen.append(min(candidates, key=lambda g: float(product @ kernel[steps * g % count])))
        product *= 1 + 0.3 / len(chosen) * kernel[steps * chosen[-1] % count]
    return tuple(chosen)


def uniforms(
    random: np.random.Generator, dimensions: int, count: int, *, stratified: bool = True
) -> Floats:
    """A row of `count` levels per dimension, strictly between 0 and 1.

    If `stratified`, each row has one level in each of `count` equal parts. The first rows form a
    shifted lattice, which spreads them jointly too; the others are a Latin hypercube.
    """
    levels = random.random((dimensions, count))
    if stratified and dimensions and count > 1:
        lattice = _generators(count, min(dimensions, _LATTICE_DIMENSIONS))
        order: Ints = random.permutation(count)
        for row, generator in enumerate(lattice):
            levels[row] += (order * generator + random.integers(count)) % count
        others = levels[len(lattice) :]
        others += random.permuted(np.broadcast_to(order, others.shape), axis=1)
        levels /= count
    return np.clip(levels, 1e-16, 1 - 1e-16, out=levels)
