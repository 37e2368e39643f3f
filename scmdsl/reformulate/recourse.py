"""The extensive form: one copy of each `recourse` decision per scenario."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import DECIDED, RANDOM, RECOURSE, STATISTICS, WHOLE
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Ints
from scmdsl.connected import Groups
from scmdsl.diagnostics import Diagnostic, note
from scmdsl.probability.space import Scenarios
from scmdsl.reformulate import outcomes
from scmdsl.reformulate.lowering import Batch, Lowering
from scmdsl.reformulate.outcomes import Outcomes
from scmdsl.semantics.model import BoundConstraint

# Past this many copies in all, listing every outcome costs more than it gains over sampling.
_MOST_COPIES = 500_000
# Up to this many joint outcomes, one table is clearer to read than several.
_ONE_TABLE = 200


@dataclass(frozen=True)
class Stage:
    """Decisions that wait for the same quantities: `copies[k, s]` is member k in scenario s."""

    decisions: Ints
    scenarios: Scenarios
    copies: Ints


@dataclass
class Stages:
    listed: list[Stage] = field(default_factory=list)
    outcomes_of: dict[int, Outcomes] = field(default_factory=dict)
    planned: bool = False


def scenarios_for(lowering: Lowering, subject: Form) -> Outcomes | None:
    """The scenarios of the recourse in an expression, or None if it has none."""
    decisions = lowering.atoms.leaves(subject.terms, RECOURSE)
    return stages(lowering).outcomes_of[decisions[0]] if decisions else None


def expand(lowering: Lowering, batch: Batch) -> Batch:
    """A row with recourse holds in each scenario."""
    waits = lowering.atoms.rows_with(batch.forms, RECOURSE)
    if not waits.any():
        return batch
    parts: list[Quantity] = [batch.forms.take(np.flatnonzero(~waits))]
    for row in forms.unpack(batch.forms.take(np.flatnonzero(waits))):
        scenarios = scenarios_for(lowering, row)
        parts += scenarios.evaluate(lowering, [row]) if scenarios else [Forms.of([row])]
    repeats = [len(part) for part in parts[1:]]
    owners = np.concatenate((batch.owners[~waits], np.repeat(batch.owners[waits], repeats)))
    return Batch(forms.as_forms(forms.stack(parts)), batch.relation, owners, batch.span)


def stages(lowering: Lowering) -> Stages:
    found = lowering.shared(Stages)
    if not found.planned:
        for decisions, leaves in _independent_parts(lowering):
            _add_stage(lowering, found, decisions, leaves)
        found.planned = True
    return found


def ties_of(lowering: Lowering) -> list[list[int]]:
    """Sets of leaves that must be taken over the same scenarios."""
    atoms, model = lowering.atoms, lowering.model
    arrays = [rows for constraint in model.constraints for rows, _ in constraint.relations]
    tied: list[Form] = []
    for rows in arrays:
        tied += forms.unpack(rows.take(np.flatnonzero(atoms.rows_with(rows, RECOURSE))))
    arrays += [model.objective.value] if model.objective else []
    roots = np.unique(
        np.concatenate([np.zeros(0, dtype=np.int64), *(rows.atoms for rows in arrays)])
    )
    for atom in atoms.reachable(roots.tolist(), DECIDED):
        if (operator := atoms.operator(atom)) in STATISTICS:
            subject = atoms.compounds[atom].arguments[0]
            tied += map(Form.of, subject.terms) if operator == "E" else [subject]
    return [atoms.leaves(form.terms, RANDOM) for form in tied if atoms.flags_of(form) & RECOURSE]


def _independent_parts(lowering: Lowering) -> list[tuple[list[int], list[int]]]:
    """The recourse decisions and their random quantities, split where one table would be large."""
    atoms, space = lowering.atoms, lowering.space
    decisions = [a for v in lowering.model.variables if v.node.recourse for a in v.atoms.tolist()]
    if not decisions:
        return []
    ties = ties_of(lowering)
    leaves = sorted({leaf for tie in ties for leaf in tie if not atoms.has(leaf, RECOURSE)})
    if not leaves or space.scenarios(leaves, _ONE_TABLE) is not None:
        return [(decisions, leaves)]
    first_of_source: dict[int, int] = {}
    same_source = [[leaf, first_of_source.setdefault(space.source(leaf), leaf)] for leaf in leaves]
    groups = Groups()
    for tie in (*ties, *same_source):
        groups.join(tie)
    root = groups.find
    random_roots = {root(leaf) for leaf in leaves}
    parts: dict[int, tuple[list[int], list[int]]] = {}
    for atom in (*decisions, *leaves):
        key = root(atom) if root(atom) in random_roots else root(leaves[0])
        parts.setdefault(key, ([], []))[not atoms.has(atom, RECOURSE)].append(atom)
    return list(parts.values())


def _without_impossible_demands(lowering: Lowering, table: Outcomes) -> Outcomes:
    """A rare negative draw of a normal `demand` must not make `0 <= sold <= D` infeasible."""
    atoms, values = lowering.atoms, dict(table.values)
    demands = {leaf for leaf in values if table.sampled and lowering.space.is_demand(leaf)}
    if not any(forms.constant_of(values[leaf]).min() < 0 for leaf in demands):
        return table
    for constraint in lowering.model.constraints:
        for rows, relation in constraint.relations:
            waiting = rows.take(np.flatnonzero(atoms.rows_with(rows, RECOURSE)))
            signs = {"<=": (1.0,), ">=": (-1.0,), "==": (1.0, -1.0)}[relation]
            for row in (form * sign for form in forms.unpack(waiting) for sign in signs):
                response, given = row.split(lambda atom: atoms.has(atom, RECOURSE))
                if lowering.ranges.declared.of(response)[0] == -np.inf:
                    continue
                for leaf in demands & {a for a, weight in given.terms.items() if weight < 0}:
                    if (drawn := forms.constant_of(values[leaf])).min() < 0:
                        values[leaf] = np.maximum(drawn, 0.0)
                        lowering.ledger.say(_raised_to_zero(constraint), about=constraint.name)
    return replace(table, values=values)


def _raised_to_zero(constraint: BoundConstraint) -> Diagnostic:
    return note(
        "demand-raised-to-zero",
        f"`{constraint.name}` needs a demand that is not negative, so draws below 0 count as 0",
        constraint.node.span,
        "`Gamma(mean = …, sd = …)` and `LogNormal(mean = …, sd = …)` stay above 0",
    )


def _add_stage(lowering: Lowering, found: Stages, decisions: list[int], leaves: list[int]) -> None:
    atoms, span = lowering.atoms, lowering.atoms.span(decisions[0])
    most = min(outcomes.MOST_SCENARIOS, max(_MOST_COPIES // len(decisions), outcomes.DRAWS))
    table = Outcomes({}, np.ones(1), False)
    if leaves:
        table = outcomes.listed(lowering, leaves, most) or outcomes.drawn(lowering, leaves, span)
        table = _without_impossible_demands(lowering, table)
    count, at = len(table), np.array(decisions)
    lower, upper = np.repeat(atoms.lower[at], count), np.repeat(atoms.upper[at], count)
    whole = np.repeat(atoms.flags[at] & WHOLE != 0, count)
    copies = lowering.columns("recourse", len(lower), lower, upper, whole).reshape(len(at), count)
    lowering.ranges.copies.update(
        zip(copies.ravel().tolist(), np.repeat(at, count).tolist(), strict=True)
    )
    values = {**table.values, **dict(zip(decisions, map(Forms.of_atoms, copies), strict=True))}
    found.outcomes_of.update(
        dict.fromkeys(decisions, Outcomes(values, table.weights, table.sampled))
    )
    drawn = {leaf: forms.constant_of(value) for leaf, value in table.values.items()}
    lowering.ranges.drawn.update((a, (float(v.min()), float(v.max()))) for a, v in drawn.items())
    found.listed.append(Stage(at, Scenarios(drawn, table.weights, table.sampled), copies))
    lowering.record(
        "extensive form",
        span,
        lambda: f"one copy of each recourse decision in each of {count} scenarios",
        "A decision that waits for the outcome may differ in every scenario, and each constraint "
        "on it holds in all of them.",
    )
