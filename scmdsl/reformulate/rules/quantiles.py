"""Closed forms for an expression's tail, shared by `Quantile`, `CVaR` and chance constraints."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Literal

import numpy as np

from scmdsl.algebra import operations
from scmdsl.algebra.atoms import AMBIGUOUS, RECOURSE
from scmdsl.algebra.describe import percent
from scmdsl.algebra.form import Form
from scmdsl.diagnostics import Span
from scmdsl.ledger import Guarantee
from scmdsl.probability import moments
from scmdsl.probability.derived import law_of
from scmdsl.probability.statistics import statistic
from scmdsl.reformulate.lowering import Lowering
from scmdsl.reformulate.rules.expectation import expect
from scmdsl.reformulate.structure import multiplied_out, one_scalar, separate, split_random

Measure = Literal["Quantile", "CVaR"]


@dataclass(frozen=True)
class Tail:
    """`form` is the measure.

    `density` is that of the subject there, if it has one and it is fixed.
    """

    form: Form
    method: str
    why: str
    guarantee: Guarantee = "exact"
    has_ties: bool = False
    density: float = math.nan
    factor: float = math.nan
    details: Callable[[], dict[str, float | str]] = dict


def closed_form(
    lowering: Lowering, measure: Measure, subject: Form, level: float, span: Span | None
) -> Tail | None:
    atoms = lowering.atoms
    subject = multiplied_out(atoms, subject)
    found = None if atoms.flags_of(subject) & RECOURSE else separate(atoms, subject)
    if found is None or not found[1] or level >= 1:
        return None
    sure, coefficients = found
    tail = _of_separated(lowering, measure, subject, found, level, span)
    # A plan that switches every random term off leaves a sure value, which may tie with 0.
    ends = map(lowering.ranges.declared.of, (sure, *coefficients.values()))
    if tail is not None and all(low <= 0 <= high for low, high in ends):
        return replace(tail, has_ties=True)
    return tail


def _of_separated(
    lowering: Lowering,
    measure: Measure,
    subject: Form,
    separated: tuple[Form, dict[int, Form]],
    level: float,
    span: Span | None,
) -> Tail | None:
    atoms, space = lowering.atoms, lowering.space
    sure, coefficients = separated
    scalar = one_scalar(coefficients)
    if atoms.flags_of(subject) & AMBIGUOUS:
        return _by_moments(lowering, subject, list(coefficients), scalar, level, span)
    if scalar is None:
        if not moments.is_normal(space, coefficients):
            return None
        z = NormalDist().inv_cdf(level) if level > 0 else -math.inf
        factor = z if measure == "Quantile" else NormalDist().pdf(z) / (1 - level)
        why = (
            f"A sum of normals is normal, and this is its {percent(level)} "
            f"{measure.replace('Q', 'q')}."
        )
        return Tail(_mean_plus(lowering, subject, factor, span), "cone", why, factor=factor)
    size, drawn = scalar

    def value(of: Form) -> float:
        return statistic(space, measure, [of, Form(level)], span)

    law, density = law_of(space, drawn), math.nan
    if law is not None and not law.discrete and not size.terms and measure == "Quantile":
        density = float(law.pdf(np.array([value(drawn)]))[0])
    shown = lowering.show(drawn if next(iter(drawn.terms.values())) > 0 else -drawn)
    return Tail(
        sure + _scaled(lowering, size, drawn, value, span),
        "quantile",
        f"Only {shown} is random here, so its own {percent(level)} "
        f"{measure.replace('Q', 'q')} decides.",
        has_ties=law is None or law.discrete or law.variance == 0,
        density=density,
        details=lambda: _deciding_quantile(lowering, size, drawn, level),
    )


def _deciding_quantile(
    lowering: Lowering, size: Form, drawn: Form, level: float
) -> dict[str, float | str]:
    """For the explanation, where the quantity's coefficient has one sign and its law is known."""
    low, high = lowering.ranges.declared.of(size)
    drawn = drawn if low >= 0 else -drawn
    law = None if low < 0 < high else law_of(lowering.space, drawn)
    if law is None:
        return {}
    quantile = float(law.quantile(np.array([level]))[0])
    found: dict[str, float | str] = {"drawn": lowering.show(drawn), "quantile": quantile}
    if moments.is_normal(lowering.space, drawn.terms):
        found.update(mean=float(law.mean), sd=float(law.sd))
    return found


def _scaled(
    lowering: Lowering, size: Form, drawn: Form, value: Callable[[Form], float], span: Span | None
) -> Form:
    """The measure of c·Z is c times that of Z if c >= 0, and −c times that of −Z if not."""
    low, high = lowering.ranges.declared.of(size)
    if low >= 0 or high <= 0:
        return size * value(drawn) if low >= 0 else size * -value(-drawn)
    gain = operations.largest(lowering.atoms, [size, Form()], span)
    return gain * value(drawn) + (gain - size) * value(-drawn)


def _mean_plus(lowering: Lowering, subject: Form, factor: float, span: Span | None) -> Form:
    random, _ = split_random(lowering.atoms, subject)
    return expect(lowering, subject, span) + lowering.statistics.of("Std", (random,), span) * factor


def _by_moments(
    lowering: Lowering,
    subject: Form,
    drawn: list[int],
    scalar: tuple[Form, Form] | None,
    level: float,
    span: Span | None,
) -> Tail | None:
    """The worst quantile and the worst CVaR are the same: mean + √(p / (1 − p)) deviations."""
    atoms, space = lowering.atoms, lowering.space
    if any(atom in atoms.compounds and atoms.has(atom, AMBIGUOUS) for atom in drawn):
        return None
    factor = math.sqrt(level / (1 - level))
    why = (
        "By Cantelli's inequality no distribution with these moments is worse, and one comes "
        "as close as wished."
    )
    if scalar is not None and len(drawn) == 1 and space.is_demand(drawn[0]):
        law = space.law(drawn[0])
        highest = min(law.mean + factor * law.sd, law.mean / (1 - level))
        lowest = max(law.mean - factor * law.sd, 0.0)

        def value(of: Form) -> float:
            weight = of.terms[drawn[0]]
            return weight * (highest if weight > 0 else lowest)

        form = split_random(atoms, subject)[1] + _scaled(lowering, *scalar, value, span)
        why += " A demand is never negative, so Markov's inequality is used where it is tighter."
        return Tail(form, "moments", why, factor=factor)
    loose = any(a in atoms.compounds or space.law(a).known or space.is_demand(a) for a in drawn)
    if loose:
        why = (
            "By Cantelli's inequality no distribution with these moments is worse; what else "
            "is known is not used."
        )
    form = _mean_plus(lowering, subject, factor, span)
    return Tail(form, "moments", why, "safe" if loose else "exact", factor=factor)
