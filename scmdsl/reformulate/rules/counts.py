"""Chance constraints on a chosen sum of Poisson quantities, which is Poisson itself."""

from __future__ import annotations

import math

from scmdsl.algebra.describe import describe_comparison
from scmdsl.algebra.form import Form
from scmdsl.probability.laws import Poisson
from scmdsl.reformulate.lowering import Lowering
from scmdsl.reformulate.rules.events import Chance, Part
from scmdsl.reformulate.structure import multiplied_out, separate


def chosen_poissons(lowering: Lowering, chance: Chance, part: Part) -> Form | None:
    """P(Σ x_j·D_j <= room) falls as the total mean grows, so it is a limit on Σ x_j·mean_j."""
    atoms, space = lowering.atoms, lowering.space
    found = separate(atoms, multiplied_out(atoms, part.form))
    if found is None or not found[1] or any(drawn in atoms.compounds for drawn in found[1]):
        return None
    sure, coefficients = found
    if len(sure.terms) > 1 or not all(map(atoms.is_binary, sure.terms)):
        return None
    unit = max(_ends(next(iter(coefficients.values()))))
    for drawn, size in coefficients.items():
        on_or_off = len(size.terms) <= 1 and all(map(atoms.is_binary, size.terms))
        if not (on_or_off and unit > 0 and set(_ends(size)) <= {0.0, unit}):
            return None
        if not isinstance(space.law(drawn), Poisson):
            return None
    total = Form.combine((space.law(d).mean / unit, size) for d, size in coefficients.items())
    off, on = (_highest_mean(-end / unit, part.strict, chance.level) for end in _ends(sure))
    row = total - off - Form(0.0, dict.fromkeys(sure.terms, 1.0)) * (on - off)
    lowering.record(
        "chance constraint on a Poisson sum",
        chance.span,
        lambda: describe_comparison(atoms, row, "<="),
        "A sum of independent Poissons is Poisson, and fits less often as its mean grows.",
    )
    return row


def _ends(form: Form) -> tuple[float, float]:
    """With its binary at 0, and at 1."""
    return form.constant, form.constant + sum(form.terms.values())


def _highest_mean(room: float, strict: bool, level: float) -> float:
    from scipy.special import gammainccinv

    count = math.ceil(room - 1e-9) - 1 if strict else math.floor(room + 1e-9)
    return float(gammainccinv(count + 1, level)) if count >= 0 else -1.0
