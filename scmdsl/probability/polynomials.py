"""Moments of products and powers, and the identities that lead to them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Literal, cast

import numpy as np

from scmdsl.algebra import conditions
from scmdsl.algebra.atoms import RANDOM, Atom, Atoms
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Test
from scmdsl.algebra.operations import monomial
from scmdsl.diagnostics import Span
from scmdsl.probability import affine
from scmdsl.probability.kinds import Kind
from scmdsl.probability.laws import Law, Undetermined
from scmdsl.probability.space import Space
from scmdsl.probability.structure import whole_power

_MOST_TERMS = 20_000
_MOST_NORMAL_FACTORS = 16


def product_mean(space: Space, factors: tuple[int, ...]) -> float | None:
    """For leaves of one source, with repeats; None if some factor is not a leaf."""
    if any(factor in space.atoms.compounds for factor in factors):
        return None
    members, kind = sorted(set(factors)), space.kind(factors[0])
    if kind == Kind.MOMENTS and len(factors) > 2:
        raise Undetermined(space.atoms.leaf_name(members[0]))
    if len(members) == 1:
        return space.law(members[0]).moment(len(factors))
    if (table := space.table(members)) is not None:
        return float(table.weights @ np.prod([table.values[leaf] for leaf in factors], axis=0))
    leaves = np.array(members)
    places = np.searchsorted(leaves, factors)
    means, covariance = space.means[leaves], affine.matrix(space, leaves)
    if kind == Kind.LOGNORMAL:
        growth = (1 + covariance / np.outer(means, means))[np.ix_(places, places)]
        return float(means[places].prod() * growth[np.triu_indices(len(places), 1)].prod())
    if len(factors) > _MOST_NORMAL_FACTORS:
        return None
    return _isserlis(tuple(places.tolist()), means.tolist(), covariance.tolist())


def _isserlis(places: tuple[int, ...], means: list[float], covariance: list[list[float]]) -> float:
    """By Stein's identity. Up to two factors it holds for any distribution."""

    @cache
    def moment(left: tuple[int, ...]) -> float:
        if not left:
            return 1.0
        first, rest = left[0], left[1:]
        return means[first] * moment(rest) + sum(
            covariance[first][other] * moment(rest[:k] + rest[k + 1 :])
            for k, other in enumerate(rest)
            if covariance[first][other]
        )

    return moment(places)


def moment_of_sum(laws: Sequence[Law], degree: int) -> float:
    """E (Σ X)^degree for independent X, about the mean so that little cancels."""
    if len(laws) == 1:
        return laws[0].moment(degree)
    orders = range(degree + 1)
    series = [sum(law.mean for law in laws) ** k / math.factorial(k) for k in orders]
    for law in laws:
        centred = law.affine(1.0, -law.mean)
        own = [centred.moment(k) / math.factorial(k) for k in orders]
        series = np.convolve(series, own)[: degree + 1].tolist()
    return float(series[degree] * math.factorial(degree))


def _times(atoms: Atoms, left: Form, right: Form, span: Span | None) -> Form:
    crossed = (
        (u * v, monomial(atoms, atoms.factors(a) + atoms.factors(b), span))
        for a, u in left.terms.items()
        for b, v in right.terms.items()
    )
    linear = [(left.constant, right), (right.constant, Form(0.0, left.terms))]
    return Form.combine([*linear, *crossed])


def _is_total(atoms: Atoms, forms: Sequence[Form]) -> bool:
    """Whether the forms are defined for every outcome."""
    below = atoms.reachable((atom for form in forms for atom in form.terms), RANDOM)
    calls = (atoms.compounds[atom] for atom in below if atoms.operator(atom) == "call")
    return all(math.isfinite(form.constant) for form in forms) and all(map(whole_power, calls))


def _opened(atoms: Atoms, factor: int, span: Span | None) -> list[Form]:
    """Forms whose product is the atom."""
    compound = atoms.compounds.get(factor)
    if compound is not None and (degree := whole_power(compound)) is not None:
        return [compound.arguments[0]] * degree
    if compound and compound.operator == "choice" and _is_total(atoms, compound.arguments[1:]):
        condition, then, otherwise = compound.arguments
        return [_times(atoms, condition, then - otherwise, span) + otherwise]
    return [Form.of(factor)]


def expanded(atoms: Atoms, atom: int, span: Span | None) -> Form | None:
    """The atom with its powers, brackets and `if`s multiplied out; None if that gains nothing."""
    found = Form(1.0)
    for factor in atoms.factors(atom):
        for form in _opened(atoms, factor, span):
            if len(found.terms) * len(form.terms) > _MOST_TERMS:
                return None
            found = _times(atoms, found, form, span)
    return None if atom in found.terms else found


def split_maximum(atoms: Atoms, test: Atom, span: Span | None) -> Form | None:
    """An inequality on one `max` as an `all` or an `any` of inequalities."""
    (form,), (sign, tolerance) = test.arguments, cast(Test, test.detail)
    maxima = [atom for atom in form.terms if atoms.operator(atom) == "max"]
    if len(maxima) != 1 or sign not in ("<=", "<"):
        return None
    weight, rest = form.terms[maxima[0]], form.split(maxima.__contains__)[1]
    parts = [
        conditions.comparison(atoms, rest + weight * candidate, sign, span, tolerance)
        for candidate in atoms.compounds[maxima[0]].arguments
    ]
    operator: Literal["all", "any"] = "all" if weight > 0 else "any"
    return conditions.junction(atoms, operator, parts, span)
