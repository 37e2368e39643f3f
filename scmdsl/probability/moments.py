"""Means, covariances, and covariance matrices as sparse sums of squares."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np

from scmdsl.algebra.describe import describe
from scmdsl.algebra.form import Form
from scmdsl.diagnostics import Span
from scmdsl.ledger import Step
from scmdsl.probability import affine, covariances
from scmdsl.probability.derived import view_of
from scmdsl.probability.expectation import Expectations
from scmdsl.probability.factoring import Column, roots
from scmdsl.probability.kinds import Kind
from scmdsl.probability.laws import Undetermined
from scmdsl.probability.simulation import draws
from scmdsl.probability.space import Space
from scmdsl.probability.statistics import settled_statistic

__all__ = ["factor", "is_normal", "mean"]

Row: TypeAlias = dict[int, float]

_MOST_RECOMPRESSED = 300


def mean(space: Space, form: Form, span: Span | None) -> float:
    """An error if `Moments` leave it open."""
    if not space.has_attached and affine.is_affine(space, form):
        return affine.mean(space, form)
    return settled_statistic(space, "E", [form], span)


def is_normal(space: Space, atoms: Iterable[int]) -> bool:
    """Whether each atom is a normal leaf or a sure one."""
    return all(space.kind(atom) in (Kind.NORMAL, Kind.SURE) for atom in atoms)


def factor(space: Space, forms: Sequence[Form], span: Span | None) -> list[Row]:
    """Sparse rows g with Var(Σ c[k]·forms[k]) = Σ over g of (Σ g[k]·c[k])², for any c."""
    space = view_of(space, *forms)
    if all(affine.is_affine(space, form) for form in forms):
        uses: dict[int, Row] = {}
        for place, form in enumerate(forms):
            for leaf, weight in form.terms.items():
                uses.setdefault(leaf, {})[place] = weight
        return _compact(_of_leaves(space, uses), len(forms))
    engine = Expectations(space, span)
    try:
        with np.errstate(all="ignore"):
            rows = _exact_rows(engine, forms)
    except Undetermined:
        leaf = next(k for k in space.leaves(*forms) if space.kind(k) == Kind.MOMENTS)
        raise Undetermined(space.atoms.leaf_name(leaf), span) from None
    return _compact(_sampled_rows(engine, forms) if rows is None else rows, len(forms))


def _exact_rows(engine: Expectations, forms: Sequence[Form]) -> list[Row] | None:
    groups = covariances.split(engine, forms)
    if groups is None:
        return None
    rows: list[Row] = []
    uses: dict[int, Row] = {}
    for clusters, parts in groups.items():
        if len(clusters) == 1 and not any(piece in engine.atoms.compounds for (piece,) in parts):
            uses.update((leaf, weights) for (leaf,), weights in parts.items())
        elif (columns := covariances.part_roots(engine, list(parts))) is None:
            return None
        else:
            rows += _mapped(columns, list(parts.values()))
    rows += _of_leaves(engine.space, uses)
    return rows if all(math.isfinite(sum(row.values())) for row in rows) else None


def _sampled_rows(engine: Expectations, forms: Sequence[Form]) -> list[Row]:
    """Only forms that depend on each other are given a sampled covariance."""
    space, rows = engine.space, []
    values = draws(space, forms).reshape(len(forms), -1)
    for form, drawn in zip(forms, values, strict=True):
        if not np.isfinite(drawn).all() or len(forms) <= 3:
            settled_statistic(space, "Var", [form], engine.span)  # says why it has no variance
    centred = (values - values.mean(axis=1, keepdims=True)) / math.sqrt(values.shape[1])
    for group in engine.structure.clusters([form.terms for form in forms]):
        rows += _mapped(affine.data_roots(centred[group]), [{place: 1.0} for place in group])
    became = f"the covariances of {describe(space.atoms, forms[0])}{', …' * (len(forms) > 1)}"
    why = f"no exact method applies, so they come from {values.shape[1]:,} seeded draws"
    space.ledger.record(Step("simulation", engine.span, became, why, "sampled"))
    return rows


def _of_leaves(space: Space, uses: dict[int, Row]) -> list[Row]:
    leaves, weights = np.fromiter(uses, np.int64, len(uses)), list(uses.values())
    alone, columns = affine.leaf_roots(space, leaves)
    deviations = np.sqrt(space.variances[leaves[alone]]).tolist()
    return _mapped(columns, weights) + [
        {place: sd * weight for place, weight in weights[at].items()}
        for at, sd in zip(alone.tolist(), deviations, strict=True)
    ]


def _mapped(columns: list[Column], weights: list[Row]) -> list[Row]:
    """Columns over parts as rows over the forms, given each part's weight in each form."""
    parts = [Form(0.0, row) for row in weights]
    return [
        Form.combine(zip(values.tolist(), map(parts.__getitem__, at.tolist()), strict=True)).terms
        for at, values in columns
    ]


def _compact(rows: list[Row], count: int) -> list[Row]:
    """With each form's one-entry rows merged, and refactored if that is sparser."""
    own: Row = {}
    shared = [row for row in rows if len(row) > 1]
    for row in rows:
        if len(row) == 1:
            ((place, value),) = row.items()
            own[place] = math.hypot(own.get(place, 0.0), value)
    found = shared + [{place: value} for place, value in own.items() if value]
    if not count < len(found) or count > _MOST_RECOMPRESSED:
        return found
    matrix = np.zeros((count, count))
    for row in found:
        values = np.array(list(row.values()))
        matrix[np.ix_(list(row), list(row))] += np.outer(values, values)
    others = [dict(zip(at.tolist(), values.tolist(), strict=True)) for at, values in roots(matrix)]
    return others if sum(map(len, others)) <= sum(map(len, found)) else found
