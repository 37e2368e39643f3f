"""Means, covariances and laws of weighted sums of leaves, on arrays."""

from __future__ import annotations

import math

import numpy as np

from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats, Ints
from scmdsl.probability.factoring import Column, block_roots, blocks, grouped, roots
from scmdsl.probability.kinds import Kind
from scmdsl.probability.laws import Discrete, Law, Moments, Normal, PointMass
from scmdsl.probability.links import positions_in
from scmdsl.probability.space import Space

# A variance this small beside its terms is what rounding leaves of a perfect hedge.
_HEDGED = 4e-15


def entries(form: Form) -> tuple[Ints, Floats]:
    count = len(form.terms)
    return np.fromiter(form.terms, np.int64, count), np.fromiter(form.terms.values(), float, count)


def is_affine(space: Space, form: Form) -> bool:
    return space.atoms.compounds.keys().isdisjoint(form.terms.keys())


def mean(space: Space, form: Form) -> float:
    if len(form.terms) < 20:
        return form.constant + sum(w * space.means.item(leaf) for leaf, w in form.terms.items())
    leaves, weights = entries(form)
    return form.constant + float(weights @ space.means[leaves])


def _tied(space: Space, leaves: Ints) -> Ints:
    """The positions of the leaves whose dependence is not held in the links."""
    kinds = space.kinds[leaves]
    return np.flatnonzero((kinds == Kind.OBSERVED) | (kinds == Kind.DEPENDENT))


def _tied_groups(space: Space, leaves: Ints) -> dict[int, Ints]:
    at = _tied(space, leaves)
    sources = space.source_array(leaves[at])
    return {sources.item(group[0]): at[group] for group in grouped(sources)}


def _centred(space: Space, leaves: Ints) -> Floats:
    """For leaves of one source that has no links, a matrix whose rows' products are covariances."""
    members = leaves.tolist()
    space.require_joint_law(members)
    table = space.table(members)
    if table is None:
        return np.sqrt(space.variances[leaves])[:, None]
    rows = np.array([table.values[leaf] for leaf in members])
    return np.asarray((rows - space.means[leaves, None]) * np.sqrt(table.weights))


def covariance(space: Space, a: Form, b: Form) -> float:
    left, u = entries(a)
    right, v = (left, u) if b is a else entries(b)
    at, shared = (np.arange(len(u)), np.ones(len(u), bool)) if b is a else positions_in(right, left)
    shared[_tied(space, left)] = False
    own = u[shared] * v[at[shared]] * space.variances[left[shared]]
    first, second, values = space.links.between(left, right)
    linked = u[first] * v[second] * values
    total = float(own.sum() + linked.sum())
    if abs(total) <= _HEDGED * float(np.abs(own).sum() + np.abs(linked).sum()) < math.inf:
        total = 0.0
    if len(_tied(space, left)):
        theirs = _tied_groups(space, right)
        for source, mine in _tied_groups(space, left).items():
            if (other := theirs.get(source)) is not None:
                space.require_joint_law(np.union1d(left[mine], right[other]).tolist())
                one = u[mine] @ _centred(space, left[mine])
                total += float(one @ (v[other] @ _centred(space, right[other])))
    return total


def matrix(space: Space, leaves: Ints) -> Floats:
    """The dense covariance matrix of distinct leaves."""
    found = np.diag(space.variances[leaves])
    first, second, values = space.links.between(leaves, leaves)
    found[first, second] = values
    for at in _tied_groups(space, leaves).values():
        centred = _centred(space, leaves[at])
        found[np.ix_(at, at)] = centred @ centred.T
    return found


def data_roots(centred: Floats) -> list[Column]:
    """The roots of `centred @ centred.T`: at most as many as it has rows, or columns."""
    count, observations = centred.shape
    if count <= max(observations, 200):
        found = roots(centred @ centred.T)
        if len(found) <= observations:
            return found
    return [(np.flatnonzero(column), column[column != 0]) for column in centred.T if column.any()]


def leaf_roots(space: Space, leaves: Ints) -> tuple[Ints, list[Column]]:
    """The positions of the leaves that are tied to no other, and the roots for the others."""
    sd = np.sqrt(space.variances[leaves])
    alone, columns = sd > 0, []
    for at in _tied_groups(space, leaves).values():
        if len(at) > 1:
            alone[at] = False
            columns += [(at[k], values) for k, values in data_roots(_centred(space, leaves[at]))]
    linked = np.unique(space.links.between(leaves, leaves)[0])
    alone[linked] = False
    for members, block in blocks(space.links.correlations(leaves[linked], sd[linked])):
        at = linked[members]
        columns += [(at[k], values * sd[at[k]]) for k, values in block_roots(block)]
    return np.flatnonzero(alone), columns


def family_law(space: Space, form: Form) -> Law | None:
    """The law of a sum of leaves that are all normal, all `Moments` or all observed together."""
    if not form.terms:
        return PointMass(form.constant)
    if len(form.terms) == 1:
        ((leaf, weight),) = form.terms.items()
        return space.law(leaf).affine(weight, form.constant)
    leaves, weights = entries(form)
    kinds = space.kinds[leaves][space.variances[leaves] > 0]
    if (kinds == Kind.NORMAL).all() or (kinds == Kind.MOMENTS).all():
        centre, sd = mean(space, form), math.sqrt(max(covariance(space, form, form), 0.0))
        if (kinds == Kind.NORMAL).all():
            return Normal(centre, sd)
        low, high = np.sort(
            [(space.law(leaf).low * w, space.law(leaf).high * w) for leaf, w in form.terms.items()]
        ).sum(axis=0)
        return Moments(centre, sd, form.constant + float(low), form.constant + float(high))
    sources = space.source_array(leaves)
    if (sources == sources[0]).all() and (table := space.table(leaves.tolist())) is not None:
        values = weights @ np.array(list(table.values.values())) + form.constant
        return Discrete(values, table.weights)
    return None
