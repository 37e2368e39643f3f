"""The fewest independent quantities that a circuit's inputs depend on."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.probability import affine
from scmdsl.probability.derived import Derivation
from scmdsl.probability.kinds import Kind
from scmdsl.probability.laws import Law, Normal
from scmdsl.probability.laws.base import FAR_TAIL
from scmdsl.probability.laws.compound import Truncated
from scmdsl.probability.space import Space

MOST_SCALARS = 3
_MOST_CELLS = 20_000_000
_MOST_INPUTS = 2000


class Scalar(NamedTuple):
    """A quantity that is not discrete, and how much of it each input holds."""

    law: Law
    loadings: Floats


@dataclass
class Dimensions:
    """With probability `weights[s]`, the inputs are `table[:, s]` plus the scalars' parts."""

    table: Floats
    weights: Floats
    scalars: list[Scalar]

    def cross(self, table: Floats, weights: Floats) -> bool:
        """Add an independent discrete part, unless there would be too many rows."""
        if self.table.size * len(weights) > _MOST_CELLS:
            return False
        self.table = (self.table[:, :, None] + table[:, None, :]).reshape(len(table), -1)
        self.weights = np.outer(self.weights, weights).ravel()
        return True


def dimensions(
    space: Space, derivation: Derivation, inputs: list[Form], tail: float
) -> Dimensions | None:
    """None if there are too many to integrate over. Endless outcomes are cut at `tail`."""
    if len(inputs) > _MOST_INPUTS:
        return None
    uses: dict[int, dict[int, float]] = {}
    for place, form in enumerate(inputs):
        for leaf, weight in form.terms.items():
            if space.kind(leaf) not in (Kind.NORMAL, Kind.SURE):
                uses.setdefault(leaf, {})[place] = weight
    found = _of_normals(space, [form.split(uses.__contains__)[1] for form in inputs])
    if found is None:
        return None
    # Leaves that only ever appear in one proportion act as a single quantity.
    lumps: dict[tuple[tuple[int, float], ...], dict[int, float]] = {}
    for members in space.by_source(uses):
        space.require_joint_law(members)
        patterns = {_pattern(uses[leaf]) for leaf in members}
        if len(patterns) == 1:
            lump = lumps.setdefault(patterns.pop(), {})
            lump.update((leaf, next(iter(uses[leaf].values()))) for leaf in members)
        elif (table := space.table(members)) is None:
            return None
        else:
            loadings = np.array([_dense(uses[leaf], len(inputs)) for leaf in members]).T
            if not found.cross(loadings @ np.array(list(table.values.values())), table.weights):
                return None
    for terms in lumps.values():
        leaf, weight = next(iter(terms.items()))
        laws = derivation.summands(Form(0.0, terms) / weight)
        loadings = _dense(uses[leaf], len(inputs))
        if laws is None or not all(_add(found, law, loadings, tail) for law in laws):
            return None
    return found


def _pattern(use: dict[int, float]) -> tuple[tuple[int, float], ...]:
    first = next(iter(use.values()))
    return tuple((place, float(f"{weight / first:.13g}")) for place, weight in use.items())


def _dense(use: dict[int, float], size: int) -> Floats:
    found = np.zeros(size)
    found[list(use)] = list(use.values())
    return found


def _add(found: Dimensions, law: Law, loadings: Floats, tail: float) -> bool:
    if not law.discrete:
        found.scalars.append(Scalar(law, loadings))
        return len(found.scalars) <= MOST_SCALARS
    if isinstance(law, Truncated) and tail < FAR_TAIL:
        return False
    if found.table.size * law.outcome_count(tail) > _MOST_CELLS:
        return False
    values, weights = law.outcomes(tail)
    return found.cross(np.outer(loadings, values), weights)


def _of_normals(space: Space, forms: list[Form]) -> Dimensions | None:
    """Normal forms as their means plus a few standard normals, by pivoted Cholesky."""
    means = np.array([affine.mean(space, form) for form in forms])
    variances = np.array([affine.covariance(space, f, f) if f.terms else 0.0 for f in forms])
    left, columns = variances.copy(), list[Floats]()
    while (alive := left > 1e-13 * variances).any():
        if len(columns) == MOST_SCALARS:
            return None
        pivot = int((left * alive / np.where(alive, variances, 1)).argmax())
        column = np.array(
            [
                affine.covariance(space, form, forms[pivot]) if wanted else 0.0
                for form, wanted in zip(forms, alive, strict=True)
            ]
        )
        column -= alive * sum(earlier * earlier[pivot] for earlier in columns)
        column /= math.sqrt(left[pivot])
        columns.append(np.where(column**2 > 1e-28 * variances, column, 0.0))
        left -= column**2
    return Dimensions(means[:, None], np.ones(1), [Scalar(Normal(0, 1), c) for c in columns])
