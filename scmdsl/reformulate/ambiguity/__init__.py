"""The rules for Wasserstein balls. They stand before all others, which never see a ball."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.reformulate.ambiguity import chance, merging, two_stage
from scmdsl.reformulate.ambiguity.balls import balls_of
from scmdsl.reformulate.ambiguity.conditionals import refuse_conditionals
from scmdsl.reformulate.lowering import Lowering, Row, Rules, Side

__all__ = ["before", "refuse_conditionals"]


def before(rules: Rules) -> Rules:
    """The table with these rules first, for every row and every operator."""
    return replace(
        rules,
        rows=(_worst_row, *rules.rows),
        terms={operator: (_guard, *listed) for operator, listed in rules.terms.items()},
        expand_recourse=partial(two_stage.take_rows, rules.expand_recourse),
    )


def _worst_row(lowering: Lowering, row: Row) -> Quantity | None:
    # A random row is first stated for its worst outcome, and then comes back here.
    if not lowering.model.balls or lowering.atoms.flags_of(row.form) & RANDOM:
        return None
    for atom in row.form.terms:
        two_stage.refuse_statistic(lowering, atom)
    if not balls_of(lowering).within(row.form):
        return None
    found = chance.constraint(lowering, row)
    return Forms.of([merging.worst(lowering, row.form, row.span)]) if found is None else found


def _guard(lowering: Lowering, atom: int, side: Side) -> None:
    if lowering.model.balls:
        two_stage.refuse_statistic(lowering, atom)
        if balls_of(lowering).below(atom):
            raise merging.no_worst_case(lowering, atom)
