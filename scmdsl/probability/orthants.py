"""The chance that many linear conditions on normal quantities all hold."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple, cast

import numpy as np

from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Test, normal_cdf
from scmdsl.arrays import Floats
from scmdsl.probability import affine
from scmdsl.probability.designs import uniforms
from scmdsl.probability.factoring import diagonal_plus_low_rank
from scmdsl.probability.kinds import Kind
from scmdsl.probability.quadrature import over_scores
from scmdsl.probability.space import Space

_MOST_CONDITIONS = 400
_MOST_CELLS = 5_000_000
_REPLICATES = 8


class Orthant(NamedTuple):
    """Standard normals with these correlations are each at most their limit."""

    correlations: Floats
    limits: Floats


def orthant(space: Space, conditions: Sequence[Form]) -> Orthant | None:
    """The conditions as one, if each is an inequality that is affine in normals."""
    forms = []
    for condition in conditions:
        test = None if condition.atom is None else space.atoms.compounds.get(condition.atom)
        if test is None or test.operator != "test" or cast(Test, test.detail).sign[0] != "<":
            return None
        forms.append(test.arguments[0])
    leaves = sorted({leaf for form in forms for leaf in form.terms})
    if len(forms) > _MOST_CONDITIONS or len(leaves) > 3000:
        return None
    if any(space.kind(leaf) not in (Kind.NORMAL, Kind.SURE) for leaf in leaves):
        return None
    weights = np.array([[form.terms.get(leaf, 0.0) for leaf in leaves] for form in forms])
    covariance = weights @ affine.matrix(space, np.array(leaves)) @ weights.T
    if (covariance.diagonal() <= 1e-13 * weights**2 @ space.variances[leaves]).any():
        return None
    sd = np.sqrt(covariance.diagonal())
    means = np.array([affine.mean(space, form) for form in forms])
    return Orthant(covariance / np.outer(sd, sd), -means / sd)


def by_one_factor(event: Orthant) -> float | None:
    """Exactly, if the conditions are independent once a single shared normal is known."""
    split = diagonal_plus_low_rank(event.correlations)
    if split is None or split[1].shape[1] != 1 or split[0].min() < 1e-3:
        return None
    own, shared = split[0], split[1][:, 0]

    def given(scores: Floats) -> Floats:
        chances = normal_cdf((event.limits - scores[..., None] * shared) / own)
        return np.asarray(chances.prod(axis=-1))

    steep = np.abs(shared) > 5 * own
    return over_scores(given, event.limits[steep] / shared[steep])


def _ordered_root(event: Orthant) -> tuple[Floats, Floats] | None:
    """Cholesky's factor and the limits, the tightest condition first; None if singular."""
    order = np.argsort(event.limits, kind="stable")
    try:
        root = np.linalg.cholesky(event.correlations[np.ix_(order, order)])
    except np.linalg.LinAlgError:
        return None
    return (root.astype(np.float64), event.limits[order]) if root.diagonal().min() > 1e-5 else None


def by_separation(event: Orthant, random: np.random.Generator) -> Floats | None:
    """Independent estimates by Genz's method, which draws each normal inside its condition."""
    from scipy.special import ndtr, ndtri

    if (ordered := _ordered_root(event)) is None:
        return None
    root, limits = ordered
    count = 2 ** min(int(np.log2(_MOST_CELLS / _REPLICATES / len(limits))), 15)
    estimates = np.empty(_REPLICATES)
    for replicate in range(_REPLICATES):
        levels = 1 - np.abs(2 * uniforms(random, len(limits), count) - 1)  # folded, to be periodic
        scores, chances = np.empty(levels.shape), np.ones(count)
        for row, limit in enumerate(limits):
            room = ndtr((limit - root[row, :row] @ scores[:row]) / root[row, row])
            chances *= room
            scores[row] = ndtri(np.clip(levels[row] * room, 1e-300, 1 - 1e-16))
        estimates[replicate] = chances.mean()
    return estimates
