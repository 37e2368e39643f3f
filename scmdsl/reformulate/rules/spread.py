"""`Var`, `Std` and `Cov`: with Σ = LLᵀ, the variance of Σ c_k(x)·r_k is ‖Lᵀc(x)‖²."""

from __future__ import annotations

import math
from typing import cast

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, RECOURSE, WORST
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import POWER, SQRT, Late
from scmdsl.algebra.intervals import ANYTHING, Interval, Intervals
from scmdsl.diagnostics import error
from scmdsl.probability import moments
from scmdsl.reformulate import outcomes
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.rules import smooth
from scmdsl.reformulate.rules.joint_tables import joint_table, of_record
from scmdsl.reformulate.structure import (
    exponent_of,
    holds_operator,
    is_mixed,
    multiplied_out,
    separate,
)


def _tail_instead(lowering: Lowering) -> str:
    objective = lowering.model.objective
    maximises = objective is not None and objective.node.maximize
    return "`-CVaR(-profit, 90%)`" if maximises else "`CVaR(cost, 90%)`"


def refuse_recourse(lowering: Lowering, atom: int, side: Side) -> None:
    atoms = lowering.atoms
    if any(atoms.flags_of(subject) & RECOURSE for subject in atoms.compounds[atom].arguments):
        raise error(
            "spread-of-recourse",
            "the spread of a cost that includes recourse cannot be optimised: it would reward "
            "wasting money in good outcomes",
            atoms.span(atom),
            f"use {_tail_instead(lowering)}, which looks only at the bad outcomes",
        )


def _entries(lowering: Lowering, atom: int) -> list[list[Form]] | None:
    """For each subject, the sure forms whose squares add up to its variance, on common axes."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    parts = [
        separate(atoms, multiplied_out(atoms, form)) for form in atoms.compounds[atom].arguments
    ]
    coefficients = [part[1] for part in parts if part is not None]
    if len(coefficients) < len(parts):
        return None
    drawn = sorted({r for each in coefficients for r in each})
    rows = moments.factor(lowering.space, list(map(Form.of, drawn)), span)
    return [
        [
            Form.combine((w, each[drawn[k]]) for k, w in row.items() if drawn[k] in each)
            for row in rows
        ]
        for each in coefficients
    ]


def _linear_square(lowering: Lowering, entry: Form) -> Form | None:
    """(w·b + c)² is linear for a binary b, since b² = b."""
    if not entry.terms:
        return Form(entry.constant**2)
    (only, weight), *others = entry.terms.items()
    if others or not lowering.atoms.is_binary(only):
        return None
    return Form.of(only, weight * (weight + 2 * entry.constant)) + entry.constant**2


def _sum_of_squares(lowering: Lowering, atom: int, entries: list[Form], side: Side) -> Form:
    squares = [_linear_square(lowering, entry) for entry in entries]
    linear = Form.total(square for square in squares if square is not None)
    rest = [entry for entry, square in zip(entries, squares, strict=True) if square is None]
    if rest and side is Side.ABOVE:
        return linear + lowering.norm(rest, squared=True)
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    return Form.total(
        [linear, *(operations.call_atom(atoms, POWER, (e, Form(2.0)), span) for e in rest)]
    )


def variance(lowering: Lowering, atom: int, side: Side) -> Form | None:
    if (found := _entries(lowering, atom)) is None:
        return None
    entries = found[0]
    lowering.record(
        "variance",
        lowering.atoms.span(atom),
        lambda: (
            f"‖Lᵀx‖², a sum of {len(entries)} squares, the first being of "
            f"{lowering.show(entries[0] if entries else Form())}"
        ),
        "The covariance of the random coefficients factors as LLᵀ. The square of a single binary "
        "is that binary, so such terms stay linear.",
    )
    return _sum_of_squares(lowering, atom, entries, side)


def deviation(lowering: Lowering, atom: int, side: Side) -> Form | None:
    if (found := _entries(lowering, atom)) is None:
        return None
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    entries = [entry for entry in found[0] if entry.terms]
    if fixed := math.hypot(*(entry.constant for entry in found[0] if not entry.terms)):
        entries.append(Form(fixed))
    lowering.record(
        "standard deviation",
        span,
        lambda: (
            f"‖Lᵀx‖, a second-order cone with {len(entries)} entries, the first being "
            f"{lowering.show(entries[0] if entries else Form())}"
        ),
        "The covariance of the random coefficients factors as LLᵀ, so the deviation is a norm.",
    )
    if len(entries) <= 1:
        only = entries[0] if entries else Form()
        low, high = lowering.ranges.declared.of(only)
        return (
            only
            if low >= 0
            else -only
            if high <= 0
            else operations.largest(atoms, [only, -only], span)
        )
    if side is Side.ABOVE:
        return lowering.norm(entries)
    return operations.call_atom(
        atoms, SQRT, (_sum_of_squares(lowering, atom, entries, side),), span
    )


def covariance(lowering: Lowering, atom: int, side: Side) -> Form | None:
    if (found := _entries(lowering, atom)) is None:
        return None
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    total = Form.total(operations.times(atoms, a, b, span) for a, b in zip(*found, strict=True))
    why = "Covariance is bilinear, and that of the random quantities is known."
    lowering.record("covariance", span, lambda: lowering.show(total), why)
    return total


def by_parts(lowering: Lowering, atom: int, side: Side) -> Form:
    """Variances of independent parts add up; one part alone is taken over its scenarios."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    subject = atoms.compounds[atom].arguments[0]
    parts = independent_parts(lowering, subject)
    if len(parts) > 1:
        return Form.total(lowering.statistics.of("Var", (part,), span) for part in parts)
    if (gaps := _gaps(lowering, atom)) is not None:
        return _sum_of_squares(lowering, atom, gaps, side)
    if (tabulated := joint_table(lowering, atom, side)) is not None:
        return tabulated
    culprit = next(f for a in subject.terms for f in atoms.factors(a) if is_mixed(atoms, f))
    raise error(
        "not-convex",
        f"the spread of {lowering.written(culprit)} is not convex in the decisions",
        atoms.span(culprit),
        f"use {_tail_instead(lowering)} for the risk; a spread works with finitely many outcomes, "
        "or with one bounded integer decision",
    )


def _gaps(lowering: Lowering, atom: int) -> list[Form] | None:
    """Each scenario's weighted gap to the mean, if there are few scenarios."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    subject = atoms.compounds[atom].arguments[0]
    _refuse_dependent_fields(lowering, subject)
    if holds_operator(atoms, [atom], "late") or atoms.flags_of(subject) & AMBIGUOUS:
        return None
    table = outcomes.listed(lowering, outcomes.random_leaves(lowering, [subject]), 2000)
    if table is None or len(table) == 1:
        return None if table is None else []
    (values,) = table.evaluate(lowering, [subject])
    mean = lowering.stand_for("mean", table.mean(values), Side.EXACT)
    gaps = forms.subtract(values, forms.repeat(mean, len(table)))
    why = "These are all the outcomes there are."
    lowering.record(
        "variance", span, lambda: f"squared gaps to the mean in {len(table)} scenarios", why
    )
    return forms.unpack(forms.scale(gaps, table.weights**0.5))


def _refuse_dependent_fields(lowering: Lowering, subject: Form) -> None:
    atoms, first = lowering.atoms, dict[object, Late]()
    for atom in atoms.reachable(subject.terms, RANDOM):
        if atoms.operator(atom) == "late":
            field = cast(Late, atoms.compounds[atom].detail)
            if (other := first.setdefault(field.source, field)) is not field:
                raise error(
                    "no-joint-law",
                    f"`{other.name}` and `{field.name}` depend on each other, "
                    "and their joint distribution is not known",
                    atoms.span(atom),
                    "use each in an `E`, `P` or other statistic of its own; means can be added",
                )


def independent_parts(lowering: Lowering, subject: Form) -> list[Form]:
    atoms = lowering.atoms
    parts: list[tuple[set[object], Form]] = []
    for atom, weight in subject.terms.items():
        records = {
            cast(Late, atoms.compounds[a].detail).source
            for a in atoms.reachable([atom], RANDOM)
            if atoms.operator(a) == "late"
        }
        sources: set[object] = {*records, *lowering.space.sources(Form.of(atom))}
        joined = [part for part in parts if part[0] & sources]
        parts = [part for part in parts if not part[0] & sources]
        total = Form.total([Form.of(atom, weight), *(form for _, form in joined)])
        parts.append((sources.union(*(found for found, _ in joined)), total))
    return [form for _, form in parts]


def root_of_variance(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """Where less is better, a norm: of independent parts' deviations, or of scenarios' gaps."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    arguments = atoms.compounds[atom].arguments
    parts = independent_parts(lowering, arguments[0])
    if side is Side.ABOVE and len(parts) > 1:
        each = (lowering.statistics.of("Std", (part,), span) for part in parts)
        return lowering.norm([lowering.stand_for("spread", part, side) for part in each])
    if side is Side.ABOVE and (gaps := _gaps(lowering, atom)) is not None:
        return lowering.norm(gaps) if gaps else Form()
    if (tabulated := of_record(lowering, atom, side)) is not None:
        return tabulated
    squared = lowering.lower_form(lowering.statistics.of("Var", arguments, span), side)
    if not squared.terms:
        return Form(math.sqrt(max(squared.constant, 0.0)))
    (root,) = operations.call_atom(atoms, SQRT, (squared,), span).terms
    return smooth.function(lowering, root, side)


def root_of_squares(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """A deviation written by hand: the root of a sum of variances, squares and binaries."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    compound = atoms.compounds[atom]
    inside = compound.arguments[0]
    if compound.detail is not SQRT and exponent_of(atoms, atom) != 0.5:
        return None
    if inside.constant < 0 or min(inside.terms.values(), default=0.0) <= 0:
        return None
    roots = [root for term in inside.terms if (root := _root(lowering, term)) is not None]
    if len(roots) < len(inside.terms):
        return None
    sizes = list(map(math.sqrt, inside.terms.values()))
    is_variance = [atoms.operator(term) == "Var" for term in inside.terms]
    if is_variance == [True] and not inside.constant:
        return roots[0] * sizes[0]
    if side is not Side.ABOVE or is_variance == [False]:
        return None
    entries = [
        (lowering.stand_for("spread", root, side) if variance else root) * size
        for root, size, variance in zip(roots, sizes, is_variance, strict=True)
    ]
    lowering.record(
        "norm",
        span,
        lambda: f"a second-order cone, the first entry being {lowering.show(entries[0])}",
        "The root of a sum of squares is a norm, and a binary is its own square.",
    )
    return lowering.norm(entries + [Form(math.sqrt(inside.constant))] * bool(inside.constant))


def _root(lowering: Lowering, atom: int) -> Form | None:
    """A form whose square is the atom."""
    atoms = lowering.atoms
    if atoms.is_binary(atom):
        return Form.of(atom)
    if atoms.operator(atom) == "Var":
        return lowering.statistics.of("Std", atoms.compounds[atom].arguments, atoms.span(atom))
    if exponent_of(atoms, atom) == 2:
        return atoms.compounds[atom].arguments[0]
    first, *others = atoms.factors(atom)
    return Form.of(first) if others == [first] else None


def reach(lowering: Lowering, intervals: Intervals, atom: int) -> Interval:
    """A deviation is at most the sum of its terms', though their outcomes have no limit."""
    atoms = lowering.atoms
    found = separate(atoms, atoms.compounds[atom].arguments[0])
    if found is None or atoms.has(atom, WORST) or any(r in atoms.compounds for r in found[1]):
        return ANYTHING
    sizes = {r: max(map(abs, intervals.of(size))) for r, size in found[1].items()}
    deviations = {r: lowering.space.law(r).sd for r in sizes}
    return 0.0, sum(sizes[r] * sd for r, sd in deviations.items() if sd)
