"""Expected kinks in one random scalar Z: the loss function L(s) = E max(Z − s, 0), exactly."""

from __future__ import annotations

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from scmdsl.algebra.atoms import AMBIGUOUS, DECIDED, RANDOM, RECOURSE, WORST
from scmdsl.algebra.describe import number
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.algebra.intervals import ANYTHING, Interval, Intervals
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Span
from scmdsl.probability import moments
from scmdsl.probability.derived import law_of
from scmdsl.probability.laws import Law
from scmdsl.reformulate import tangents
from scmdsl.reformulate.lowering import Batch, Lowering, Row, Side
from scmdsl.reformulate.rules import tables
from scmdsl.reformulate.rules.expectation import expect, not_convex
from scmdsl.reformulate.structure import pieces, split_random

SEED_LEVELS = np.array([0.001, 0.02, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.98, 0.999])
# Discrete laws get a row per outcome until there are this many rows; the rest are cut lazily.
_LISTED_ROWS = 20_000


@dataclass(frozen=True)
class _Loss:
    """`function` bounds L(scale·column + shift) for the law of `subject`."""

    function: tangents.Convex
    law: Law
    scale: float
    shift: float
    subject: Form
    span: Span | None


@dataclass
class _Losses:
    listed: list[_Loss] = field(default_factory=list)


def excess_in(lowering: Lowering, atom: int) -> Form | None:
    """X, if the atom is E max(X, 0)."""
    atoms = lowering.atoms
    inner = atoms.compounds[atom].arguments[0].atom
    if atoms.operator(atom) != "E" or inner is None or atoms.operator(inner) != "max":
        return None
    arguments = atoms.compounds[inner].arguments
    return arguments[1] if len(arguments) == 2 and arguments[0] == Form() else None


def _kink(lowering: Lowering, atom: int) -> tuple[Form, Form] | None:
    """`(Z, s)`, if the atom is E max(Z − s, 0) with Z free of decisions and s sure."""
    if (inside := excess_in(lowering, atom)) is None:
        return None
    random, sure = split_random(lowering.atoms, inside)
    return None if lowering.atoms.flags_of(random) & DECIDED else (random, -sure)


def loss(lowering: Lowering, atom: int, side: Side) -> Form | None:
    found = _kink(lowering, atom)
    law = law_of(lowering.space, found[0]) if found else None
    if found is None or law is None:
        return None
    subject, level = found
    if side is not Side.ABOVE:
        if (tabulated := tables.table(lowering, atom, side)) is not None or law.finite:
            return tabulated
        raise not_convex(lowering, atom)
    if not law.known:
        return _scarf(lowering, subject, level, law, lowering.atoms.span(atom))
    scale, shift, argument = 1.0, 0.0, level
    if len(level.terms) == 1 and (only := next(iter(level.terms))) not in lowering.atoms.compounds:
        scale, shift, argument = level.terms[only], level.constant, Form.of(only)

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        at = scale * points + shift
        return law.excess(at)[:, 0], -scale * law.tail(at)

    function = tangents.above(lowering, "loss", [argument], [Side.BELOW], evaluate, lower=0.0)
    span = lowering.atoms.span(atom)
    lowering.shared(_Losses).listed.append(_Loss(function, law, scale, shift, subject, span))
    return Form.of(function.limit)


def reach(lowering: Lowering, intervals: Intervals, atom: int) -> Interval:
    """L falls as s grows, which interval arithmetic on an unbounded Z cannot see."""
    if lowering.atoms.has(atom, WORST):
        return ANYTHING
    found = _kink(lowering, atom) if lowering.atoms.operator(atom) == "E" else None
    law = law_of(lowering.space, found[0]) if found else None
    if (
        found is None
        or law is None
        or not law.known
        or (least := intervals.of(found[1])[0]) == -np.inf
    ):
        return ANYTHING
    return 0.0, float(law.excess(np.array([least]))[0])


def seed(lowering: Lowering, objective: Forms, constraints: list[Batch]) -> None:
    """Give each loss its first tangents, now that the rest of the program is known."""
    losses = lowering.shared(_Losses).listed
    if not losses:
        return
    size = lowering.atoms.size
    used = [batch.forms.atoms for batch in (*constraints, *lowering.helper_rows)]
    uses = np.bincount(
        np.concatenate([*used, *(loss.function.arguments for loss in losses)]), minlength=size
    )
    maximize = lowering.model.objective and lowering.model.objective.node.maximize
    costs = np.bincount(objective.atoms, objective.weights, size) * (-1 if maximize else 1)
    listed = 0
    for loss in losses:
        law, function = loss.law, loss.function
        if law.discrete and (listed := listed + law.outcome_count()) <= _LISTED_ROWS:
            points = law.outcomes()[0]
        else:
            points = np.unique(law.quantile(SEED_LEVELS))
            tangents.cut_lazily(lowering, function)
        column = int(function.arguments[0])
        alone = uses[column] == 1 and not uses[function.limit] and not lowering.smooth
        over, weight = costs[column] / loss.scale, costs[function.limit]
        if 0 < over < weight:
            # Two tangents close around the critical quantile meet at it, unless a constraint binds.
            best = float(law.quantile(np.array([(weight - over) / weight]))[0])
            near = 1e-4 * law.sd
            # One between them would be level, and leave the decision anywhere along it.
            points = points if law.discrete else points[np.abs(points - best) > near]
            points = np.append(points, [best - near, best + near])
        if alone and 0 < over < weight:
            _record_critical(lowering, loss, weight - over, over)
        else:
            _record(lowering, loss)
        lowering.require(function.tangents((points[:, None] - loss.shift) / loss.scale))
        level = Form(loss.shift, {column: loss.scale})
        lowering.require(law.mean - level - Form.of(function.limit))  # the tangent far to the left


def _record(lowering: Lowering, loss: _Loss) -> None:
    lowering.record(
        "loss function",
        loss.span,
        lambda: (
            f"L(s) = E max({lowering.show(loss.subject)} − s, 0) for {loss.law.describe()}, "
            + ("held by a line at each outcome" if loss.law.discrete else "held by its tangents")
        ),
        "L is convex, with slope −P(Z > s), so it is the largest of these lines. "
        "Any that a plan needs is added until none is broken.",
    )


def _record_critical(lowering: Lowering, loss: _Loss, under: float, over: float) -> None:
    ratio = under / (under + over)
    best = float(loss.law.quantile(np.array([ratio]))[0])
    decision = lowering.atoms.leaf_name(int(loss.function.arguments[0]))
    lowering.record(
        "critical ratio",
        loss.span,
        lambda: (
            f"P({lowering.show(loss.subject)} <= s) = {number(under)} / ({number(under)} + "
            f"{number(over)}) = {ratio:.6g}, at {decision} = "
            f"{number((best - loss.shift) / loss.scale)}"
        ),
        "One more unit saves the cost of being short if demand exceeds it, and costs the price of "
        "being over if not. The two balance at this quantile, which bounds and "
        "integrality may move.",
        under=float(under),
        over=float(over),
        quantity=lowering.show(loss.subject),
        decision=decision,
        distribution=loss.law.describe(),
        discrete=float(loss.law.discrete),
        level=lowering.show(Form(loss.shift, {int(loss.function.arguments[0]): loss.scale})),
        quantile=best,
        best=(best - loss.shift) / loss.scale,
    )


def _scarf(lowering: Lowering, subject: Form, level: Form, law: Law, span: Span | None) -> Form:
    """sup L(s) = (‖(σ, s − μ)‖ − (s − μ)) / 2; a Z >= 0 may mix that with the point (0, μ)."""
    leaves = lowering.atoms.leaves(subject.terms)
    never_negative = lowering.ranges.declared.of(subject)[0] >= 0
    share = lowering.column("share", 0.0, 1.0) if never_negative else Form(1.0)
    gap = lowering.stand_for("loss_at", level, Side.BELOW) - share * law.mean
    bound = (lowering.norm([share * law.sd, gap]) - gap) / 2 + (1.0 - share) * law.mean
    space = lowering.space
    loose = len(leaves) > 1 and any(space.is_demand(a) or space.law(a).known for a in leaves)
    lowering.record(
        "Scarf's bound",
        span,
        lambda: (
            f"(√({number(law.sd)}² + (s − {number(law.mean)})²) − (s − {number(law.mean)})) / 2 "
            f"at s = {lowering.show(level)}, a cone"
        ),
        "No distribution with this mean and deviation has a larger expected excess over s"
        + (", and for small s one that is never negative has less." if never_negative else "."),
        "safe" if loose else "exact",
    )
    return bound


def note_shared_moments(lowering: Lowering, row: Row) -> None:
    """Worst cases taken one by one may need different distributions of the same quantity."""
    atoms, space = lowering.atoms, lowering.space
    if atoms.flags_of(row.form) & (WORST | RANDOM) != WORST:
        return
    parts = [
        (weight, expect(lowering, atoms.compounds[a].arguments[0], atoms.span(a)))
        if atoms.operator(a) == "E"
        else (weight, Form.of(a))
        for a, weight in row.form.terms.items()
    ]
    worst = [atom for atom in Form.combine(parts).terms if atoms.has(atom, WORST)]
    groups = [set(atoms.leaves(atoms.reachable([atom]), AMBIGUOUS)) for atom in worst]
    leaves = [leaf for group in groups for leaf in group]
    linked = len(groups) > 1 and any(
        len(entries) > 1 for entries in moments.factor(space, list(map(Form.of, leaves)), row.span)
    )
    if len(set(leaves)) < len(leaves) or linked:
        lowering.record(
            "separate worst cases",
            row.span,
            lambda: f"the sum of {len(worst)} worst cases",
            "Each term gets its own worst distribution, and one distribution may not "
            "reach them all.",
            "safe",
        )


def several_pieces(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """E max_k (a_k + b_k·Z) is convex in the a_k, with slope P(piece k is the largest) in each."""
    atoms, span = lowering.atoms, lowering.atoms.span(atom)
    subject = atoms.compounds[atom].arguments[0]
    found = None if atoms.flags_of(subject) & RECOURSE else pieces(atoms, subject)
    if side is not Side.ABOVE or found is None or len(found) < 2:
        return None
    random, sure = zip(*(split_random(atoms, piece) for piece in found), strict=True)
    # A random part that all pieces share leaves the maximum.
    apart = [part - random[0] for part in random]
    scalar = next((part for part in apart if part.terms), None)
    if scalar is None or atoms.flags_of(scalar) & DECIDED:
        return None
    ratios = [part.ratio_to(scalar) if part.terms else 0.0 for part in apart]
    law = None if None in ratios else law_of(lowering.space, scalar)
    if law is None or not law.known:
        return None
    slopes = np.array(ratios, dtype=np.float64)
    function = tangents.above(
        lowering,
        "loss",
        [_own(lowering, part) for part in sure],
        [Side.ABOVE] * len(sure),
        lambda at: _envelope(law, slopes, at[0]),
    )
    tangents.cut_lazily(lowering, function)
    for column, slope in zip(function.arguments.tolist(), slopes.tolist(), strict=True):
        lowering.require(Form(slope * law.mean, {column: 1.0, function.limit: -1.0}))
    lowering.record(
        "loss function",
        span,
        lambda: (
            f"the expected largest of {len(found)} lines in {lowering.show(scalar)}, held "
            "by its tangents"
        ),
        "It is convex in the lines' heights, and its slope in each is the chance that "
        "that line is on top.",
    )
    return Form.of(function.limit) + expect(lowering, random[0], span)


def _own(lowering: Lowering, height: Form) -> Form:
    """A column of its own for a line's height, as two lines may have the same."""
    column = lowering.column("height")
    lowering.require(height - column)
    return column


def _envelope(law: Law, slopes: Floats, heights: Floats) -> tuple[Floats, Floats]:
    crossings = [
        (heights[b] - heights[a]) / (slopes[a] - slopes[b])
        for a, b in combinations(range(len(slopes)), 2)
        if slopes[a] != slopes[b]
    ]
    edges = np.unique(crossings)
    reach = 1 + np.abs(edges).max()
    inside = np.concatenate(([edges[0] - reach], (edges[1:] + edges[:-1]) / 2, [edges[-1] + reach]))
    tops = np.argmax(heights + np.outer(inside, slopes), axis=1)
    chances = -np.diff(np.concatenate(([1.0], law.tail(edges), [0.0])))
    value = (
        heights[tops[0]] + slopes[tops[0]] * law.mean + np.diff(slopes[tops]) @ law.excess(edges)
    )
    return np.array([value]), np.array([np.bincount(tops, chances, len(slopes))])
