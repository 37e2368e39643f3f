"""Expected kinks whose random part the decisions scale: E max(a + c·Z, 0), convex in a and c."""

from __future__ import annotations

import numpy as np

from scmdsl.algebra.atoms import AMBIGUOUS, RECOURSE
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Span
from scmdsl.probability import moments
from scmdsl.probability.derived import law_of
from scmdsl.probability.laws import Law, Normal
from scmdsl.reformulate import tangents
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.rules.expectation import expect
from scmdsl.reformulate.rules.losses import SEED_LEVELS, excess_in
from scmdsl.reformulate.structure import multiplied_out, one_scalar, separate, split_random


def scaled_loss(lowering: Lowering, atom: int, side: Side) -> Form | None:
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    inside = excess_in(lowering, atom)
    if inside is None or side is not Side.ABOVE or atoms.flags_of(inside) & RECOURSE:
        return None
    subject = multiplied_out(atoms, inside)
    if (found := separate(atoms, subject)) is None or not found[1]:
        return None
    sure, coefficients = found
    if atoms.flags_of(subject) & AMBIGUOUS:
        return _scarf(lowering, subject, list(coefficients), span)
    if (scalar := one_scalar(coefficients)) is not None:
        law = law_of(lowering.space, scalar[1])
        if law is None or law.discrete:
            return None
        size = lowering.column("loss_scale")
        lowering.require(size - scalar[0], "==")
        return _by_tangents(lowering, law, sure, size, span)
    if not moments.is_normal(lowering.space, coefficients):
        return None
    # A sum of normals is its mean plus its deviation times a standard normal.
    size = _deviation(lowering, subject, span)
    return _by_tangents(lowering, Normal(0.0, 1.0), expect(lowering, subject, span), size, span)


def _above(lowering: Lowering, name: str, form: Form, lower: float = -np.inf) -> Form:
    column = lowering.column(name, lower)
    lowering.require(form - column)
    return column


def _deviation(lowering: Lowering, subject: Form, span: Span | None) -> Form:
    random, _ = split_random(lowering.atoms, subject)
    return _above(lowering, "loss_scale", lowering.statistics.of("Std", (random,), span), 0.0)


def _by_tangents(lowering: Lowering, law: Law, height: Form, size: Form, span: Span | None) -> Form:
    """The function is homogeneous, so each tangent is E(a + c·Z) over one tail of Z."""

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        heights, sizes = points.T
        edges = -heights / np.where(sizes, sizes, 1.0)
        edges = np.clip(edges, law.mean - 1e6 * law.sd, law.mean + 1e6 * law.sd)
        above, below = law.tail(edges), law.cdf(edges)
        upper = np.column_stack((above, law.excess(edges) + edges * above))
        lower = np.column_stack((below, edges * below - law.shortfall(edges)))
        flat = np.outer(heights > 0, [1.0, law.mean])
        slopes = np.where(sizes[:, None] > 0, upper, np.where(sizes[:, None] < 0, lower, flat))
        return (slopes * points).sum(axis=1), slopes

    arguments = [_above(lowering, "loss_at", height), size]
    function = tangents.above(lowering, "loss", arguments, [Side.EXACT] * 2, evaluate, lower=0.0)
    tangents.cut_lazily(lowering, function)
    seeds = np.column_stack((-law.quantile(SEED_LEVELS), np.ones(len(SEED_LEVELS))))
    mirrored = [-seeds] if lowering.ranges.declared.of(size)[0] < 0 else []
    lowering.require(function.tangents(np.vstack([seeds, *mirrored, [[1.0, 0.0]]])))
    lowering.record(
        "scaled loss function",
        span,
        lambda: f"E max(a + c·Z, 0) for Z ~ {law.describe()}, held by its tangents",
        "The decisions set a and c; for a sum of normals they are its mean and deviation. The "
        "function is convex in both, and any tangent that a plan needs is added.",
    )
    return Form.of(function.limit)


def _scarf(lowering: Lowering, subject: Form, drawn: list[int], span: Span | None) -> Form | None:
    """sup E max(X, 0) = (‖(mean, deviation)‖ + mean) / 2, which rises with both."""
    atoms, space = lowering.atoms, lowering.space
    for atom in drawn:
        if atoms.has(atom, AMBIGUOUS) and (atom in atoms.compounds or space.law(atom).known):
            return None
    loose = any(a in atoms.compounds or space.law(a).known or space.is_demand(a) for a in drawn)
    mean = _above(lowering, "loss_at", expect(lowering, subject, span))
    lowering.record(
        "Scarf's bound",
        span,
        lambda: f"(√(m² + s²) + m) / 2 for the mean m and deviation s of {lowering.show(subject)}",
        "No distribution with this mean and deviation has a larger expected excess over 0"
        + ("; what else is known is not used." if loose else "."),
        "safe" if loose else "exact",
    )
    return (lowering.norm([mean, _deviation(lowering, subject, span)]) + mean) / 2
