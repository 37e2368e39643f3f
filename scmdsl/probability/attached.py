"""Extends a scenario table to leaves that depend on its own but were not needed to solve it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra.functions import normal_quantile
from scmdsl.arrays import Floats, owners_of
from scmdsl.diagnostics import error
from scmdsl.probability.designs import uniforms
from scmdsl.probability.factoring import triangular
from scmdsl.probability.laws import Law, LogNormal
from scmdsl.probability.scenarios import Scenarios, normal_scores

if TYPE_CHECKING:
    from scmdsl.probability.space import Space

_STREAM = 1_000_003


def completed(space: Space, table: Scenarios, missing: Sequence[int]) -> Scenarios:
    """The table with the missing leaves, distributed as they are given each of its rows."""
    for wanted in space.by_source(missing):
        given = [leaf for leaf in table.values if space.source(leaf) == space.source(wanted[0])]
        space.require_joint_law(given + wanted)
        history = space.table(given + wanted)
        if history is None:
            table = _with_normals(space, table, given, wanted)
        else:
            table = _with_observations(table, history, given, wanted)
    return table


def _with_observations(
    table: Scenarios, history: Scenarios, given: list[int], wanted: list[int]
) -> Scenarios:
    """Each row is split among the observations that agree with it."""
    agreeing: dict[tuple[float, ...], list[int]] = {}
    for row, key in enumerate(zip(*(history.values[k].tolist() for k in given), strict=True)):
        agreeing.setdefault(key, []).append(row)
    keys = zip(*(table.values[leaf].tolist() for leaf in given), strict=True)
    matches = [agreeing.get(key, []) for key in keys]
    if not all(matches):
        raise error(
            "no-joint-law", "this mixes observed data with scenarios that were not observed"
        )
    counts = np.array([len(match) for match in matches])
    rows, observations = owners_of(counts), np.concatenate(matches)
    values = {leaf: column[rows] for leaf, column in table.values.items()}
    values.update((leaf, history.values[leaf][observations]) for leaf in wanted)
    return Scenarios(values, (table.weights / counts)[rows], table.sampled)


def _score(law: Law, values: Floats) -> Floats:
    if isinstance(law, LogNormal):
        return np.asarray((np.log(values) - law.log_mean) / law.log_sd)
    return (values - law.mean) / law.sd


def _with_normals(space: Space, table: Scenarios, given: list[int], wanted: list[int]) -> Scenarios:
    """One conditional draw for each row."""
    matrix, known = normal_scores(space, given + wanted).dense(), len(given)
    slopes = matrix[known:, :known] @ np.linalg.pinv(matrix[:known, :known], rcond=1e-12)
    root = triangular(matrix[known:, known:] - slopes @ matrix[:known, known:])
    noise = normal_quantile(uniforms(space.random(_STREAM, wanted[0]), root.shape[1], len(table)))
    scores = slopes @ np.array([_score(space.law(k), table.values[k]) for k in given])
    drawn = zip(wanted, scores + root @ noise, strict=True)
    values = table.values | {leaf: space.law(leaf).at_score(row) for leaf, row in drawn}
    return Scenarios(values, table.weights, sampled=True)
