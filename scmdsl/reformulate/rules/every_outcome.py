"""A constraint with randomness outside `P` and `E` holds for every outcome, so for the worst."""

from __future__ import annotations

import math
from collections import Counter
from itertools import product
from typing import cast

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.algebra.functions import POWER, Test
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError, error
from scmdsl.reformulate import outcomes
from scmdsl.reformulate.lowering import Lowering, Row
from scmdsl.reformulate.structure import function_of, holds_operator, pieces, split_random

_MOST_CORNERS = 100_000


def worst_outcome(lowering: Lowering, row: Row) -> Forms | None:
    random, sure = split_random(lowering.atoms, row.form)
    if not random.terms:
        return None
    if holds_operator(lowering.atoms, random.terms, "late"):
        raise _needs_level(row, "a queue's state")
    worst = Form.total(
        [sure, *(_worst(lowering, row, part) for part in _unrelated_parts(lowering, random))]
    )
    lowering.record(
        "every outcome",
        row.span,
        lambda: f"{lowering.show(worst)} <= 0",
        "It must hold whatever happens, so it is stated for the worst outcome.",
    )
    return Forms.of([worst])


def _is_listed(lowering: Lowering, leaf: int) -> bool:
    return not lowering.atoms.has(leaf, AMBIGUOUS) and lowering.space.is_finite([leaf])


def _unrelated_parts(lowering: Lowering, random: Form) -> list[Form]:
    """Parts that can all be at their worst together."""
    parts: dict[int, dict[int, float]] = {}
    part_of: dict[tuple[bool, int], int] = {}
    for atom, weight in random.terms.items():
        leaves = lowering.atoms.leaves([atom], RANDOM)
        keys = [
            (True, lowering.space.source(a)) if _is_listed(lowering, a) else (False, a)
            for a in leaves
        ]
        joined = {part_of[key] for key in keys if key in part_of}
        home = min(joined, default=atom)
        parts.setdefault(home, {})[atom] = weight
        for other in joined - {home}:
            parts[home] |= parts.pop(other)
            part_of = {key: home if part == other else part for key, part in part_of.items()}
        part_of.update(dict.fromkeys(keys, home))
    return [Form(0.0, terms) for terms in parts.values()]


def _worst(lowering: Lowering, row: Row, part: Form) -> Form:
    atoms = lowering.atoms
    leaves = atoms.leaves(part.terms, RANDOM)
    ranged = [leaf for leaf in leaves if not _is_listed(lowering, leaf)]
    finite = [leaf for leaf in leaves if leaf not in ranged]
    table = (
        outcomes.listed(lowering, finite, _MOST_CORNERS)
        if finite
        else outcomes.Outcomes({}, np.ones(1), False)
    )
    if table is None or len(table) * 2 ** len(ranged) > _MOST_CORNERS:
        hint = "state it with a probability, `P(…) >= 99%`, or split it into smaller constraints"
        raise error("too-large", "this constraint has too many outcomes to list", row.span, hint)
    if ranged and not _peaks_at_a_corner(lowering, part, set(ranged)):
        raise error(
            "unsupported",
            "the worst outcome of this constraint need not be at the ends of its random quantities",
            row.span,
            "state it with a probability, `P(…) >= 99%`, or give the quantities a "
            "`Discrete` distribution",
        )
    corners = np.array(list(product(*((atoms.lower[leaf], atoms.upper[leaf]) for leaf in ranged))))
    values: dict[int, Floats] = {
        leaf: np.repeat(forms.constant_of(value), len(corners))
        for leaf, value in table.values.items()
    }
    values |= {leaf: np.tile(corners[:, place], len(table)) for place, leaf in enumerate(ranged)}
    (cases,) = substitute(atoms, [part], values, len(table) * len(corners), RANDOM)
    candidates = [form for form in forms.unpack(cases) if not _never_binds(lowering, form)]
    if not all(
        math.isfinite(x) for form in candidates for x in (form.constant, *form.terms.values())
    ):
        endless = next((a for a in ranged if math.isinf(atoms.upper[a] - atoms.lower[a])), None)
        if endless is None:
            raise error(
                "undefined", "this is undefined for some outcomes", row.span, "guard it with `if`"
            )
        raise _needs_level(row, f"`{atoms.leaf_name(endless)}`")
    return operations.largest(atoms, candidates, row.span)


def _never_binds(lowering: Lowering, form: Form) -> bool:
    """Whether the case is at the helpful end of an unbounded quantity."""
    endless = [(a, w) for a, w in form.terms.items() if math.isinf(w)]
    helps = all(
        lowering.ranges.declared.of(Form.of(a, math.copysign(1, w)))[1] <= 0 for a, w in endless
    )
    return helps and (form.constant == -math.inf or (bool(endless) and form.constant != math.inf))


def _peaks_at_a_corner(lowering: Lowering, part: Form, ranged: set[int]) -> bool:
    """Whether the part is convex in each ranged leaf, or meets each once, by monotone steps."""
    atoms = lowering.atoms

    def is_multilinear(atom: int) -> bool:
        factors = [f for f in atoms.factors(atom) if ranged & set(atoms.leaves([f], RANDOM))]
        return ranged >= set(factors) and len(set(factors)) == len(factors)

    if all(is_multilinear(atom) for piece in pieces(atoms, part) or [part] for atom in piece.terms):
        return True
    uses = Counter(list(part.terms))
    for atom in atoms.reachable(part.terms, RANDOM):
        if atom in atoms.compounds and ranged & set(atoms.leaves([atom], RANDOM)):
            called, compound = function_of(atoms, atom), atoms.compounds[atom]
            if called is POWER:
                monotone = lowering.ranges.declared.of(compound.arguments[0])[0] >= 0
            elif compound.operator == "test":
                monotone = cast(Test, compound.detail).sign in ("<", "<=")
            else:
                monotone = called.increasing if called else compound.operator in ("max", "product")
            if not monotone:
                return False
            uses.update(compound.parts())
    return all(
        count == 1 for atom, count in uses.items() if ranged & set(atoms.leaves([atom], RANDOM))
    )


def _needs_level(row: Row, what: str) -> ModelError:
    written = row.span.text if row.span else "…"
    if written.startswith("P"):
        message, hint = (
            f"{what} has no limit, so this cannot be certain",
            "use a level below 100%, such as 99.9%",
        )
    else:
        message = f"{what} has no limit, so no plan meets this for every outcome"
        hint = f"ask for a probability, `P({written}) >= 95%`, or compare means with `E(…)`"
        if "==" in written:
            hint = (
                "a `var` is fixed before the outcome is known; name what follows the outcome with "
                "`let`, or declare it as `recourse`, or compare means with `E(…)`"
            )
    return error("needs-level", message, row.span, hint)
