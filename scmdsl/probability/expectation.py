"""The mean of an expression, taken apart by its structure for as long as that stays exact."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Literal, cast

import numpy as np

from scmdsl.algebra import conditions
from scmdsl.algebra.atoms import CONDITIONS, RANDOM, Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import unpack
from scmdsl.algebra.functions import EXP, Test
from scmdsl.algebra.operations import monomial
from scmdsl.algebra.substitution import substitute
from scmdsl.diagnostics import Span
from scmdsl.probability import affine, orthants, polynomials
from scmdsl.probability.circuit import Circuit
from scmdsl.probability.covariances import exact_covariance
from scmdsl.probability.derived import Derivation, chance
from scmdsl.probability.dimensions import dimensions
from scmdsl.probability.integration import Integral
from scmdsl.probability.laws.base import FAR_TAIL
from scmdsl.probability.simulation import STREAM, Estimate, simulate
from scmdsl.probability.space import Space
from scmdsl.probability.structure import DEEP, SHALLOW, Structure, whole_power

# Work is counted in numbers computed, never in seconds, so that results can be repeated.
EFFORT = 250_000_000
_ALWAYS_AFFORDABLE = 100_000
_COST_OF_AN_ATOM = 10_000
_COST_OF_AN_INTEGRAL = 200_000
_MOST_CASES = 1024


class Expectations:
    """Exact means where they can be had within `effort`; None where they cannot."""

    def __init__(self, space: Space, span: Span | None, effort: float = EFFORT) -> None:
        self.space, self.span, self.effort = space, span, effort
        self.atoms = space.atoms
        self.structure = Structure(space)
        self.laws = Derivation(self.structure)
        self._known: dict[int, float | None] = {}
        self._nesting = 0

    def afford(self, cost: float) -> bool:
        if cost > max(self.effort, 0):
            return False
        self.effort -= cost
        return True

    def estimate(self, form: Form) -> Estimate:
        """The mean, with the terms that have no exact one simulated together."""
        nested, plain = form.split(self.atoms.compounds.__contains__)
        parts, hard = [affine.mean(self.space, plain)], []
        for atom, weight in nested.terms.items():
            scale, left = self._reduced(atom)
            if left:
                hard.append((weight * scale, monomial(self.atoms, left, self.span)))
            else:
                parts.append(weight * scale)
        rest = Form.combine(hard)
        found = self._simulated(rest) if rest.terms else Estimate(0.0)
        return Estimate(_total([*parts, found.value]), found.error)

    def _simulated(self, form: Form) -> Estimate:
        (atom, weight), *others = form.terms.items()
        compound = self.atoms.compounds[atom]
        if not others and compound.operator in ("all", "any"):
            event = orthants.orthant(self.space, self._required(compound))
            each = event and orthants.by_separation(event, self.space.random(*STREAM))
            if each is not None:
                value = float(each.mean() if compound.operator == "all" else 1 - each.mean())
                error = max(float(each.std(ddof=1)) / math.sqrt(len(each)), 1e-15)
                return Estimate(weight * value, abs(weight) * error)
        return simulate(self.space, "E", [form])

    def exact(self, form: Form) -> float | None:
        nested, plain = form.split(self.atoms.compounds.__contains__)
        parts = [affine.mean(self.space, plain)]
        for atom, weight in nested.terms.items():
            scale, left = self._reduced(atom)
            if left:
                return None
            parts.append(weight * scale)
        return _total(parts)

    def _reduced(self, atom: int) -> tuple[float, list[int]]:
        """The product of the means of the independent factors that have one, and the others."""
        scale, left = 1.0, []
        for factors in self.structure.independent_atoms(self.atoms.factors(atom)):
            found = self.of_cluster(cast(int, monomial(self.atoms, factors, self.span).atom))
            if found is None:
                left += factors
            else:
                scale *= found
        return scale, left if scale else []

    def of_cluster(self, atom: int) -> float | None:
        """The mean of an atom that is not a product of independent factors."""
        if atom not in self.atoms.compounds:
            return self.space.means.item(atom)
        if atom not in self._known:
            self._known[atom] = None  # a rule that leads back here gets no further
            if self._nesting < 2 * SHALLOW:
                self._nesting += 1
                try:
                    self._known[atom] = self._of_compound(atom, self.atoms.compounds[atom])
                except BaseException:
                    del self._known[atom]
                    raise
                finally:
                    self._nesting -= 1
        return self._known[atom]

    def _of_compound(self, atom: int, compound: Atom) -> float | None:
        shape = self.structure.shape(atom)
        if shape.depth > SHALLOW:
            if shape.depth <= DEEP and (law := self.laws.of_atom(atom)) is not None:
                return law.mean
            return self.integrated(Form.of(atom)) if self.afford(shape.depth * 100_000) else None
        found = self._closed_form(atom, compound)
        if found is None and shape.polynomial:
            found = self._expanded(atom)
        if found is None and compound.operator != "product" and (law := self.laws.of_atom(atom)):
            found = law.mean
        if found is None:
            found = self.integrated(Form.of(atom))
        if found is None:
            found = self._rewritten(atom, compound)
        return self._conditioned(Form.of(atom)) if found is None else found

    def _closed_form(self, atom: int, compound: Atom) -> float | None:
        arguments = compound.arguments
        match compound.operator:
            case "product" if all(self.atoms.operator(k) in CONDITIONS for k in compound.factors):
                parts = [Form.of(factor) for factor in compound.factors]
                return self.exact(conditions.junction(self.atoms, "all", parts, self.span))
            case "product":
                return polynomials.product_mean(self.space, compound.factors)
            case "test" if (law := self.laws.of(arguments[0])) is not None and law.known:
                return chance(law, cast(Test, compound.detail))
            case "max" if len(arguments) == 2:
                return self._of_kink(*arguments)
            case "all" | "any" as operator:
                return self._of_junction(operator, arguments)
            case "call" if compound.detail is EXP:
                return self._of_exponential(arguments[0])
            case "call" | "group" if (degree := whole_power(compound)) is not None:
                return self._of_power(arguments[0], degree)
        return None

    def _of_kink(self, first: Form, second: Form) -> float | None:
        if len(first.terms) < len(second.terms):
            first, second = second, first
        law = self.laws.of(first - second)
        if law is None or not law.known or (rest := self.exact(second)) is None:
            return None
        return rest + float(law.excess(0.0))

    def _of_junction(self, operator: Literal["all", "any"], parts: Sequence[Form]) -> float | None:
        groups = self.structure.clusters([part.terms for part in parts])
        if len(groups) == 1:
            return None
        chances = []
        for group in groups:
            joined = conditions.junction(self.atoms, operator, [parts[k] for k in group], self.span)
            if (found := self.exact(joined)) is None:
                return None
            chances.append(min(max(found, 0.0), 1.0) if math.isfinite(found) else found)
        if float(operator == "any") in chances:
            return float(operator == "any")
        if operator == "all":
            return math.prod(chances)
        return -math.expm1(sum(math.log1p(-found) for found in chances))

    def _of_exponential(self, exponent: Form) -> float | None:
        logs = [law.log_mgf(1.0) for law in self.laws.summands(exponent) or []]
        if not logs or None in logs:
            return None
        total = sum(cast(list[float], logs))
        return math.exp(total) if total < 709 else math.inf

    def _of_power(self, base: Form, degree: int) -> float | None:
        if degree <= 2:
            mean = self.exact(base)
            if degree == 1 or mean is None:
                return mean
            variance = exact_covariance(self, base, base)
            return None if variance is None else variance + mean * mean
        laws = self.laws.summands(base)
        if laws is None or not all(law.known for law in laws):
            return None
        return polynomials.moment_of_sum(laws, degree)

    def _expanded(self, atom: int) -> float | None:
        form = polynomials.expanded(self.atoms, atom, self.span)
        return None if form is None else self.exact(form)

    def integrated(self, form: Form) -> float | None:
        """By summing and quadrature over everything that the form depends on."""
        circuit = Circuit(self.space, [form])
        tail = 1e-300 if self.structure.is_explosive(form.terms) else FAR_TAIL
        found = dimensions(self.space, self.laws, circuit.inputs, tail)
        if found is None:
            return None
        integral = Integral(circuit, found)
        cheap = integral.cost <= _ALWAYS_AFFORDABLE or not found.scalars
        return integral.value() if cheap or self.afford(integral.cost) else None

    def _required(self, junction: Atom) -> list[Form]:
        """What must all hold for `all` to be true, or for `any` to be false."""
        if junction.operator == "all":
            return list(junction.arguments)
        return [conditions.opposite(self.atoms, part, self.span) for part in junction.arguments]

    def _rewritten(self, atom: int, compound: Atom) -> float | None:
        """By an equal expression whose parts may each be simpler."""
        if compound.operator in ("all", "any"):
            event = orthants.orthant(self.space, self._required(compound))
            found = event and orthants.by_one_factor(event)
            return found if found is None or compound.operator == "all" else 1 - found
        if compound.operator == "test":
            form = polynomials.split_maximum(self.atoms, compound, self.span)
        else:
            form = polynomials.expanded(self.atoms, atom, self.span)
        if form is None or not self.afford(_COST_OF_AN_INTEGRAL * len(form.terms)):
            return None
        return self.exact(form)

    def _conditioned(self, form: Form) -> float | None:
        """Case by case over finitely many outcomes, given which the rest may fall apart."""
        space, circuit = self.space, Circuit(self.space, [form])
        uses = Counter(leaf for part in circuit.inputs for leaf in part.terms)
        finite = [leaf for leaf in uses if space.law(leaf).finite and space.law(leaf).variance]
        table = space.scenarios(finite, _MOST_CASES) if 0 < len(finite) < len(uses) else None
        if table is None:
            steps = [part for step in circuit.steps for part in step.arguments]
            direct = [circuit.inputs[part.input] for part in steps if part.input is not None]
            uses = Counter(leaf for part in direct for leaf in part.terms)
            shared = max(finite, key=uses.__getitem__, default=None)
            if shared is None or uses[shared] < 3 or self._nesting > 4:
                return None
            same = [leaf for leaf in finite if space.source(leaf) == space.source(shared)]
            table = space.scenarios(same, _MOST_CASES)
        if table is None or not self.afford(len(table) * circuit.size * _COST_OF_AN_ATOM):
            return None
        (cases,) = substitute(self.atoms, [form], table.values, len(table), RANDOM)
        means = []
        for case in unpack(cases):
            if (found := self.exact(case)) is None:
                return None
            means.append(found)
        return float(table.weights @ np.array(means))


def _total(parts: list[float]) -> float:
    return math.fsum(parts) if math.isfinite(rough := sum(parts)) else rough
