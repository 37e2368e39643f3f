"""Chance constraints: picks the row of the table in the manual that fits the event."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.conditions import comparison
from scmdsl.algebra.describe import describe_comparison, percent
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.reformulate import outcomes, recourse
from scmdsl.reformulate.lowering import Lowering, Row, Side
from scmdsl.reformulate.rules import joint, scenario_chance, tables
from scmdsl.reformulate.rules.counts import chosen_poissons
from scmdsl.reformulate.rules.events import Chance, Part, read_chance
from scmdsl.reformulate.rules.logic import margin, strictly
from scmdsl.reformulate.rules.quantiles import closed_form
from scmdsl.reformulate.structure import holds_operator


def chance_constraint(lowering: Lowering, row: Row) -> Quantity | None:
    atoms = lowering.atoms
    chance = read_chance(atoms, row)
    if chance is None:
        return None
    if holds_operator(atoms, chance.event.terms, "late"):
        return joint.of_records(lowering, chance)
    if chance.level <= 0 or chance.level > 1:
        return np.array([float(chance.level > 1)])
    if chance.parts is None:
        return None
    lowering.dual_scales[row.owner] = math.nan
    sure = [part for part in chance.parts if not atoms.flags_of(part.form) & RANDOM]
    random = [
        part for part in chance.parts if part not in sure and not always_holds(lowering, part)
    ]
    rows = [Forms.of([strictly(lowering, part.form, part.strict) for part in sure])]
    if random:
        rows.append(_random_parts(lowering, replace(chance, parts=random), random, row))
    return forms.stack(rows) if sure or random else np.zeros(1)


def always_holds(lowering: Lowering, part: Part) -> bool:
    most = lowering.ranges.declared.of(part.form)[1]
    return most < 0 or (most == 0 and not part.strict)


def _random_parts(lowering: Lowering, chance: Chance, parts: list[Part], row: Row) -> Forms:
    subjects = [part.form for part in parts]
    table = recourse.scenarios_for(lowering, chance.event)
    if chance.level == 1:
        return Forms.of([part.form + margin(0) * part.strict for part in parts])
    if table is not None:
        return scenario_chance.by_scenarios(lowering, chance, table)
    if len(parts) == 1 and (found := single(lowering, chance, parts[0], chance.level)) is not None:
        return Forms.of([found])
    if len(parts) == 1 and (found := chosen_poissons(lowering, chance, parts[0])) is not None:
        return Forms.of([found])
    leaves = outcomes.random_leaves(lowering, subjects)
    if len(parts) > 1 and (rows := joint.independent(lowering, chance, parts)) is not None:
        return rows
    if len(parts) > 1 and (rows := joint.band(lowering, chance, parts)) is not None:
        return rows
    if (table := outcomes.listed(lowering, leaves)) is not None:
        return scenario_chance.by_scenarios(lowering, chance, table)
    ((atom, weight),) = row.form.terms.items()
    if (tabulated := tables.table(lowering, atom, Side.ABOVE.times(weight))) is not None:
        return Forms.of([tabulated * weight + row.form.constant])
    if len(parts) > 1:
        return _bonferroni(lowering, chance, parts)
    return scenario_chance.by_scenarios(
        lowering, chance, outcomes.drawn(lowering, leaves, chance.span)
    )


def single(lowering: Lowering, chance: Chance, part: Part, level: float) -> Form | None:
    """P(f <= 0) >= p holds exactly where the p quantile of f is at most 0."""
    tail = closed_form(lowering, "Quantile", part.form, level, chance.span)
    if tail is None:
        return None
    found = strictly(lowering, tail.form, part.strict and tail.has_ties)
    if tail.density > 0 and level == chance.level:
        lowering.dual_scales[chance.owner] = 1 / (tail.density * chance.weight)
    lowering.record(
        f"chance constraint by {tail.method}",
        chance.span,
        lambda: describe_comparison(lowering.atoms, found, "<="),
        tail.why,
        tail.guarantee,
        lambda: {"subject": lowering.show(part.form), **tail.details()},
        level=level,
        factor=tail.factor,
    )
    return found


def _bonferroni(lowering: Lowering, chance: Chance, parts: list[Part]) -> Forms:
    atoms, span = lowering.atoms, chance.span
    events = [comparison(atoms, part.form, "<" if part.strict else "<=", span) for part in parts]
    chances = [lowering.statistics.of("E", (event,), span) for event in events]
    # A part without decisions uses up just the risk that it has.
    fixed = [found for found in chances if not found.terms]
    open_parts = [found for found in chances if found.terms]
    risk = 1 - chance.level - sum(1 - found.constant for found in fixed)
    level = 1 - risk / max(len(open_parts), 1)
    lowering.record(
        "Bonferroni",
        span,
        lambda: f"{len(open_parts)} single chance constraints at {percent(level)} each",
        "The chance that some part fails is at most the sum of their chances of failing. "
        "A cheaper plan may exist.",
        "safe",
    )
    return Forms.of([level - found for found in open_parts] or [Form(-risk)])
