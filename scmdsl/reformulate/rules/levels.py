"""Chance constraints whose level depends on integers, as in `P(stock >= D) >= 90% * open`."""

from __future__ import annotations

import math
from dataclasses import replace

from scmdsl.algebra.atoms import RANDOM, WHOLE, WORST
from scmdsl.algebra.conditions import comparison
from scmdsl.algebra.describe import percent
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.ledger import Guarantee, weakest
from scmdsl.reformulate.lattice import step_of
from scmdsl.reformulate.lowering import Lowering, Row
from scmdsl.reformulate.rules.chance import always_holds
from scmdsl.reformulate.rules.events import Chance, read_chance, tidy_level
from scmdsl.reformulate.rules.logic import strictly
from scmdsl.reformulate.rules.quantiles import closed_form
from scmdsl.reformulate.structure import holds_operator

_MOST_LEVELS = 32


def chosen_level(lowering: Lowering, row: Row) -> Forms | None:
    """A quantile row for each level, in force once the decisions ask for at least that level."""
    atoms = lowering.atoms
    probability, asked = row.form.split(lambda atom: atoms.operator(atom) == "E")
    chance = read_chance(atoms, replace(row, form=probability))
    if chance is None or not asked.terms or holds_operator(atoms, chance.event.terms, "late"):
        return None
    values = _values(lowering, asked)
    parts = [part for part in chance.parts or [] if not always_holds(lowering, part)]
    if values is None or len(parts) != 1:
        return None
    chance = replace(chance, parts=parts)
    rows: list[Form] = []
    guarantee: Guarantee = "exact"
    levels = [tidy_level(chance.level + value / chance.weight) for value in values]
    for value, level in zip(values, levels, strict=True):
        if level <= 0:
            continue
        if (found := _row_at(lowering, chance, level)) is None:
            return None
        needed, guarantee = found[0], weakest(guarantee, found[1])
        if value == values[0]:
            rows.append(needed)
            continue
        # The row of the lowest level always holds, which may spare the decisions a bound.
        gaps = [needed, needed - rows[0]] if levels[0] > 0 else [needed]
        if math.isinf(big := max(min(map(lowering.ranges.most, gaps)), 0.0)):
            return None
        rows.append(needed - (1.0 - comparison(atoms, value - asked, "<=", row.span)) * big)
    lowering.dual_scales[row.owner] = math.nan
    lowering.record(
        "chance constraint at a chosen level",
        row.span,
        lambda: f"a row on the quantile at each of {', '.join(map(percent, levels[:6]))}",
        "The level takes only these values, and a binary switches on the row of each.",
        guarantee,
    )
    return Forms.of(rows or [Form()])


def _row_at(lowering: Lowering, chance: Chance, level: float) -> tuple[Form, Guarantee] | None:
    if level > 1:
        return Form(1.0), "exact"
    (part,) = chance.parts or []
    tail = closed_form(lowering, "Quantile", part.form, level, chance.span)
    if tail is None:
        return None
    return strictly(lowering, tail.form, part.strict and tail.has_ties), tail.guarantee


def _values(lowering: Lowering, form: Form) -> list[float] | None:
    """Every value that a sum of integers can take, in order, if there are few."""
    atoms, values = lowering.atoms, {form.constant}
    if atoms.flags_of(form) & (RANDOM | WORST) or step_of(atoms, form) is None:
        return None
    for atom, weight in form.terms.items():
        low, high = lowering.ranges.tight(Form.of(atom))
        if not atoms.has(atom, WHOLE) or high - low > _MOST_LEVELS:
            return None
        options = range(math.ceil(low), math.floor(high) + 1)
        # Rounding only tells equal sums apart: a rounded 2/3 would ask for one outcome more.
        sums = (value + weight * option for value in values for option in options)
        values = set({round(total, 13): total for total in sums}.values())
        if len(values) > _MOST_LEVELS:
            return None
    return sorted(values)
