"""One distribution is worst for a whole row, so the row's statistics become one expectation."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from scmdsl.algebra import operations
from scmdsl.algebra.atoms import STATISTICS, WORST
from scmdsl.algebra.describe import number
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.diagnostics import ModelError, Span, error
from scmdsl.reformulate.ambiguity import chance
from scmdsl.reformulate.ambiguity.balls import balls_of
from scmdsl.reformulate.ambiguity.expectation import worst_mean
from scmdsl.reformulate.ambiguity.shapes import Shapes
from scmdsl.reformulate.lowering import Lowering
from scmdsl.reformulate.rules.tails import cvar_rewarded

_MOST_BRANCHES = 256
_HINTS = {
    "Var": "weigh the bad outcomes with `CVaR(cost, 90%)`, or the spread with `E(abs(cost - m))` "
    "for a `var m`",
    "Entropic": "weigh the bad outcomes with `CVaR(cost, 90%)`",
    "Cov": "report it instead, which uses the observed distribution",
}
_HINTS["Std"] = _HINTS["Var"]


@dataclass
class Merged:
    """A sum of statistics is `sure + E(subject)`. `tails` are the subjects of its `CVaR`."""

    sure: Form = field(default_factory=Form)
    subject: Form = field(default_factory=Form)
    tails: list[Form] = field(default_factory=list)


def worst(lowering: Lowering, form: Form, span: Span | None, branches: int = 1) -> Form:
    """A form without balls that can come down to the supremum of this one, and no lower."""
    balls, atoms = balls_of(lowering), lowering.atoms
    held, rest = form.split(balls.below)
    for atom, weight in held.terms.items():
        options = Shapes(lowering).options(atom, weight)
        if options and (count := branches * len(options)) <= _MOST_BRANCHES:
            others = held - Form.of(atom, weight)
            each = [worst(lowering, others + option, span, count) for option in options]
            return rest + operations.largest(atoms, each, span)
    quantiles, means = held.split(lambda atom: atoms.operator(atom) == "Quantile")
    merged = merge(lowering, means)
    parts = [rest, merged.sure, worst_mean(lowering, merged.subject, span)]
    for atom, weight in quantiles.terms.items():
        _refuse_nested(lowering, atom)
        parts.append(chance.quantile(lowering, atom, weight))
    apart = [merged.subject, *map(Form.of, quantiles.terms)]
    names = [name for part in apart for name in {balls.of[a].name for a in balls.within(part)}]
    if len(set(names)) < len(names):
        why = "Each `Quantile` gets its own worst distribution, and one may not reach them all."
        lowering.record("separate worst cases", span, lambda: "a sum of worst cases", why, "safe")
    return Form.total(parts)


def merge(lowering: Lowering, statistics: Form) -> Merged:
    """Each term is an `E` or a `CVaR`, perhaps times decisions."""
    atoms, merged = lowering.atoms, Merged()
    subjects = []
    for atom, weight in statistics.terms.items():
        coefficient, held = Shapes(lowering).factored(atom)
        if not held:
            coefficient, held = Form(1.0), [atom]
        if len(held) > 1 or atoms.operator(held[0]) not in ("E", "CVaR"):
            raise no_worst_case(lowering, atom)
        _refuse_nested(lowering, held[0])
        subject, *level = atoms.compounds[held[0]].arguments
        if level and level[0].constant > 0:
            if coefficient.terms:
                raise no_worst_case(lowering, atom)
            merged.tails.append(subject)
            threshold, subject = _by_threshold(lowering, held[0], weight)
            merged.sure += threshold * weight
        subjects.append(operations.times(atoms, coefficient * weight, subject, atoms.span(atom)))
    merged.subject = Form.total(subjects)
    return merged


def _by_threshold(lowering: Lowering, atom: int, weight: float) -> tuple[Form, Form]:
    (subject, level), span = lowering.atoms.compounds[atom].arguments, lowering.atoms.span(atom)
    if weight < 0:
        raise cvar_rewarded(lowering, atom)
    share, threshold = 1 - level.constant, lowering.column("value_at_risk")
    lowering.record(
        "CVaR by its threshold",
        span,
        lambda: f"t + E max(X − t, 0) / {number(share)}, with t a new decision",
        "Rockafellar and Uryasev. By the minimax theorem t may be chosen before the distribution.",
    )
    return threshold, operations.largest(
        lowering.atoms, [subject - threshold, Form()], span
    ) / share


def _statistics_in(lowering: Lowering, atom: int) -> list[int]:
    atoms, balls = lowering.atoms, balls_of(lowering)
    return [
        a for a in atoms.reachable([atom]) if atoms.operator(a) in STATISTICS and balls.below(a)
    ]


def _refuse_nested(lowering: Lowering, atom: int) -> None:
    if inner := [found for found in _statistics_in(lowering, atom) if found != atom]:
        raise error(
            "no-worst-case",
            f"{lowering.written(inner[0])} changes with the distribution, so it cannot stand "
            "inside another statistic",
            lowering.atoms.span(inner[0]),
            "name it with `param`, which takes its observed value, or put a `var` in its place",
        )


def refuse_equality(lowering: Lowering, rows: Forms) -> None:
    atoms = lowering.atoms
    for atom in np.unique(rows.atoms[atoms.flags[rows.atoms] & WORST != 0]).tolist():
        for statistic in _statistics_in(lowering, atom):
            raise error(
                "no-worst-case",
                f"{lowering.written(statistic)} changes with the distribution, so nothing can "
                "equal it throughout the ball",
                atoms.span(statistic),
                "use `<=` or `>=`, or name it with `param`, which takes its observed value",
            )


def no_worst_case(lowering: Lowering, atom: int) -> ModelError:
    """Blames the smallest part of the atom that has no exact worst case."""
    atoms, balls = lowering.atoms, balls_of(lowering)
    below = [a for a in atoms.reachable([atom]) if a in atoms.compounds]
    statistics = set(_statistics_in(lowering, atom))
    refused = [a for a in below if atoms.operator(a) in _HINTS and (a in statistics or a == atom)]
    around = [a for a in below if statistics & set(atoms.compounds[a].parts())]
    blamed = (refused or around or [atom])[0]
    hint = _HINTS.get(
        atoms.operator(blamed) or "",
        "a worst case suits sums of `E`, `CVaR` and `Quantile`; multiply a ratio out, as in "
        "`E(sold) >= 0.95 * E(D)`",
    )
    names = balls.names(balls.below(blamed) or balls.of)
    message = f"{lowering.written(blamed)} has no exact worst case over the ball of {names}"
    return error("no-worst-case", message, atoms.span(blamed), hint)
