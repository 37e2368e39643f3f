"""Recourse that waits for a ball: the master program, and a second stage for the corner search."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import DECIDED, RANDOM, RECOURSE, STATISTICS, WHOLE
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Ints
from scmdsl.diagnostics import Span, error
from scmdsl.probability.space import Scenarios
from scmdsl.program import SecondStage
from scmdsl.reformulate import recourse
from scmdsl.reformulate.ambiguity import merging
from scmdsl.reformulate.ambiguity.balls import alike, balls_of
from scmdsl.reformulate.ambiguity.expectation import factors_at_their_mean
from scmdsl.reformulate.ambiguity.second_stage import Builder
from scmdsl.reformulate.ambiguity.shapes import Shapes
from scmdsl.reformulate.lowering import Batch, Lowering
from scmdsl.reformulate.outcomes import random_leaves
from scmdsl.reformulate.rules.expectation import expect

_MOST_OTHERS = 500


@dataclass(frozen=True)
class Layout:
    """How to read the second stage: its members are the leaves `moving` of the table `observed`.

    Its first columns are the `decisions`, once for each outcome of the independent `others`.
    """

    decisions: Ints
    moving: list[int]
    observed: Scenarios
    others: Scenarios


@dataclass
class _Stage:
    layout: Layout
    builders: list[Builder]
    prices: dict[str, tuple[int, float]]
    costs: Ints
    thresholds: dict[int, float] = field(default_factory=dict)


@dataclass
class _State:
    """`leaves` are those that the recourse waits for, and is empty if no ball is among them."""

    leaves: list[int] | None = None
    stage: _Stage | None = None
    holds_recourse: dict[int, bool] = field(default_factory=dict)


def _leaves(lowering: Lowering) -> list[int]:
    state = lowering.shared(_State)
    if state.leaves is None:
        tied = (
            {a for tie in recourse.ties_of(lowering) for a in tie} if lowering.model.balls else ()
        )
        leaves = sorted(leaf for leaf in tied if not lowering.atoms.has(leaf, RECOURSE))
        state.leaves = leaves if leaves and balls_of(lowering).of.keys() & tied else []
        lowering.shared(recourse.Stages).planned |= bool(state.leaves)
    return state.leaves


def _holds_recourse(lowering: Lowering, atom: int) -> bool:
    atoms, known = lowering.atoms, lowering.shared(_State).holds_recourse
    if atom not in known:
        known[atom] = bool(atoms.flags_of_atoms(atoms.leaves([atom], DECIDED)) & RECOURSE)
    return known[atom]


def refuse_statistic(lowering: Lowering, atom: int) -> None:
    """A statistic of the recourse would tie its outcomes together; the objective's is taken."""
    if not _leaves(lowering) or not _holds_recourse(lowering, atom):
        return
    atoms = lowering.atoms
    below = atoms.reachable([atom], DECIDED)
    statistics = [a for a in below if atoms.operator(a) in STATISTICS]
    blamed = next((a for a in statistics if _holds_recourse(lowering, a)), atom)
    raise error(
        "no-worst-case",
        f"{lowering.written(blamed)} has no exact worst case, as its recourse waits for a ball",
        atoms.span(blamed),
        "add an `E` or `CVaR` of the recourse to the objective, with a price, or limit the "
        "recourse in every outcome",
    )


def _stage(lowering: Lowering, more: Sequence[int] = ()) -> _Stage:
    state = lowering.shared(_State)
    if state.stage is None:
        balls, layout = balls_of(lowering), _layout(lowering, sorted({*_leaves(lowering), *more}))
        paired = [leaf for leaf in layout.observed.values if leaf not in balls.of]
        builders = [
            Builder(lowering, layout.decisions, layout.moving, layout.others, rows, given)
            for rows in alike(layout.observed, paired)
            for given in [{leaf: layout.observed.values[leaf].item(rows[0]) for leaf in paired}]
        ]
        radii = {balls.of[leaf].name: balls.of[leaf].radius for leaf in layout.moving}
        columns = lowering.columns("distance_price", len(radii), 0.0).tolist()
        prices = dict(zip(radii, zip(columns, radii.values(), strict=True), strict=True))
        costs = lowering.columns("worst_cost", len(layout.observed))
        state.stage = _Stage(layout, builders, prices, costs)
        lowering.record(
            "worst recourse",
            balls.of[layout.moving[0]].span,
            lambda: (
                f"λδ + the mean of {len(costs)} costs, each at least sup [recourse cost − "
                "λ·distance] from its observation"
            ),
            "The supremum lies at a corner where each member stays or goes to an end of the box. "
            "Corners are generated as needed, and an integer program proves that none is missing.",
        )
    return state.stage


def _layout(lowering: Lowering, leaves: list[int]) -> Layout:
    atoms, balls, space = lowering.atoms, balls_of(lowering), lowering.space
    moving, paired, independent = balls.sort(leaves)
    variables = [variable for variable in lowering.model.variables if variable.node.recourse]
    for variable in variables:
        if (atoms.flags[variable.atoms] & WHOLE).any():
            raise error(
                "unsupported",
                f"`{variable.name}` is whole, and recourse against a ball must be real",
                variable.node.span,
                "drop `integer` or `binary`, decide it beforehand with `var`, or set δ to 0",
            )
    others = Scenarios({}, np.ones(1))
    if independent:
        known = all(space.law(leaf).known for leaf in independent)
        listed = space.scenarios(independent, _MOST_OTHERS) if known else None
        if listed is None:
            leaf = next((a for a in independent if not space.is_finite([a])), independent[0])
            raise error(
                "unsupported",
                f"the recourse waits for a ball, and for `{atoms.leaf_name(leaf)}` with too many "
                "outcomes to list",
                atoms.span(leaf),
                f"observe it on the same days as {balls.names(moving)}, or give the other "
                f"quantities `Discrete` distributions with at most {_MOST_OTHERS} outcomes in all",
            )
        others = listed
    observed = balls.observations([*moving, *paired], balls.of[moving[0]].span)
    return Layout(np.concatenate([v.atoms for v in variables]), moving, observed, others)


def take_objective(lowering: Lowering, cost: Forms, span: Span | None) -> Forms:
    """The cost with the master's columns in place of all that waits for the ball."""
    if not _leaves(lowering):
        return cost
    balls, shapes = balls_of(lowering), Shapes(lowering)

    def waits(atom: int) -> bool:
        return bool(balls.below(atom)) or _holds_recourse(lowering, atom)

    statistics, rest = forms.unpack(cost)[0].split(waits)
    for atom in statistics.terms:
        if lowering.atoms.operator(atom) not in ("E", "CVaR", "Var", "Std", "Entropic"):
            refuse_statistic(lowering, atom)
    merged = merging.merge(lowering, statistics)
    later, apart = merged.subject.split(waits)
    later = factors_at_their_mean(shapes, later, span)
    stage = _stage(lowering, random_leaves(lowering, [later]))
    for builder in stage.builders:
        builder.minimise(later, Form.total(merged.tails))
    stage.thresholds = merged.sure.terms
    weights = stage.layout.observed.weights.tolist()
    master = dict(zip(stage.costs.tolist(), weights, strict=True)) | dict(stage.prices.values())
    return Forms.of([rest + merged.sure + expect(lowering, apart, span) + Form(0.0, master)])


def take_rows(
    otherwise: Callable[[Lowering, Batch], Batch], lowering: Lowering, batch: Batch
) -> Batch:
    """The batch without its rows on the recourse, which go to the second stage."""
    if lowering.model.balls and batch.relation == "==":
        merging.refuse_equality(lowering, batch.forms)
    if not _leaves(lowering):
        return otherwise(lowering, batch)
    waits = lowering.atoms.rows_with(batch.forms, RECOURSE)
    if not waits.any():
        return batch
    rows = forms.unpack(batch.forms.take(np.flatnonzero(waits)))
    for row, owner in zip(rows, batch.owners[waits].tolist(), strict=True):
        lowering.model.evaluator.clock.check()
        row = -row if batch.relation == ">=" else row
        if batch.relation != "==":
            random, sure = row.split(lambda atom: lowering.atoms.has(atom, RANDOM))
            if balls_of(lowering).within(sure):
                row = random + merging.worst(lowering, sure, batch.span)
        for builder in _stage(lowering).builders:
            builder.require(row, batch.relation == "==", owner)
    kept = np.flatnonzero(~waits)
    return Batch(batch.forms.take(kept), batch.relation, batch.owners[kept], batch.span)


def layout(lowering: Lowering) -> Layout | None:
    """None unless recourse waits for a ball."""
    return _stage(lowering).layout if _leaves(lowering) else None


def second_stage(lowering: Lowering, column_of: Ints) -> SecondStage:
    stage, balls, atoms = _stage(lowering), balls_of(lowering), lowering.atoms
    moving, table, names = stage.layout.moving, stage.layout.observed, list(stage.prices)
    return SecondStage(
        programs=[builder.program(column_of) for builder in stage.builders],
        observed=np.array([table.values[leaf] for leaf in moving]).T,
        weights=table.weights,
        low=atoms.lower[moving],
        high=atoms.upper[moving],
        balls=np.array([names.index(balls.of[leaf].name) for leaf in moving]),
        radii=np.array([radius for _, radius in stage.prices.values()]),
        prices=column_of[[column for column, _ in stage.prices.values()]],
        costs=column_of[stage.costs],
        thresholds=column_of[list(stage.thresholds)],
        tail_weights=np.array(list(stage.thresholds.values())),
        names=[atoms.leaf_name(leaf) for leaf in moving],
        span=balls.of[moving[0]].span,
    )
