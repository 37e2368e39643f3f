"""The range of a statistic over every distribution that has the stated `Moments`."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple, cast

import numpy as np

from scmdsl.algebra import conditions, intervals
from scmdsl.algebra.atoms import CONDITIONS, Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Test, holds
from scmdsl.algebra.operations import largest, monomial
from scmdsl.probability import affine, polynomials
from scmdsl.probability.covariances import exact_covariance
from scmdsl.probability.expectation import Expectations
from scmdsl.probability.laws import Moments, Undetermined
from scmdsl.probability.structure import SHALLOW


class Range(NamedTuple):
    """`tight` if some distribution comes as close as one likes to each end.

    `kinks` is how far the kinks' worst cases lie from their values at the mean, with its sign.
    """

    low: float
    high: float
    tight: bool = True
    kinks: float = 0.0

    def times(self, other: Range) -> Range:
        low, high = intervals.product(self[:2], other[:2])
        sure = self.low == self.high or other.low == other.high
        kinks = sum(
            a.kinks * (b.low + b.high) / 2 for a, b in ((self, other), (other, self)) if a.kinks
        )
        return Range(low, high, self.tight and other.tight and sure, kinks)


def _exactly(value: float) -> Range:
    return Range(value, value)


class Bounds:
    """`error` gathers the standard errors of any known parts that had to be simulated."""

    def __init__(self, engine: Expectations) -> None:
        self._engine, self._space, self._atoms = engine, engine.space, engine.atoms
        self._intervals = intervals.Intervals(engine.atoms)
        self._means: dict[int, Range] = {}
        self._spreads: dict[int, float] = {}
        self.error = 0.0

    def _is_partial(self, atom: int) -> bool:
        return atom in self._atoms.compounds and self._engine.structure.shape(atom).partial

    def _known(self, form: Form) -> float:
        found = self._engine.estimate(form)
        self.error += found.error
        return found.value

    def mean(self, form: Form) -> Range:
        partial, known = form.split(self._is_partial)
        rest = [(1.0, known)]
        kinks: dict[tuple[tuple[int, float], ...], tuple[Form, float]] = {}
        ranges: list[tuple[Range, Form]] = []
        for atom, weight in partial.terms.items():
            factors = self._engine.structure.independent_atoms(self._atoms.factors(atom))
            (core,) = (group for group in factors if self._engine.structure.is_partial(group))
            others = [factor for group in factors if group is not core for factor in group]
            weight *= self._known(monomial(self._atoms, others, self._engine.span))
            piece = monomial(self._atoms, core, self._engine.span)
            if (kink := self._kink(cast(int, piece.atom))) is None:
                ranges.append((self._of_atom(cast(int, piece.atom)).times(_exactly(weight)), piece))
                continue
            linear, scale, gap = kink
            rest.append((weight, linear))
            key = tuple(
                (k, float(f"{w:.12g}")) for k, w in [*sorted(gap.terms.items()), (-1, gap.constant)]
            )
            kinks[key] = gap, kinks.get(key, (gap, 0.0))[1] + weight * scale
        for gap, weight in kinks.values():
            ranges.append((self._positive_part(gap).times(_exactly(weight)), gap))
        return self._added(self._known(Form.combine(rest)), ranges)

    def _added(self, constant: float, ranges: list[tuple[Range, Form]]) -> Range:
        open_forms = [form for found, form in ranges if found.low != found.high]
        return Range(
            constant + sum(found.low for found, _ in ranges),
            constant + sum(found.high for found, _ in ranges),
            all(found.tight or found.low == found.high for found, _ in ranges)
            and self._unrelated(open_forms),
            sum(found.kinks for found, _ in ranges),
        )

    def _unrelated(self, forms: list[Form]) -> bool:
        """Whether the forms share no leaf and no link, so that each can meet its own worst case."""
        groups = [self._space.leaves(form) for form in forms]
        leaves = np.array([leaf for group in groups for leaf in group], dtype=np.int64)
        if len(np.unique(leaves)) < len(leaves):
            return False
        owners = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
        first, second, _ = self._space.links.between(leaves, leaves)
        return bool((owners[first] == owners[second]).all())

    def _kink(self, atom: int) -> tuple[Form, float, Form] | None:
        """A `max` of two affine forms as linear + scale·max(gap, 0), the gap in a standard form."""
        compound = self._atoms.compounds.get(atom)
        if compound is None or compound.operator != "max" or len(compound.arguments) != 2:
            return None
        if not all(affine.is_affine(self._space, form) for form in compound.arguments):
            return None
        first, second = compound.arguments
        gap = first - second
        lead = gap.terms[min(gap.terms)]
        return (second if lead > 0 else first), abs(lead), gap / lead

    def _relaxed(self, form: Form) -> tuple[Moments, bool] | None:
        """All that the form's mean and variance say about it, and whether that is all there is."""
        mean, spread = self.mean(form), self.spread(form)
        if mean.low != mean.high or spread.low != spread.high or not spread.high:
            return None
        law = affine.family_law(self._space, form) if affine.is_affine(self._space, form) else None
        if isinstance(law, Moments):
            bounded = any(map(self._space.is_demand, form.terms))
            return law, len(form.terms) == 1 or not bounded
        return Moments(mean.low, spread.high, *self._intervals.of(form)), False

    def _positive_part(self, gap: Form) -> Range:
        """Jensen's bound and Scarf's on E max(gap, 0)."""
        if not self._engine.structure.is_partial(gap.terms):
            return _exactly(self._known(largest(self._atoms, [gap, Form()], self._engine.span)))
        mean = self.mean(gap)
        low = max(mean.low, 0.0)
        if (relaxed := self._relaxed(gap)) is not None:
            high, tight = relaxed[0].most_excess(0.0), relaxed[1]
        else:
            spread = self.spread(gap).high
            least, most = self._intervals.of(gap)
            high = (math.hypot(spread, mean.high) + mean.high) / 2
            high, tight = min(high, max(most, 0.0), mean.high - min(least, 0.0)), False
        high = high if high >= low else low if math.isfinite(high) else math.inf
        return Range(low, high, tight, high - low)

    def _of_atom(self, atom: int) -> Range:
        if atom not in self._atoms.compounds:
            return _exactly(self._space.means.item(atom))
        if atom not in self._means:
            least, most = self._intervals.of_atom(atom)
            found = self._means[atom] = Range(least, most, tight=False)
            if self._engine.structure.shape(atom).depth <= SHALLOW:
                found = self._of_compound(atom, self._atoms.compounds[atom]) or found
            if found.low != found.high:
                found = found._replace(low=max(least, found.low), high=min(most, found.high))
            self._means[atom] = found
        return self._means[atom]

    def _of_compound(self, atom: int, compound: Atom) -> Range | None:
        atoms, span = self._atoms, self._engine.span
        if self._engine.structure.shape(atom).polynomial:
            try:
                if (value := self._engine.exact(Form.of(atom))) is not None:
                    return _exactly(value)
            except Undetermined:
                pass
        match compound.operator:
            case "test":
                if (joined := polynomials.split_maximum(atoms, compound, span)) is not None:
                    return self.mean(joined)
                return self._of_test(compound.arguments[0], cast(Test, compound.detail))
            case "all" | "any" as operator:
                return self._of_junction(operator, compound.arguments)
            case "max":
                return self._of_maximum(compound.arguments)
            case "product" if all(atoms.operator(k) in CONDITIONS for k in compound.factors):
                parts = [Form.of(factor) for factor in compound.factors]
                return self.mean(conditions.junction(atoms, "all", parts, span))
        if (form := polynomials.expanded(atoms, atom, span)) is not None:
            return self.mean(form)
        if compound.operator != "product":
            return None
        first, *others = compound.factors
        left, right = Form.of(first), monomial(atoms, others, span)
        centre = self.mean(left).times(self.mean(right))
        reach = intervals.product(self.spread(left)[:2], self.spread(right)[:2])[1]
        return Range(centre.low - reach, centre.high + reach, tight=False)

    def _of_maximum(self, candidates: Sequence[Form]) -> Range:
        """Above, any one candidate plus all the others' excesses over it."""
        means = [self.mean(form) for form in candidates]
        best = max(range(len(means)), key=lambda k: means[k].low)
        low, anchor = means[best].low, candidates[best]
        excesses = [self._positive_part(form - anchor) for form in candidates if form is not anchor]
        high = means[best].high + sum(excess.high for excess in excesses)
        return Range(low, max(high, low), False, high - low)

    def _of_test(self, form: Form, test: Test) -> Range:
        mean, spread = self.mean(form), self.spread(form).high
        if not spread and mean.low == mean.high:
            return _exactly(float(holds(np.array(mean.low), *test)))
        relaxed = self._relaxed(form)
        if relaxed is None and not (spread and math.isfinite(spread + mean.low + mean.high)):
            return Range(0.0, 1.0, tight=False)
        upper = relaxed[0] if relaxed else Moments(mean.high, spread)
        lower = cast(Moments, (relaxed[0] if relaxed else Moments(mean.low, spread)).affine(-1, 0))
        tight = relaxed is not None and relaxed[1]
        if test.sign in ("<=", "<"):
            low = 1 - upper.most_tail(0.0, inclusive=test.sign == "<")
            return Range(low, lower.most_tail(0.0, inclusive=test.sign == "<="), tight)
        most = min(side.most_tail(0.0, inclusive=True) for side in (upper, lower))
        return Range(0.0, most, tight) if test.sign == "==" else Range(1 - most, 1.0, tight)

    def _of_junction(self, operator: Literal["all", "any"], parts: Sequence[Form]) -> Range:
        atoms, span = self._atoms, self._engine.span
        if operator == "any":
            opposites = [conditions.opposite(atoms, part, span) for part in parts]
            none = self._of_junction("all", opposites)
            return Range(1 - none.high, 1 - none.low, none.tight)
        found = _exactly(1.0)
        for group in self._engine.structure.clusters([part.terms for part in parts]):
            members = [parts[k] for k in group]
            if not any(self._engine.structure.is_partial(part.terms) for part in members):
                members = [conditions.junction(atoms, "all", members, span)]
            each = [self.mean(part) for part in members]
            if len(each) > 1:
                bonferroni = 1 - sum(1 - one.low for one in each)
                low = max(bonferroni, self._within(members), 0.0)
                each = [Range(low, min(one.high for one in each), tight=False)]
            found = found.times(each[0])
        return found

    def _within(self, parts: list[Form]) -> float:
        """Chebyshev's bound, if the parts are the two ends of an interval."""
        tests = [self._atoms.compounds.get(part.atom or -1) for part in parts]
        forms = [
            test.arguments[0]
            for test in tests
            if test and test.operator == "test" and cast(Test, test.detail).sign[0] == "<"
        ]
        if len(forms) != 2 or len(parts) != 2 or (ratio := forms[1].ratio_to(forms[0])) is None:
            return 0.0
        half = (forms[1].constant / ratio - forms[0].constant) / 2
        if ratio > 0 or half <= 0 or (relaxed := self._relaxed(forms[0])) is None:
            return 0.0
        return 1 - (relaxed[0].variance + (relaxed[0].mean + half) ** 2) / half**2

    def covariance(self, a: Form, b: Form) -> float | None:
        """If the moments settle it."""
        try:
            return exact_covariance(self._engine, a, b)
        except Undetermined:
            return None

    def spread(self, form: Form) -> Range:
        """The standard deviation."""
        if (variance := self.covariance(form, form)) is not None:
            return _exactly(math.sqrt(max(variance, 0.0)))
        nested, plain = form.split(self._atoms.compounds.__contains__)
        parts = (abs(weight) * self._spread_of(atom) for atom, weight in nested.terms.items())
        least, most = self._intervals.of(form)
        return Range(0.0, min(self.spread(plain).high + sum(parts), (most - least) / 2), False)

    def _spread_of(self, atom: int) -> float:
        """A maximum moves no more than its candidates do together."""
        if atom not in self._spreads:
            compound, (least, most) = self._atoms.compounds[atom], self._intervals.of_atom(atom)
            found = (most - least) / 2
            if (variance := self.covariance(Form.of(atom), Form.of(atom))) is not None:
                found = math.sqrt(max(variance, 0.0))
            elif compound.operator == "max" and self._engine.structure.depth([atom]) <= SHALLOW:
                each = [self.spread(form).high for form in compound.arguments]
                alike = len(each) == 2 and compound.arguments[0].ratio_to(compound.arguments[1])
                found = min(found, max(each) if alike else math.hypot(*each))
            self._spreads[atom] = found
        return self._spreads[atom]

    def quantile(self, form: Form, p: float, *, beyond: bool) -> Range:
        """The quantile, or the mean `beyond` it."""
        mean, spread = self.mean(form), self.spread(form).high
        if not spread or (beyond and p <= 0):
            return mean
        least, most = self._intervals.of(form)
        relaxed = self._relaxed(form)
        if relaxed is None and not math.isfinite(spread + mean.low + mean.high):
            return Range(max(least, mean.low) if beyond else least, most, tight=False)
        upper = relaxed[0] if relaxed else Moments(mean.high, spread, least, most)
        lower = (relaxed[0] if relaxed else Moments(mean.low, spread, least, most)).affine(-1, 0)
        low = mean.low if beyond else -cast(Moments, lower).highest_quantile(1 - p)
        return Range(low, upper.highest_quantile(p), relaxed is not None and relaxed[1])

    def statistic(self, operator: str, subjects: Sequence[Form], parameter: float) -> Range:
        subject = subjects[0]
        if operator == "E" or (operator == "Entropic" and not parameter):
            return self.mean(subject)
        if operator in ("Quantile", "CVaR"):
            return self.quantile(subject, parameter, beyond=operator == "CVaR")
        if operator == "Cov" and (found := self.covariance(*subjects)) is not None:
            return _exactly(found)
        spread = self.spread(subject)
        if operator == "Std":
            return spread
        if operator == "Var":
            found = self.covariance(subject, subject)
            return spread.times(spread) if found is None else _exactly(max(found, 0.0))
        if operator == "Cov":
            reach = spread.times(self.spread(subjects[1])).high
            return Range(-reach, reach, tight=False)
        mean, (least, most) = self.mean(subject), self._intervals.of(subject)
        if not spread.high:
            return mean
        return Range(mean.low, most, False) if parameter > 0 else Range(least, mean.high, False)
