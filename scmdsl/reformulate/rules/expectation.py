"""Expectations: split into their smallest parts, then taken over scenarios or draws."""

from __future__ import annotations

import math

from scmdsl.algebra import conditions, operations
from scmdsl.algebra.atoms import AMBIGUOUS, COMPOUND, CONDITIONS, DECIDED, RANDOM, RECOURSE
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import unpack
from scmdsl.algebra.functions import POWER
from scmdsl.diagnostics import ModelError, Span, error
from scmdsl.probability import moments
from scmdsl.probability.statistics import extremes, is_tight
from scmdsl.reformulate import outcomes, recourse
from scmdsl.reformulate.kinks import as_kinks, with_switches_as_kinks
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.rules import tables
from scmdsl.reformulate.structure import (
    exponent_of,
    first_bend,
    holds_operator,
    is_mixed,
    multiplied_out,
    separate,
    split_random,
)

# Conditioning on more outcomes than this costs more than sampling.
_MOST_CONDITIONS = 1000


def expect(lowering: Lowering, subject: Form, span: Span | None) -> Form:
    """E(subject), as numbers and expectations of single atoms that cannot be split further."""
    random, sure = split_random(lowering.atoms, subject)
    random = with_switches_as_kinks(lowering.atoms, random)
    parts = [(w, _of_term(lowering, atom, span)) for atom, w in random.terms.items()]
    return Form.combine([(1.0, sure), *parts])


def _whole(lowering: Lowering, subject: Form, span: Span | None) -> Form:
    atom = subject.atom
    inner = (
        lowering.atoms.span(atom) if atom in lowering.atoms.compounds and atom is not None else None
    )
    return lowering.statistics.of("E", (subject,), inner or span)


def _of_coefficient(lowering: Lowering, factors: tuple[int, ...]) -> Form | None:
    """A shortcut for the commonest term, one random quantity times one decision."""
    if len(factors) != 2 or lowering.space.has_attached:
        return None
    atoms = lowering.atoms
    decision, leaf = factors if atoms.has(factors[0], DECIDED) else factors[::-1]
    if atoms.has(decision, RANDOM | COMPOUND) or not atoms.has(leaf, RANDOM):
        return None
    if atoms.has(leaf, DECIDED | AMBIGUOUS | COMPOUND):
        return None
    mean = lowering.space.means.item(leaf)
    return Form.of(decision) * mean if math.isfinite(mean) else None


def _of_term(lowering: Lowering, atom: int, span: Span | None) -> Form:
    atoms, space = lowering.atoms, lowering.space
    factors = atoms.factors(atom)
    if (plain := _of_coefficient(lowering, factors)) is not None:
        return plain
    sure = operations.monomial(atoms, [f for f in factors if not atoms.has(f, RANDOM)], span)
    mixed = [f for f in factors if is_mixed(atoms, f)]
    free = [f for f in factors if atoms.has(f, RANDOM) and not atoms.has(f, DECIDED)]
    tied = operations.monomial(atoms, mixed, span)
    if mixed and free:
        alone = operations.monomial(atoms, free, span)
        if atoms.flags_of(tied) & RECOURSE or not space.independent(alone, tied):
            mixed, free = mixed + free, []
    mean = _whole(lowering, operations.monomial(atoms, free, span), span)
    if mixed:
        mean = operations.times(atoms, mean, _of_mixed(lowering, mixed, atoms.span(atom)), span)
    return operations.times(atoms, sure, mean, atoms.span(atom))


def _of_mixed(lowering: Lowering, factors: list[int], span: Span | None) -> Form:
    atoms = lowering.atoms
    subject = operations.monomial(atoms, factors, span)
    if len(factors) > 1 and all(atoms.operator(factor) in CONDITIONS for factor in factors):
        subject = conditions.junction(atoms, "all", list(map(Form.of, factors)), span)
    elif len(factors) == 1 and exponent_of(atoms, factors[0]) == 2:
        base = atoms.compounds[factors[0]].arguments[0]
        if separate(atoms, base) is not None:
            square = operations.call_atom(
                atoms, POWER, (expect(lowering, base, span), Form(2.0)), span
            )
            return square + lowering.statistics.of("Var", (split_random(atoms, base)[0],), span)
    elif len(factors) == 1 and atoms.operator(factors[0]) == "max":
        kinks = None if atoms.has(factors[0], RECOURSE) else as_kinks(atoms, factors[0])
        if kinks is not None and kinks != subject:
            return expect(lowering, kinks, span)
    opened = multiplied_out(atoms, subject)
    return _whole(lowering, subject, span) if opened == subject else expect(lowering, opened, span)


def split(lowering: Lowering, atom: int, side: Side) -> Form | None:
    subject, span = lowering.atoms.compounds[atom].arguments[0], lowering.atoms.span(atom)
    if lowering.atoms.flags_of(subject) & DECIDED == 0:
        return _worst_number(lowering, atom, side)
    parts = expect(lowering, subject, span)
    if parts.atom == atom:
        return None
    lowering.record(
        "expectation",
        span,
        lambda: lowering.show(parts),
        "The mean of a sum is the sum of the means, and an independent factor comes out "
        "at its mean.",
    )
    return parts


def _worst_number(lowering: Lowering, atom: int, side: Side) -> Form:
    """A statistic of `Moments` alone, at whichever end of its range is worse here."""
    compound, span = lowering.atoms.compounds[atom], lowering.atoms.span(atom)
    if side is Side.EXACT:
        hint = "use `<=` or `>=`, or give the quantities a distribution"
        raise error("unsupported", f"{lowering.written(atom)} has no single value", span, hint)
    low, high = extremes(lowering.space, compound.operator, compound.arguments, span)
    worst = Form(high if side is Side.ABOVE else low)
    lowering.record(
        "worst case of moments",
        span,
        lambda: lowering.show(worst),
        "No distribution with these moments is worse for the model.",
        "exact" if is_tight(lowering.space, compound.operator, compound.arguments) else "safe",
    )
    return worst


def over_scenarios(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """Finitely many outcomes, or given each outcome of the quantities that have finitely many."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    subject = atoms.compounds[atom].arguments[0]
    if (table := recourse.scenarios_for(lowering, subject)) is not None:
        return _averaged(lowering, atom, table, side)
    if holds_operator(atoms, [atom], "late") or atoms.flags_of(subject) & AMBIGUOUS:
        return None
    leaves = outcomes.random_leaves(lowering, [subject])
    if (table := outcomes.listed(lowering, leaves)) is not None:
        found = _averaged(lowering, atom, table, side)
        if first_bend(atoms, found, side) is not None and len(table) > 20:
            return tables.table(lowering, atom, side) or found
        return found
    finite = [leaf for leaf in leaves if lowering.space.is_finite([leaf])]
    table = (
        outcomes.listed(lowering, finite, _MOST_CONDITIONS)
        if 0 < len(finite) < len(leaves)
        else None
    )
    if table is None or (
        len(leaves) - len(finite) > 1
        and not moments.is_normal(lowering.space, set(leaves) - set(finite))
    ):
        return None
    (given,) = table.evaluate(lowering, [subject])
    parts = [expect(lowering, form, span) for form in unpack(given)]
    return Form.combine(zip(table.weights.tolist(), parts, strict=True))


def _averaged(lowering: Lowering, atom: int, table: outcomes.Outcomes, side: Side) -> Form:
    atoms = lowering.atoms
    mean = table.mean(table.evaluate(lowering, atoms.compounds[atom].arguments)[0])
    if table.sampled and (bend := first_bend(atoms, mean, side)) is not None:
        raise not_convex(lowering, bend)
    if not table.sampled and not atoms.flags_of(atoms.compounds[atom].arguments[0]) & RECOURSE:
        lowering.record(
            "scenarios",
            atoms.span(atom),
            lambda: f"a weighted sum over {len(table)} scenarios",
            "These are all the outcomes there are.",
        )
    return mean


def probability_curve(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """A probability outside a chance constraint, such as a penalty on running short."""
    event = lowering.atoms.compounds[atom].arguments[0].atom
    if event is None or lowering.atoms.operator(event) not in CONDITIONS:
        return None
    return tables.interpolate(lowering, atom, side)


def over_draws(lowering: Lowering, atom: int, side: Side) -> Form | None:
    subject, span = lowering.atoms.compounds[atom].arguments[0], lowering.atoms.span(atom)
    if holds_operator(lowering.atoms, [atom], "late"):
        return None
    table = outcomes.drawn(lowering, outcomes.random_leaves(lowering, [subject]), span)
    return _averaged(lowering, atom, table, side)


def not_convex(lowering: Lowering, atom: int) -> ModelError:
    if lowering.atoms.operator(atom) in CONDITIONS:
        hint = "state it as a chance constraint, `P(…) >= 95%`, with a fixed level"
    else:
        hint = (
            "a `max` or `abs` must be a cost and a `min` a gain: check its sign, and `minimize` "
            "against `maximize`. With finitely many outcomes or one bounded integer decision, any "
            "shape works"
        )
    message = f"the expectation of {lowering.written(atom)} is not convex in the decisions here"
    return error("not-convex", message, lowering.atoms.span(atom), hint)
