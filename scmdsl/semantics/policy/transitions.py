"""Where each state and action leads."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from scmdsl.algebra import conditions, forms
from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.describe import number
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Quantity
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import ModelError, Span, error, note, suggestion
from scmdsl.ledger import Step
from scmdsl.policies.grids import moves_to
from scmdsl.policies.stage import Moves
from scmdsl.semantics.convert import Site, quote
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.policy.block import Block, State
from scmdsl.semantics.policy.calculator import Calculator
from scmdsl.semantics.policy.dependence import forecast_spans
from scmdsl.semantics.policy.formulas import Case, Formula
from scmdsl.semantics.policy.outcomes import Outcomes, Rounding
from scmdsl.semantics.policy.rows import Rows
from scmdsl.semantics.values import Family
from scmdsl.syntax import nodes

_MOST_MOVES = 80_000_000
_ROUNDED_MOVES = 5_000_000
# A chance of negative demand below this is lost in the rounding.
_NEGLIGIBLE = 1e-4


class Transitions:
    """`overshot` holds each state and side (-1 or 1) at which some action would leave the range."""

    def __init__(self, block: Block, calculator: Calculator) -> None:
        self.block, self.calculator, self.evaluator = block, calculator, block.evaluator
        self.formula = Formula(block, [found.value for found in block.nexts], self._read, True)
        self.overshot: set[tuple[str, int]] = set()
        self._outcomes: dict[tuple[Form, ...], Outcomes] = {}

    def _read(self, frame: Frame) -> tuple[Form, ...]:
        found = [
            self.evaluator.quantity(following.value, frame)
            if state.numeric
            else self._position(state, following.value, frame)
            for state, following in zip(self.block.states, self.block.nexts, strict=True)
        ]
        return tuple(forms.unpack(value)[0] for value in found)

    def _position(self, state: State, node: nodes.Expr, frame: Frame) -> Quantity:
        """A text's place among the state's members, which chance may choose between."""
        evaluator = self.evaluator
        if isinstance(node, nodes.Name) and node.text in self.block.lets:
            return self._position(state, self.block.lets[node.text].value, frame)
        if isinstance(node, nodes.If):
            test = forms.simplest(evaluator.condition(node.condition, frame))
            if isinstance(test, np.ndarray):
                return self._position(state, node.then if test[0] else node.otherwise, frame)
            then, otherwise = (self._position(state, n, frame) for n in (node.then, node.otherwise))
            return conditions.choose(evaluator.atoms, test, then, otherwise, node.span)
        if isinstance(node, nodes.Subscript) and isinstance(base := node.base, nodes.Name):
            family = evaluator.value(base, frame)
            if isinstance(family, Family):
                places = replace(family, fetch=partial(self._places, state, base, family))
                return evaluator.quantity(node, frame.bind({base.text: places}))
        codes = [key.codes for key in evaluator.keys(node, frame)]
        fits = len(codes) == state.domain.arity
        found = state.domain.find(codes) if fits else np.array([-1])
        if found[0] < 0 and (isinstance(node, nodes.Text) or not fits):
            members = map(state.domain.show, range(len(state.domain)))
            hint = suggestion(node.span.text.strip('"'), members, "members")
            message = f"{quote(node.span)} is not a value of `{state.name}`"
            raise error("outside-set", message, node.span, hint)
        return found.astype(np.float64)

    def _places(self, state: State, node: nodes.Name, family: Family, at: Ints) -> Floats:
        """An indexed name's texts as places, so that an outcome can pick one."""
        site = Site(self.evaluator, node, Frame(len(at)))
        codes = [key.codes for key in site.keys(family.fetch(at))]
        if len(codes) != state.domain.arity:
            raise site.mismatch(family, f"a value of `{state.name}`")
        return state.domain.find(codes).astype(np.float64)

    def moves(self, cases: list[Case], size: int) -> tuple[Moves, Ints | None]:
        """The moves of the post-decision states, and which of them each of `size` rows has."""
        parts, posts, count = [], np.zeros(size, dtype=np.int64), 0
        for case in cases:
            moves, which = self._of_case(case)
            if case.at is None:
                return moves, which
            posts[case.at] = count + (np.arange(len(moves)) if which is None else which)
            parts.append(moves)
            count += len(moves)
        if not parts:
            return Moves(np.zeros((0, 1), dtype=np.int64), np.ones((1, 1))), None
        self._refuse_size(count, max(part.targets.shape[1] for part in parts))
        return Moves.join(parts), posts

    def _of_case(self, case: Case) -> tuple[Moves, Ints | None]:
        if (nexts := case.forms) is None:
            outside = Moves(np.full((1, 1), self.block.size), np.ones((1, 1)))
            return outside, np.zeros(case.rows.size, dtype=np.int64)
        if not any(map(self._is_random, nexts)):
            values = [self.calculator.sure(case.rows, form)[:, None] for form in nexts]
            return self._place(case.rows, nexts, values, np.ones((1, 1)), True), None
        posts, which = self.calculator.posts(case.rows, nexts)
        return self._random_moves(posts, nexts, self.outcomes(posts, nexts)), which

    def _is_random(self, form: Form) -> bool:
        return bool(self.evaluator.atoms.flags_of(form) & RANDOM)

    def outcomes(self, posts: Rows, nexts: tuple[Form, ...]) -> Outcomes:
        if nexts not in self._outcomes:
            self._outcomes[nexts] = self._list_outcomes(posts, nexts)
        return self._outcomes[nexts]

    def _list_outcomes(self, posts: Rows, nexts: tuple[Form, ...]) -> Outcomes:
        """A normal demand's negative tail would push stock over any range, period by period."""
        pairs = zip(self.block.states, nexts, strict=True)
        spacings = [s.points.spacing for s, form in pairs if s.numeric and self._is_random(form)]
        rounding = Rounding(_ROUNDED_MOVES / posts.size, min(spacings, default=0.0))
        space, span = self.evaluator.space, self._random_span(nexts)
        floored = Outcomes(space, nexts, replace(rounding, demands=self._is_demand))
        if not floored.exact:
            became = f"{floored.count:,} outcomes, with continuous ones rounded to the state's grid"
            why = "a state takes only the values in its range"
            self.evaluator.ledger.record(Step("policy-rounding", span, became, why, "approximate"))
        if floored.negative <= _NEGLIGIBLE:
            return floored
        whole, overshot = Outcomes(space, nexts, rounding), set(self.overshot)
        blocked = [
            (self._random_moves(posts, nexts, each).targets == self.block.size).any(axis=1).sum()
            for each in (whole, floored)
        ]
        self.overshot = overshot
        if blocked[0] <= blocked[1]:
            return whole
        message = (
            f"a negative demand (a chance of {floored.negative:.2%}) could carry the state out of "
            "its range, so it moves the state as a demand of 0 does"
        )
        hint = "cap the next value with `min(…)`, or use a distribution that is never negative"
        self.evaluator.ledger.say(note("negative-demand-in-policy", message, span, hint))
        return floored

    def _random_span(self, nexts: Sequence[Form]) -> Span:
        pairs = zip(self.block.nexts, nexts, strict=True)
        return next(node.span for node, form in pairs if self._is_random(form))

    @cached_property
    def _forecasts(self) -> set[Span]:
        return forecast_spans(self.block)

    def _is_demand(self, atom: int) -> bool:
        evaluator = self.evaluator
        return evaluator.space.is_demand(atom) or evaluator.atoms.span(atom) in self._forecasts

    def _refuse_size(self, posts: int, outcomes: int) -> None:
        if posts * outcomes > _MOST_MOVES:
            what = f"{posts:,} post-decision states × {outcomes:,} outcomes = {posts * outcomes:,}"
            raise self.block.too_large(f"{what} transitions", _MOST_MOVES)

    def _random_moves(self, posts: Rows, nexts: tuple[Form, ...], outcomes: Outcomes) -> Moves:
        splits = 2 ** sum(state.is_grid for state in self.block.states)
        self._refuse_size(posts.size, outcomes.count * splits)
        parts = []
        for rows in posts.chunks(outcomes.count):
            self.evaluator.clock.check()
            draw, weights = self.calculator.draw(rows, outcomes)
            values = [draw.value(form) for form in nexts]
            if not weights.all():
                values = [np.where(weights > 0, each, _likeliest(each, weights)) for each in values]
            parts.append(self._place(rows, nexts, values, weights, outcomes.exact))
        return Moves.join(parts)

    def _place(
        self, rows: Rows, nexts: Sequence[Form], values: list[Floats], weights: Floats, exact: bool
    ) -> Moves:
        positions = []
        for state, form, value in zip(self.block.states, nexts, values, strict=True):
            if (undefined := np.isnan(value)).any():
                self._check_subscripts(rows.take(np.flatnonzero(undefined.any(axis=1))), form)
            rounded = not exact and self._is_random(form)
            positions.append(self._positions(state, rows, value, rounded))
        moves = moves_to(positions, self.block.shape, weights)
        return moves if len(moves) == rows.size else moves.take(np.zeros(rows.size, dtype=np.int64))

    def _check_subscripts(self, rows: Rows, form: Form) -> None:
        def again(strict: Calculator, rows: Rows) -> None:
            list(strict.each_outcome(rows, form, None))

        self.calculator.refuse_bad_subscripts(rows, [form], again)

    def _positions(self, state: State, rows: Rows, values: Floats, rounded: bool) -> Floats:
        """NaN for a value that the state cannot take."""
        found = state.points.positions(values)
        if rounded and not state.is_grid:
            found = np.floor(found + 0.5)
        if not (inside := state.points.holds(found)).all():
            sides = ((-1, found < 0), (1, found > len(state.points) - 1))
            self.overshot.update((state.name, side) for side, past in sides if past.any())
            found = np.where(inside, found, np.nan)
        if not (between := found > np.floor(found)).any():
            return found
        if state.is_grid:
            became = f"a next `{state.name}` between two points of the grid goes to both"
            why = "the two chances keep its mean, but add to its spread"
            step = Step("policy-grid", state.node.span, became, why, "approximate")
            self.evaluator.ledger.record(step)
            return found
        if state.points.is_even and state.points.spacing == 1:
            raise self._off_grid(state, rows, values, np.argwhere(between)[0])
        return np.where(between, np.nan, found)

    def _off_grid(self, state: State, rows: Rows, values: Floats, at: Ints) -> ModelError:
        where = ", ".join(rows.show(int(at[0]), self.evaluator.texts))
        message = (
            f"the next `{state.name}` can be {number(values[tuple(at)])}, which lies between the "
            f"members of {quote(state.node.members.span)} (at {where})"
        )
        hint = "for a real quantity, declare a grid, as in `0..100 step 1`; or `round` the value"
        span = self.block.nexts[self.block.states.index(state)].value.span
        return error("between-states", message, span, hint)


def _likeliest(values: Floats, weights: Floats) -> Floats:
    """What stands in for the outcomes that cannot happen."""
    values, weights = np.broadcast_arrays(values, weights)
    return np.take_along_axis(values, weights.argmax(axis=1)[:, None], axis=1)
