"""The exact law of a random expression, where it can be had."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from scmdsl.algebra.atoms import RANDOM, Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import (
    CEIL,
    EXP,
    FLOOR,
    LOG,
    POWER,
    ROUND,
    SQRT,
    Function,
    Test,
    holds,
)
from scmdsl.arrays import Floats
from scmdsl.probability import affine
from scmdsl.probability.circuit import Circuit
from scmdsl.probability.kinds import Kind
from scmdsl.probability.laws import Bernoulli, Discrete, Law, LogNormal, Normal, PointMass
from scmdsl.probability.laws.base import FAR_TAIL
from scmdsl.probability.laws.compound import MOST_OUTCOMES, Largest, Truncated, summands
from scmdsl.probability.scenarios import every_outcome
from scmdsl.probability.space import Space
from scmdsl.probability.structure import DEEP, SHALLOW, Structure

__all__ = ["law_of"]

_MOST_CELLS = 30_000_000
# A rounded value is at most k exactly when the value is below k plus this.
_ROUNDINGS = {FLOOR: 1.0, ROUND: 0.5, CEIL: 0.0}


def law_of(space: Space, form: Form) -> Law | None:
    """The law of a form without decisions; None if it has no exact description here."""
    if len(form.terms) == 1 and space.kind(next(iter(form.terms))) not in (0, Kind.ATTACHED):
        return affine.family_law(space, form)
    return Derivation(Structure(view_of(space, form))).of(form)


def view_of(space: Space, *forms: Form) -> Space:
    """The space in which these forms are to be taken; see `Space.seen_from`."""
    return space.seen_from(space.leaves(*forms) if space.has_attached else ())


def chance(law: Law, test: Test) -> float:
    """P(X sign 0). The tolerance counts only for values that have a probability of their own."""
    sign, tolerance = test
    if law.discrete:
        if sign in ("<=", "<"):
            return float(law.cdf(tolerance) if sign == "<=" else law.below(-tolerance))
        if sign == "!=":
            return float(law.below(-tolerance) + law.tail(tolerance))
        if law.mean < 0 and tolerance < -law.mean:
            return max(float(law.tail(np.nextafter(-tolerance, -1)) - law.tail(tolerance)), 0.0)
        return max(float(law.cdf(tolerance) - law.below(-tolerance)), 0.0)
    values, masses = law.point_masses()
    if sign in ("==", "!="):
        equal = float(masses @ holds(values, "==", tolerance))
        return equal if sign == "==" else 1 - equal
    found = float(law.cdf(0.0))
    if len(values):
        found += float(masses @ (holds(values, sign, tolerance) - (values <= 0)))
    return min(max(found, 0.0), 1.0)


def enumerated(space: Space, forms: list[Form], *, cut: bool) -> tuple[Floats, Floats] | None:
    """A row of values for each form and the weights, over every outcome if there are few."""
    leaves = space.leaves(*forms)
    if any(space.kind(members[0]) == Kind.DEPENDENT for members in _shared(space, leaves)):
        return None
    if not all(space.law(leaf).discrete if cut else space.law(leaf).finite for leaf in leaves):
        return None
    circuit = Circuit(space, forms)
    single = len(set(map(space.source, leaves))) == 1 and space.is_finite(leaves)
    most = 10**9 if single else min(MOST_OUTCOMES, _MOST_CELLS // (circuit.size + len(leaves) + 1))
    table = every_outcome(space, leaves, most, FAR_TAIL if cut else None)
    return None if table is None else (circuit.at(table.values, len(table)), table.weights)


def _shared(space: Space, leaves: list[int]) -> list[list[int]]:
    return [members for members in space.by_source(leaves) if len(members) > 1]


def _has_density(law: Law) -> bool:
    return law.known and not law.discrete and not len(law.point_masses()[0])


def _table(values: Floats, weights: Floats, finite: bool) -> Law | None:
    if not np.isfinite(values).all():
        return None
    if finite:
        return Discrete(values, weights)
    # An end that is only reached far out in a tail is where the listing was cut.
    law = Discrete(values, weights)
    _, chances = law.outcomes()
    low = law.low if chances[0] > 1e-15 else -math.inf
    return Truncated(values, weights, low, law.high if chances[-1] > 1e-15 else math.inf)


class Derivation:
    """Remembers the law of each atom that it has met."""

    def __init__(self, structure: Structure) -> None:
        self._structure, self._space = structure, structure.space
        self._laws: dict[int, Law | None] = {}

    def of(self, form: Form) -> Law | None:
        parts = self.summands(form)
        return parts[0] if parts is not None and len(parts) == 1 else None

    def summands(self, form: Form) -> list[Law] | None:
        """Independent laws that add up to the form's."""
        space = self._space
        if affine.is_affine(space, form) and (law := affine.family_law(space, form)) is not None:
            return [law]
        laws: list[Law] = []
        for part in self._structure.independent_parts(form):
            if (law := self._of_cluster(part)) is None:
                return None
            laws.append(law)
        first, *others = summands(laws)
        return [first.affine(1.0, form.constant), *others]

    def _of_cluster(self, form: Form) -> Law | None:
        if affine.is_affine(self._space, form):
            return affine.family_law(self._space, form)
        if len(form.terms) == 1:
            ((atom, weight),) = form.terms.items()
            law = self.of_atom(atom)
            return None if law is None else law.affine(weight, 0.0)
        return self._listed(form)

    def _listed(self, form: Form) -> Law | None:
        found = enumerated(self._space, [form], cut=not self._structure.is_explosive(form.terms))
        if found is None:
            return None
        return _table(found[0][0], found[1], self._space.is_finite(self._space.leaves(form)))

    def of_atom(self, atom: int) -> Law | None:
        atoms = self._space.atoms
        if atom not in atoms.compounds:
            return self._space.law(atom)
        if atom not in self._laws:
            shape = self._structure.shape(atom)
            if shape.partial or shape.depth > DEEP:
                self._laws[atom] = None if shape.partial else self._listed(Form.of(atom))
                return self._laws[atom]
            # Parts first, so that a long recursive definition needs no deep calls.
            for part in atoms.reachable([atom], RANDOM) if shape.depth > SHALLOW else [atom]:
                if part in atoms.compounds and part not in self._laws:
                    self._laws[part] = self._of_compound(part, atoms.compounds[part])
        return self._laws[atom]

    def _of_compound(self, atom: int, compound: Atom) -> Law | None:
        found = None
        match compound.operator:
            case "group":
                return self.of(compound.arguments[0])
            case "test" if (law := self.of(compound.arguments[0])) is not None:
                return Bernoulli(chance(law, cast(Test, compound.detail)))
            case "max":
                found = self._of_maximum(atom, compound.arguments)
            case "product":
                found = self._of_product(compound.factors)
            case "call":
                found = self._of_call(cast(Function, compound.detail), compound.arguments)
        if found is not None or len(self._structure.shape(atom).sources) > 20:
            return found
        return self._listed(Form.of(atom))

    def _of_maximum(self, atom: int, arguments: tuple[Form, ...]) -> Law | None:
        floor = max((form.constant for form in arguments if not form.terms), default=-math.inf)
        random = [form for form in arguments if form.terms]
        if len(self._structure.clusters([form.terms for form in random])) < len(random):
            return None
        laws = [law for form in random if (law := self.of(form)) is not None]
        if len(laws) < len(random):
            return None
        if floor >= max(law.high for law in laws):
            return PointMass(floor)
        if all(map(_has_density, laws)) and self._structure.shape(atom).depth <= 4:
            return Largest(laws, floor)
        if not all(law.discrete and law.outcome_count(FAR_TAIL) <= MOST_OUTCOMES for law in laws):
            return None
        values, weights = laws[0].outcomes(FAR_TAIL)
        if len(laws) > 1:
            values = np.unique(np.concatenate([law.outcomes(FAR_TAIL)[0] for law in laws]))
            weights = np.diff(np.prod([law.cdf(values) for law in laws], axis=0), prepend=0.0)
        values = np.maximum(values, floor)
        if all(law.finite for law in laws):
            return Discrete(values, weights)
        low, high = max(floor, *(law.low for law in laws)), max(law.high for law in laws)
        return Truncated(values, weights, low, high)

    def _of_product(self, factors: tuple[int, ...]) -> Law | None:
        """Of lognormals that are independent or jointly lognormal."""
        space = self._space
        if any(space.kind(factor) != Kind.LOGNORMAL for factor in factors):
            if len(self._structure.independent_atoms(factors)) < len(factors):
                return None
            laws = [law for law in map(self.of_atom, factors) if isinstance(law, LogNormal)]
            if len(laws) < len(factors):
                return None
            variance = sum(law.log_sd**2 for law in laws)
        else:
            laws = [cast(LogNormal, space.law(factor)) for factor in factors]
            leaves, counts = np.unique(factors, return_counts=True)
            means = space.means[leaves]
            logs = np.log1p(affine.matrix(space, leaves) / np.outer(means, means))
            variance = max(float(counts @ logs @ counts), 0.0)
        return _lognormal(sum(law.log_mean for law in laws), variance)

    def _of_call(self, function: Function, arguments: tuple[Form, ...]) -> Law | None:
        if any(form.terms for form in arguments[1:]) or (law := self.of(arguments[0])) is None:
            return None
        others = [form.constant for form in arguments[1:]]
        listable = law.finite or (law.discrete and function is not EXP)
        if listable and law.outcome_count(FAR_TAIL) <= MOST_OUTCOMES:
            values, weights = law.outcomes(FAR_TAIL)
            found = function(values, *(np.full(len(values), other) for other in others))
            return _table(found, weights, law.finite)
        if function is EXP and isinstance(law, Normal):
            return _lognormal(law.mean, law.variance)
        if function is LOG and isinstance(law, LogNormal):
            return Normal(law.log_mean, law.log_sd)
        if function in (POWER, SQRT) and isinstance(law, LogNormal):
            exponent = others[0] if others else 0.5
            return _lognormal(exponent * law.log_mean, (exponent * law.log_sd) ** 2)
        if function in _ROUNDINGS and _has_density(law):
            return _rounded(law, function)
        return None


def _lognormal(mean: float, variance: float) -> Law | None:
    return LogNormal.of_logarithm(mean, variance) if abs(mean) + variance < 300 else None


def _rounded(law: Law, function: Function) -> Law | None:
    first, last = function(law.at_score(np.array([-9.5, 9.5]))).tolist()
    if not last - first <= MOST_OUTCOMES:
        return None
    values = np.arange(first - 1, last + 2)
    upper = values + _ROUNDINGS[function]
    weights = np.where(
        upper <= law.mean,
        law.cdf(upper) - law.cdf(upper - 1),
        law.tail(upper - 1) - law.tail(upper),
    )
    if math.isfinite(law.high - law.low):
        return Discrete(values, np.maximum(weights, 0.0))
    low, high = function(np.array([law.low, law.high])).tolist()
    return Truncated(values, np.maximum(weights, 0.0), low, high)
