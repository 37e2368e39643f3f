"""Chance constraints and quantiles over a ball, after Chen, Kuhn and Wiesemann.

The constraint holds if moving the share ε of the observations that are nearest to failure all
the way there costs at least δ: εt − Σ p·s >= δ, with s >= t − distance and s >= 0.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import DECIDED, RANDOM, STATISTICS
from scmdsl.algebra.conditions import comparison, junction
from scmdsl.algebra.describe import describe_comparison, percent
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Span, error
from scmdsl.reformulate.ambiguity.exposure import Exposure
from scmdsl.reformulate.ambiguity.shapes import Shapes
from scmdsl.reformulate.lowering import Lowering, Row
from scmdsl.reformulate.outcomes import Outcomes, random_leaves
from scmdsl.reformulate.rules.events import Part, read_chance, tidy_level
from scmdsl.reformulate.rules.logic import margin, strictly
from scmdsl.reformulate.structure import one_scalar, separate

# A larger big-M is as valid, and solvers drop a tiny one.
_SMALLEST_M = 1e-3
_WHY = (
    "Chen, Kuhn and Wiesemann: moving the observations nearest to failure there, up to the "
    "allowed chance, must cost at least δ. A binary marks each one that fails already."
)


def constraint(lowering: Lowering, row: Row) -> Quantity | None:
    """None if the row is no chance constraint, or is one that a worst expectation settles."""
    atoms, shapes = lowering.atoms, Shapes(lowering)
    chance = read_chance(atoms, row)
    if chance is None or _holds_statistic(shapes, chance.event):
        return None
    if chance.level <= 0 or chance.level > 1:
        return np.array([float(chance.level > 1)])
    parts = [
        Part(piece, part.strict)
        for part in chance.parts or ()
        for piece in shapes.pieces(part.form)
    ]
    is_linear = bool(parts) and all(shapes.slopes(part.form) is not None for part in parts)
    if not is_linear and not atoms.flags_of(chance.event) & DECIDED:
        return None
    if not parts:
        raise error(
            "unsupported",
            "over a ball, the comparisons in a chance constraint must all hold together",
            atoms.span(next(iter(row.form.terms))),
            "join them with `and` or `all`, or ask for the probability of just one of them",
        )
    lowering.dual_scales[row.owner] = math.nan
    return _rows(shapes, parts, chance.level, row.span)


def _holds_statistic(shapes: Shapes, event: Form) -> bool:
    below = shapes.atoms.reachable(event.terms)
    return any(shapes.atoms.operator(a) in STATISTICS and shapes.balls.below(a) for a in below)


def quantile(lowering: Lowering, atom: int, weight: float) -> Form:
    """The worst of `weight · Quantile`. The lowest quantile mirrors the highest of the opposite."""
    (subject, given), span = lowering.atoms.compounds[atom].arguments, lowering.atoms.span(atom)
    subject, level = (subject, given.constant) if weight > 0 else (-subject, 1 - given.constant)
    if level == 0:
        message = f"{lowering.written(atom)} is the highest outcome, so it can only be held down"
        raise error("not-convex", message, span, "use a level below 100%")
    shapes, value = Shapes(lowering), lowering.column("quantile")
    parts = [Part(piece - value, False) for piece in shapes.pieces(subject)]
    lowering.require(_rows(shapes, parts, tidy_level(level), span), span=span)
    return value * abs(weight)


def _rows(shapes: Shapes, parts: Sequence[Part], level: float, span: Span | None) -> Quantity:
    lowering, declared = shapes.lowering, shapes.lowering.ranges.declared
    parts = [part for part in parts if declared.of(part.form)[1] >= 0]
    certain = [p for p in parts if level == 1 or not shapes.atoms.flags_of(p.form) & RANDOM]
    rows: list[Quantity] = [Forms.of([strictly(lowering, p.form, p.strict) for p in certain])]
    random = [part for part in parts if part not in certain]
    if any(shapes.balls.within(part.form) for part in random):
        rows.append(_Event(shapes, random, 1 - level, span).rows())
    elif random:
        atoms = shapes.atoms
        tests = [comparison(atoms, p.form, "<" if p.strict else "<=", span) for p in random]
        chance = lowering.statistics.of("E", (junction(atoms, "all", tests, span),), span)
        rows.append(Forms.of([level - chance]))
    return forms.stack(rows) if parts else np.zeros(1)


class _Event:
    """Comparisons that are affine in the ball's leaves, and may fail with the chance `risk`."""

    def __init__(self, shapes: Shapes, parts: list[Part], risk: float, span: Span | None) -> None:
        self.shapes, self.parts, self.risk, self.span = shapes, parts, risk, span
        lowering = self.lowering = shapes.lowering
        atoms, balls = shapes.atoms, shapes.balls
        for part in parts:
            self._require_affine(part.form)
        leaves = random_leaves(lowering, [part.form for part in parts])
        self.moving, _, independent = balls.sort(leaves)
        for leaf in independent:
            if not lowering.space.law(leaf).known or not lowering.space.is_finite([leaf]):
                raise error(
                    "unsupported",
                    f"`{atoms.leaf_name(leaf)}` has endlessly many outcomes, so it cannot share "
                    "a probability with a ball",
                    span,
                    "give it a `Discrete` or `Empirical` distribution, or use `CVaR(…, p) <= 0`, "
                    "which is safe",
                )
        self.table = Outcomes.of(balls.observations(leaves, span))
        radii = {balls.of[leaf].name: balls.of[leaf].radius for leaf in self.moving}
        self.radius = sum(radii.values())
        if len(radii) > 1:
            self._safe("pooled balls", "The balls share one budget, the sum of their radii.")
        if independent:
            self._safe("crossed outcomes", "The worst case may react to independent quantities.")
        centres = np.array([self.table.values[leaf] for leaf in self.moving]).T
        self.centres = centres.reshape(len(self.table), len(self.moving))
        self.up = atoms.upper[self.moving] - self.centres
        self.down = self.centres - atoms.lower[self.moving]

    def _require_affine(self, form: Form) -> None:
        for atom in form.terms:
            if self.shapes.slopes(Form.of(atom)) is None:
                raise error(
                    "unsupported",
                    f"{self.lowering.written(atom)} is not linear in "
                    f"{self.shapes.balls.names(self.shapes.balls.below(atom))}, as a probability "
                    "over a ball needs",
                    self.shapes.atoms.span(atom),
                    "compare sums of the quantities, or a few `max` of such sums, with a limit; "
                    "`CVaR(…, p) <= 0` takes more shapes, and is safe",
                )

    def _safe(self, rule: str, why: str) -> None:
        self.lowering.record(rule, self.span, lambda: "a stricter constraint", why, "safe")

    def _ignore_box(self) -> None:
        self._safe("box ignored", "The worst case may leave the box, so a cheaper plan may exist.")

    def rows(self) -> Quantity:
        if len(self.parts) == 1:
            return self._single(self.parts[0], self.risk)
        scalars = [self._scalar(part.form) for part in self.parts]
        fixed = [(s[0], self._exposure(s[2])) for s in scalars if s and not s[1].terms]
        if len(fixed) == len(scalars) and all(
            e.slopes.size and e.slopes[0, 0] > 0 and np.ptp(e.slopes[:, 0]) == 0 for _, e in fixed
        ):
            return self._joint(fixed)
        self._safe(
            "Bonferroni",
            f"Each of the {len(self.parts)} comparisons gets an equal share of the chance to fail. "
            "A cheaper plan may exist.",
        )
        return forms.stack([self._single(p, self.risk / len(self.parts)) for p in self.parts])

    def _scalar(self, form: Form) -> tuple[Form, Form, Form] | None:
        """`sure + size·drawn`, where only `drawn` is random, and it is free of decisions."""
        found = separate(self.shapes.atoms, form)
        scalar = one_scalar(found[1]) if found else None
        return (found[0], *scalar) if found and scalar else None

    def _slopes(self, form: Form) -> list[Quantity]:
        slopes = self.shapes.slopes(form) or {}
        return self.table.evaluate(self.lowering, [slopes.get(a, Form()) for a in self.moving])

    def _exposure(self, drawn: Form) -> Exposure:
        heights = forms.constant_of(self.table.evaluate(self.lowering, [drawn])[0])
        slopes = np.array([forms.constant_of(slope) for slope in self._slopes(drawn)]).T
        return Exposure.of(heights, self.table.weights, slopes, self.up, self.down)

    def _single(self, part: Part, risk: float) -> Quantity:
        if (scalar := self._scalar(part.form)) is None:
            return self._with_decided_slopes(part, risk)
        (sure, size, drawn), lowering = scalar, self.lowering
        low, high = lowering.ranges.declared.of(size)
        gain = size if low >= 0 else Form()
        if low < 0 < high:
            gain = operations.largest(lowering.atoms, [size, Form()], self.span)
        # A plan that switches the random term off leaves a sure value, which may tie with 0.
        least, most = lowering.ranges.declared.of(sure)
        found, ties = sure, low <= 0 <= high and least <= 0 <= most
        for share, direction in ((gain, drawn), (gain - size, -drawn)):
            if share != Form():
                exposure = self._exposure(direction)
                level = exposure.worst_quantile(risk, self.radius)
                found += share * level
                ties |= bool(np.isclose(exposure.tops, level, 1e-12, 1e-12).any())
        found = strictly(lowering, found, part.strict and ties)
        lowering.record(
            "chance constraint by worst quantile",
            self.span,
            lambda: describe_comparison(lowering.atoms, found, "<="),
            f"Only {lowering.show(drawn)} is random here, so its highest {percent(1 - risk)} "
            "quantile over the ball decides.",
        )
        return Forms.of([found])

    def _farthest(self, risk: float) -> float:
        """A limit on t: past it, the budget δ is spent even if all nearer observations fail."""
        weights = self.table.weights
        if np.ptp(weights) > 1e-15:
            return self.radius / min(risk, float(weights.min()))
        return self.radius / (risk - (math.ceil(risk * len(weights) - 1e-9) - 1) / len(weights))

    def _cut_off(self, values: Floats, risk: float) -> float:
        """The highest value that is reached with a chance of at least `risk`."""
        order = np.argsort(-values)
        at = np.searchsorted(np.cumsum(self.table.weights[order]), risk - 1e-9 / len(values))
        return float(values[order[min(int(at), len(values) - 1)]])

    def _budget(
        self, risk: float, norm: Form, most: float, excused: Floats, may_rest: bool = False
    ) -> tuple[Form, Quantity, Forms, list[Quantity]]:
        """t; t − s and the binary of each observation; and the rows that tie them to δ.

        The whole share `risk` can fail as observed only if the plan `may_rest`: it may have no
        slope in the ball, so that nothing more can be moved to failure.
        """
        lowering, weights, count = self.lowering, self.table.weights, len(self.table)
        reach = lowering.column("reach", 0.0)
        short = Forms.of_atoms(lowering.columns("shortfall", count, 0.0))
        kept = forms.subtract(forms.repeat(reach, count), short)
        spent = norm * self.radius + self.table.mean(short) - reach * risk
        rows: list[Quantity] = [Forms.of([spent * count])]
        at = np.flatnonzero(excused)
        binaries = lowering.columns("fails", len(at), 0, 1, True)
        starts = np.concatenate(([0], np.cumsum(excused != 0)))
        fails = Forms(np.zeros(count), starts, binaries, np.ones(len(at)))
        if len(at):
            allowed = risk / weights.min()
            if np.ptp(weights) <= 1e-15 and not may_rest:
                allowed = math.ceil(allowed - 1e-9) - 1
            rows.append(Forms.of([self.table.mean(fails) / weights.min() - allowed]))
            rows.append(forms.take(forms.add([kept, fails.shift(-1.0).scale(most)]), at))
        lowering.record(
            "chance constraint over a ball",
            self.span,
            lambda: f"{len(at)} binaries over {count} observations",
            _WHY,
        )
        return reach, kept, fails, rows

    def _joint(self, parts: list[tuple[Form, Exposure]]) -> Quantity:
        """Fixed slopes. Each part must hold alone too, and its quantile gives every big-M."""
        risk, count = self.risk, len(self.table)
        parts = [(sure / each.slopes[0, 0], each.in_distances()) for sure, each in parts]
        least = [each.worst_quantile(risk, self.radius) for _, each in parts]
        above = [np.maximum(e.heights - q, 0.0) for (_, e), q in zip(parts, least, strict=True)]
        most = max(self._farthest(risk), _SMALLEST_M)
        reach, kept, fails, rows = self._budget(risk, Form(1.0), most, np.sum(above, axis=0))
        for at, (sure, exposure) in enumerate(parts):
            heights, excess = exposure.heights, above[at]
            order = np.argsort(-heights)[: np.count_nonzero(excess)]
            drops = np.diff(np.append(heights[order], least[at]))
            # The level falls a rung below the highest observation for each one that fails.
            ladder = forms.sum_runs(fails.take(order).scale(drops), np.array([len(order)]))
            rows.append(forms.add([ladder, Forms.of([sure + least[at] - drops.sum()])]))
            level, floor = -sure, self._cut_off(heights, risk)
            if (top := self._top_in_reach(exposure)) is not None:
                # A part that covers its whole box is out of every observation's reach.
                top = strictly(self.lowering, Form(top), self.parts[at].strict).constant
                (covers,) = self.lowering.binaries("covers", 1)
                rows.append(Forms.of([covers * (top - least[at]) + least[at] - level]))
                level += covers * most
            rows.append(Forms.of([reach + floor - level]))
            each = [kept, heights, forms.repeat(-level, count), fails.scale(-excess)]
            rows.append(forms.take(forms.add(each), np.flatnonzero(heights > floor)))
        return forms.stack(rows)

    def _top_in_reach(self, exposure: Exposure) -> float | None:
        """The most that the box allows, if that can matter. Below it, the box is ignored."""
        lasting = np.where(exposure.slopes == 1, exposure.rooms, 0.0).sum(axis=1)
        if lasting.min() >= self._farthest(self.risk):
            return None
        top = float(exposure.tops.max())
        one_rate = np.isin(exposure.slopes, (0, 1)).all()
        if not one_rate or np.ptp(exposure.tops) > 1e-9 * max(abs(top), 1.0):
            self._ignore_box()
        return top if math.isfinite(top) else None

    def _with_decided_slopes(self, part: Part, risk: float) -> Quantity:
        """Distances are slacks over the largest slope, so the budget is multiplied by that."""
        lowering, ranges, form = self.lowering, self.lowering.ranges, part.form
        (values,) = self.table.evaluate(lowering, [form])
        slopes = [list(dict.fromkeys(forms.unpack(slope))) for slope in self._slopes(form)]
        if any(len(each) > 1 for each in slopes):
            self._safe("steepest slope", "Every observation is given the steepest one's slope.")
        lows = np.array([min(map(ranges.least, each)) for each in slopes])
        highs = np.array([max(map(ranges.most, each)) for each in slopes])
        rooms = np.minimum(
            np.where(highs > 0, self.up, np.inf), np.where(lows < 0, self.down, np.inf)
        )
        if rooms.min() < self._farthest(risk):
            self._ignore_box()
        signed = [slope * sign for each in slopes for slope in each for sign in (1.0, -1.0)]
        norm = lowering.column("steepest", 0.0)
        lowering.require(Forms.of([slope - norm for slope in signed]), span=self.span)
        excess, most = np.zeros(len(self.table)), 0.0
        only_ball = len(self.moving) == len(self.table.values)
        may_be_flat = bool(((lows <= 0) & (highs >= 0)).all())
        may_rest = may_be_flat and not only_ball
        if part.strict and may_be_flat:
            # With no slope the budget keeps no distance from failure, so a tie would pass.
            values = forms.add([values, np.full(len(values), margin(form.constant))])
        least = self.table.weights.min()
        binaries = risk > least * (1 + 1e-9)
        if may_rest and not binaries and risk > least * (1 - 1e-9):
            self._safe("no failure", "A plan that the ball cannot move may fail one observation.")
        if binaries:
            purpose = "this chance constraint is modelled with a binary per observation"
            steepest = max(ranges.big_m(slope, self.span, purpose) for slope in signed)
            most = max(steepest * self._farthest(risk), _SMALLEST_M)
            if only_ball:
                excess = self._excesses(lows, highs, risk)
            else:
                each = forms.unpack(values)
                excess = np.array([max(ranges.big_m(v, self.span, purpose), 0.0) for v in each])
        _, kept, fails, rows = self._budget(risk, norm, most, excess, may_rest)
        return forms.stack([*rows, forms.add([kept, values, fails.scale(-excess)])])

    def _excesses(self, lows: Floats, highs: Floats, risk: float) -> Floats:
        """Most observations hold, and another can exceed them only by slope times difference."""
        found = []
        for centre in self.centres:
            apart = centre - self.centres
            gaps = np.maximum(apart * lows, apart * highs).sum(axis=1)
            found.append(-self._cut_off(-gaps, risk))
        return np.maximum(found, 0.0)
