"""`Quantile`, `CVaR` and `Entropic` of expressions with decisions."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import AMBIGUOUS, RECOURSE
from scmdsl.algebra.conditions import comparison
from scmdsl.algebra.describe import number, percent
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError, error
from scmdsl.probability import moments
from scmdsl.reformulate import outcomes, recourse, tangents
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.rules import tables
from scmdsl.reformulate.rules.expectation import expect, not_convex
from scmdsl.reformulate.rules.joint_tables import joint_table
from scmdsl.reformulate.rules.quantiles import Measure, closed_form
from scmdsl.reformulate.structure import first_bend, holds_operator, multiplied_out, separate


@dataclass
class _TieBreaks:
    """Costs with recourse of which the model looks only at a tail."""

    listed: list[Form] = field(default_factory=list)


def tie_break(lowering: Lowering) -> Forms | None:
    """Their mean, so that the recourse is sensible in the scenarios outside the tail too."""
    means = [expect(lowering, cost, None) for cost in lowering.shared(_TieBreaks).listed]
    return lowering.lower_terms(Forms.of([Form.total(means)]), Side.ABOVE) if means else None


def _parts(lowering: Lowering, atom: int, side: Side) -> tuple[Form, float]:
    subject, level = lowering.atoms.compounds[atom].arguments
    if lowering.atoms.flags_of(subject) & RECOURSE and side is not Side.EXACT:
        lowering.shared(_TieBreaks).listed.append(subject * float(side))
    return subject, level.constant


def _closed(
    lowering: Lowering, atom: int, measure: Measure, subject: Form, level: float, sign: float = 1
) -> Form | None:
    span = lowering.atoms.span(atom)
    tail = closed_form(lowering, measure, subject, level, span)
    if tail is None:
        return None
    form = tail.form * sign
    lowering.record(
        f"{measure} by {tail.method}", span, lambda: lowering.show(form), tail.why, tail.guarantee
    )
    return form


def quantile(lowering: Lowering, atom: int, side: Side) -> Form | None:
    subject, level = (part := lowering.atoms.compounds[atom].arguments)[0], part[1].constant
    if lowering.atoms.flags_of(subject) & AMBIGUOUS and side is not Side.ABOVE:
        # The lowest that the quantile can be mirrors the highest of the opposite tail.
        return (
            _closed(lowering, atom, "Quantile", -subject, 1 - level, -1)
            if side is Side.BELOW
            else None
        )
    return _closed(lowering, atom, "Quantile", subject, level)


def quantile_by_chance(lowering: Lowering, atom: int, side: Side) -> Form:
    """t is above the quantile if P(X <= t) >= p, and below it if P(X >= t) > 1 − p."""
    (subject, level), span = _parts(lowering, atom, side), lowering.atoms.span(atom)
    value = lowering.column(
        "quantile", lowering.ranges.least(subject), lowering.ranges.most(subject)
    )
    for wanted, gap, chance in (
        (Side.ABOVE, subject - value, level),
        (Side.BELOW, value - subject, 1 - level + 1e-7),
    ):
        if side in (wanted, Side.EXACT):
            event = comparison(lowering.atoms, gap, "<=", span)
            lowering.require(chance - lowering.statistics.of("E", (event,), span), span=span)
    why = "The quantile is the least value that is not exceeded with that chance."
    lowering.record(
        "Quantile by chance", span, lambda: f"a value t with P(X <= t) >= {percent(level)}", why
    )
    return value


def cvar_rewarded(lowering: Lowering, atom: int) -> ModelError:
    return error(
        "not-convex",
        f"{lowering.written(atom)} is the mean of the highest outcomes, a cost, so it can "
        "only be minimised or capped",
        lowering.atoms.span(atom),
        "for the mean of the worst profits, maximise `-CVaR(-profit, p)`",
    )


def cvar(lowering: Lowering, atom: int, side: Side) -> Form:
    (subject, level), span = _parts(lowering, atom, side), lowering.atoms.span(atom)
    if level == 0:
        return expect(lowering, subject, span)
    if side is not Side.ABOVE:
        raise cvar_rewarded(lowering, atom)
    if (found := _closed(lowering, atom, "CVaR", subject, level)) is not None:
        return found
    if holds_operator(lowering.atoms, [atom], "late") and (
        found := tables.table(lowering, atom, side) or joint_table(lowering, atom, side)
    ):
        return found
    threshold = lowering.column("value_at_risk")
    excess = operations.largest(lowering.atoms, [subject - threshold, Form()], span)
    lowering.record(
        "CVaR by its threshold",
        span,
        lambda: f"t + E max(X − t, 0) / {number(1 - level)}, with t a new decision",
        "Rockafellar and Uryasev: the least value over t is the CVaR, and t is then the quantile.",
    )
    return threshold + expect(lowering, excess, span) / (1 - level)


def entropic(lowering: Lowering, atom: int, side: Side) -> Form:
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    subject, weight = _parts(lowering, atom, side)
    found = separate(atoms, multiplied_out(atoms, subject))
    if found is not None and moments.is_normal(lowering.space, found[1]):
        why = "This is the logarithm of a normal's moment-generating function."
        lowering.record(
            "Entropic of a normal", span, lambda: f"E + {number(weight / 2)} · Var", why
        )
        return expect(lowering, subject, span) + lowering.statistics.of("Var", (subject,), span) * (
            weight / 2
        )
    sign = math.copysign(1.0, weight)
    if side != sign:
        if (tabulated := tables.table(lowering, atom, side)) is not None:
            return tabulated
        hint = "with λ > 0 it measures a cost; for a profit, maximise `-Entropic(-profit, λ)`"
        raise error("not-convex", f"{lowering.written(atom)} cannot be pushed this way", span, hint)
    leaves = outcomes.random_leaves(lowering, [subject])
    table = recourse.scenarios_for(lowering, subject) or outcomes.listed(lowering, leaves)
    table = table or outcomes.drawn(lowering, leaves, span)
    (values,) = table.evaluate(lowering, [subject * sign])
    if table.sampled and (bend := first_bend(atoms, table.mean(values), 1)) is not None:
        raise not_convex(lowering, bend)
    lowering.record(
        "Entropic by scenarios",
        span,
        lambda: f"log Σ p·exp(λ·X) / λ over {len(table)} scenarios, held by its tangents",
        "It is convex in the scenarios' costs, and its slopes are their probabilities "
        "tilted by exp(λ·X).",
    )
    return _log_sum_exp(lowering, forms.as_forms(values), table.weights, abs(weight)) * sign


def _log_sum_exp(lowering: Lowering, values: Forms, chances: Floats, weight: float) -> Form:
    costs = Forms.of_atoms(lowering.columns("scenario_cost", len(values)))
    lowering.require(forms.subtract(values, costs))

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        exponents = weight * points + np.log(chances)
        top = exponents.max(axis=1, keepdims=True)
        tilted = np.exp(exponents - top)
        total = tilted.sum(axis=1, keepdims=True)
        return ((top + np.log(total)) / weight)[:, 0], tilted / total

    arguments = forms.unpack(costs)
    function = tangents.above(
        lowering, "entropic", arguments, [Side.ABOVE] * len(arguments), evaluate
    )
    tangents.cut_lazily(lowering, function)
    limit = forms.repeat(Form.of(function.limit), len(costs))
    lowering.require(function.tangents(np.zeros((1, len(costs)))))
    lowering.require(forms.subtract(costs.shift(np.log(chances) / weight), limit))
    return Form.of(function.limit)
