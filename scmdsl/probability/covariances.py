"""Covariances of expressions, by splitting each into parts that are uncorrelated.

With d = D - E D and t = T - E T independent, D·T is a constant plus E T·d + E D·t + d·t. Parts
that vary with different sets of independent clusters are uncorrelated, and within one set the
covariance is the product of each cluster's own.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from scmdsl.algebra.atoms import Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.operations import monomial
from scmdsl.arrays import Floats
from scmdsl.connected import Groups
from scmdsl.probability import affine
from scmdsl.probability.derived import enumerated
from scmdsl.probability.factoring import Column, roots
from scmdsl.probability.structure import DEEP

if TYPE_CHECKING:
    from scmdsl.probability.expectation import Expectations

# For a product of centred atoms, one from each cluster of a set: its weight in each form.
Parts: TypeAlias = dict[tuple[int, ...], dict[int, float]]

_MOST_CLUSTERS = 5
_MOST_DENSE = 5000
_COST_OF_A_PAIR = 200_000
_COST_OF_A_MOMENT = 2000


def _clusters(engine: Expectations, products: list[int]) -> Groups | None:
    groups, atoms = Groups(), engine.atoms
    for atom in products:
        shapes = [engine.structure.shape(factor) for factor in atoms.factors(atom)]
        if any(shape.depth > DEEP for shape in shapes):
            return None
        for shape in shapes:
            groups.join(shape.sources)
        if len(shapes) > _MOST_CLUSTERS:
            groups.join(source for shape in shapes for source in shape.sources)
    return groups


def split(engine: Expectations, forms: Sequence[Form]) -> dict[tuple[int, ...], Parts] | None:
    """The parts for each set of clusters; None if some mean that it needs is not exact."""
    atoms, source = engine.atoms, engine.space.source
    groups = _clusters(engine, [k for form in forms for k in form.terms if k in atoms.compounds])
    if groups is None:
        return None
    found: dict[tuple[int, ...], Parts] = {}

    def add(clusters: tuple[int, ...], pieces: tuple[int, ...], place: int, weight: float) -> None:
        if weight:
            weights = found.setdefault(clusters, {}).setdefault(pieces, {})
            weights[place] = weights.get(place, 0.0) + weight

    for place, form in enumerate(forms):
        for atom, weight in form.terms.items():
            members: dict[int, list[int]] = {}
            for factor in atoms.factors(atom):
                inside = factor in atoms.compounds
                first = min(engine.structure.shape(factor).sources) if inside else source(factor)
                members.setdefault(groups.find(first), []).append(factor)
            clusters = sorted(members)
            if len(clusters) == 1:
                add((clusters[0],), (atom,), place, weight)
                continue
            pieces = [monomial(atoms, members[cluster], engine.span) for cluster in clusters]
            means = [engine.exact(piece) for piece in pieces]
            if None in means:
                return None
            for chosen, others in _subsets(len(clusters)):
                add(
                    tuple(clusters[k] for k in chosen),
                    tuple(cast(int, pieces[k].atom) for k in chosen),
                    place,
                    weight * math.prod(cast(float, means[k]) for k in others),
                )
    return found


def _subsets(count: int) -> Iterator[tuple[tuple[int, ...], list[int]]]:
    for size in range(1, count + 1):
        for chosen in itertools.combinations(range(count), size):
            yield chosen, [k for k in range(count) if k not in chosen]


def exact_covariance(engine: Expectations, a: Form, b: Form) -> float | None:
    space = engine.space
    if not (a.terms and b.terms):
        return 0.0
    if affine.is_affine(space, a) and affine.is_affine(space, b):
        return affine.covariance(space, a, b)
    forms = [a] if a == b else [a, b]
    groups = split(engine, forms)
    if groups is None:
        return _of_one_cluster(engine, a, b)
    total, last = 0.0, len(forms) - 1
    linear: list[dict[int, float]] = [{} for _ in forms]
    for clusters, parts in groups.items():
        sides = [{k: w[side] for k, w in parts.items() if w.get(side)} for side in (0, last)]
        if not all(sides):
            continue
        if len(clusters) > 1:
            matrix = _product_matrix(engine, list(parts))
            u, v = (np.array([side.get(key, 0.0) for key in parts]) for side in sides)
            found = None if matrix is None else float(u @ matrix @ v)
        elif any(piece in engine.atoms.compounds for (piece,) in parts):
            left, right = (Form(0.0, {k: w for (k,), w in side.items()}) for side in sides)
            found = _of_one_cluster(engine, left, right)
        else:
            for terms, side in zip(linear, sides, strict=False):
                terms.update((leaf, weight) for (leaf,), weight in side.items())
            continue
        if found is None:
            return None
        total += found
    return total + affine.covariance(space, Form(0.0, linear[0]), Form(0.0, linear[last]))


def _of_one_cluster(engine: Expectations, a: Form, b: Form) -> float | None:
    if (table := enumerated(engine.space, [a, b], cut=False)) is not None:
        values, weights = table
        centred = values - (values @ weights)[:, None]
        return float(weights @ (centred[0] * centred[1]))
    if a == b and (law := engine.laws.of(a)) is not None:
        return law.variance
    centred_atoms = []
    for form in (a, b):
        if (mean := engine.exact(form)) is None or not math.isfinite(mean):
            return mean
        centred_atoms.append(engine.atoms.intern(Atom("group", (form - mean,)), engine.span))
    return engine.exact(monomial(engine.atoms, centred_atoms, engine.span))


def _centred_table(engine: Expectations, pieces: list[int]) -> Floats | None:
    """If outcomes are few, a matrix whose rows' products are the pieces' covariances."""
    if (table := enumerated(engine.space, [Form.of(k) for k in pieces], cut=False)) is None:
        return None
    values, weights = table
    centred = (values - (values @ weights)[:, None]) * np.sqrt(weights)
    return np.where(np.ptp(values, axis=1, keepdims=True) == 0, 0.0, centred)


def _matrix(engine: Expectations, pieces: list[int]) -> Floats | None:
    """The covariances of distinct atoms of one cluster."""
    if engine.atoms.compounds.keys().isdisjoint(pieces):
        return affine.matrix(engine.space, np.array(pieces))
    if (centred := _centred_table(engine, pieces)) is not None:
        return centred @ centred.T
    cost = _COST_OF_A_MOMENT if engine.structure.is_polynomial(pieces) else _COST_OF_A_PAIR
    if len(pieces) > 3 and not engine.afford(cost * len(pieces) ** 2 / 2):
        return None
    found = np.zeros((len(pieces),) * 2)
    for i, j in itertools.combinations_with_replacement(range(len(pieces)), 2):
        if len(engine.structure.independent_atoms([pieces[i], pieces[j]])) == 1:
            value = _of_one_cluster(engine, Form.of(pieces[i]), Form.of(pieces[j]))
            if value is None:
                return None
            found[i, j] = found[j, i] = value
    return found


def _product_matrix(engine: Expectations, keys: list[tuple[int, ...]]) -> Floats | None:
    if len(keys) == 1 and engine.atoms.compounds.keys().isdisjoint(keys[0]):
        return np.array([[math.prod(map(engine.space.variances.item, keys[0]))]])
    if len(keys) > _MOST_DENSE:
        return None
    found = np.ones((len(keys),) * 2)
    for column in np.array(keys).T:
        pieces, places = np.unique(column, return_inverse=True)
        if (matrix := _matrix(engine, pieces.tolist())) is None:
            return None
        found *= matrix[np.ix_(places, places)]
    return found


def part_roots(engine: Expectations, keys: list[tuple[int, ...]]) -> list[Column] | None:
    """The roots of the covariance matrix of one set of clusters' parts."""
    if len(keys[0]) == 1 and (table := _centred_table(engine, [k for (k,) in keys])) is not None:
        return affine.data_roots(table) if np.isfinite(table).all() else None
    matrix = _product_matrix(engine, keys)
    if matrix is None or not np.isfinite(matrix).all():
        return None
    return roots(matrix) if len(keys) > 1 else [(np.zeros(1, np.int64), np.sqrt(matrix[0].clip(0)))]
