"""Tables of joint outcomes: every one of them, or a seeded sample."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra.functions import normal_quantile
from scmdsl.arrays import Floats
from scmdsl.probability.factoring import Column, Correlations, block_roots, blocks
from scmdsl.probability.kinds import Kind
from scmdsl.probability.laws import Discrete, LogNormal
from scmdsl.probability.laws.base import FAR_TAIL

if TYPE_CHECKING:
    from scmdsl.probability.space import Space


@dataclass(frozen=True, eq=False)
class Scenarios:
    """`values[leaf][s]` is the leaf in scenario s, which has the probability `weights[s]`."""

    values: dict[int, Floats]
    weights: Floats
    sampled: bool = False

    def __len__(self) -> int:
        return len(self.weights)


def crossed(tables: Sequence[Scenarios]) -> Scenarios:
    """Every combination of the rows of independent tables; the first table varies slowest."""
    total = after = math.prod(map(len, tables))
    values: dict[int, Floats] = {}
    weights = np.ones(total)
    for table in tables:
        after //= len(table)
        rows = np.arange(total) // after % len(table)
        values.update((leaf, column[rows]) for leaf, column in table.values.items())
        weights *= table.weights[rows]
    return Scenarios(values, weights, any(table.sampled for table in tables))


def every_outcome(
    space: Space, leaves: Sequence[int], most: int, tail: float | None
) -> Scenarios | None:
    """Endless discrete laws are cut at `tail`, if there is one."""
    if not all(space.law(leaf).discrete if tail else space.law(leaf).finite for leaf in leaves):
        return None
    tables, total = [], 1
    for members in space.by_source(leaves):
        table = space.table(members)
        law = space.law(members[0])
        total *= law.outcome_count(tail or 1e-300) if table is None else len(table)
        if total > most:
            return None
        if table is None:
            space.require_joint_law(members)
            values, weights = law.outcomes(tail or 1e-300)
            table = Scenarios({members[0]: values}, weights)
        tables.append(table)
    return crossed(tables)


def normal_scores(space: Space, members: Sequence[int]) -> Correlations:
    """The correlations of the normal scores of linked normal or lognormal leaves."""
    leaves = np.array(members)
    sd = np.sqrt(space.variances[leaves])
    found = space.links.correlations(leaves, sd)
    if not isinstance(space.law(members[0]), LogNormal):
        return found
    spread = sd / space.means[leaves]
    log_sd = np.sqrt(np.log1p(spread**2))
    logs = np.log1p(found.values * spread[found.first] * spread[found.second])
    return found._replace(values=logs / (log_sd[found.first] * log_sd[found.second]))


class Sampler:
    """Turns `dimensions` rows of uniform levels into joint outcomes of the leaves."""

    def __init__(self, space: Space, leaves: Sequence[int]) -> None:
        self._space = space
        self._parts: list[tuple[slice, Callable[[Floats], dict[int, Floats]]]] = []
        self.dimensions = 0
        groups = space.by_source(leaves)
        for members in groups:
            space.require_joint_law(members)
        lone = [
            group[0] for group in groups if space.kind(group[0]) == Kind.NORMAL and len(group) == 1
        ]
        plans = [
            self._plan(group)
            for group in groups
            if len(group) > 1 or space.kind(group[0]) != Kind.NORMAL
        ]
        for width, draw in [*plans, (len(lone), lambda levels: self._independent(lone, levels))]:
            self._parts.append((slice(self.dimensions, self.dimensions + width), draw))
            self.dimensions += width

    def _plan(self, members: list[int]) -> tuple[int, Callable[[Floats], dict[int, Floats]]]:
        if (table := self._space.table(members)) is not None:
            return 1, lambda levels: _pick(table, levels[0])
        if len(members) == 1:
            law = self._space.law(members[0])
            if law.discrete and law.outcome_count(FAR_TAIL) <= 100_000:
                law = Discrete(*law.outcomes(FAR_TAIL))  # looked up far faster than searched for
            return 1, lambda levels: {members[0]: law.quantile(levels[0])}
        columns = self._roots(members)
        return len(columns), lambda levels: self._correlated(members, columns, levels)

    def _independent(self, normals: list[int], levels: Floats) -> dict[int, Floats]:
        space = self._space
        sd = np.sqrt(space.variances[normals])
        values = space.means[normals, None] + sd[:, None] * normal_quantile(levels)
        return dict(zip(normals, values, strict=True))

    def _roots(self, members: list[int]) -> list[Column]:
        return [
            (inside[at], values)
            for inside, block in blocks(normal_scores(self._space, members))
            for at, values in block_roots(block)
        ]

    def _correlated(
        self, members: list[int], columns: list[Column], levels: Floats
    ) -> dict[int, Floats]:
        independent = normal_quantile(levels)
        if len(members) <= 2000:
            matrix = np.zeros((len(members), len(columns)))
            for place, (at, values) in enumerate(columns):
                matrix[at, place] = values
            scores = matrix @ independent
        else:
            scores = np.zeros((len(members), levels.shape[1]))
            for (at, values), row in zip(columns, independent, strict=True):
                scores[at] += values[:, None] * row
        laws = map(self._space.law, members)
        return {leaf: law.at_score(z) for leaf, law, z in zip(members, laws, scores, strict=True)}

    def draw(self, levels: Floats) -> dict[int, Floats]:
        values: dict[int, Floats] = {}
        for rows, draw in self._parts:
            values.update(draw(levels[rows]))
        return values


def _pick(table: Scenarios, levels: Floats) -> dict[int, Floats]:
    # In the order of the rows' totals, strata of levels are strata of outcomes too.
    order = np.argsort(np.sum(list(table.values.values()), axis=0), kind="stable")
    rows = order[np.searchsorted(np.cumsum(table.weights[order])[:-1], levels)]
    return {leaf: column[rows] for leaf, column in table.values.items()}
