"""Follows a policy's table through drawn or recorded outcomes, with no expectation taken."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.algebra import forms
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import error, suggestion
from scmdsl.probability.designs import uniforms
from scmdsl.probability.scenarios import Sampler
from scmdsl.semantics import indexing
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.policy.block import Block
from scmdsl.semantics.policy.calculator import Draw
from scmdsl.semantics.policy.formulas import Case, Formula
from scmdsl.semantics.policy.solving import Solution
from scmdsl.semantics.policy.stages import quantity_formula
from scmdsl.syntax import nodes

_AVERAGED_PERIODS = 1000
_MOST_PERIODS = 20_000


@dataclass(frozen=True)
class Runs:
    """`costs` has each run's total, or its average per period, in the sense of `value`.

    `promises` has, for each constraint with a `P(…)`, how often that event happened over all
    periods, runs and members. `strayed` counts the runs that an outcome took outside the table,
    from where they went on at the nearest state that has an action.
    """

    costs: Floats
    promises: dict[str, float]
    periods: int
    strayed: int


def simulate(
    solution: Solution,
    draws: int,
    seed: int,
    history: Mapping[str, ArrayLike] | None = None,
    periods: int | None = None,
    counted: Sequence[nodes.Constraint] | None = None,
) -> Runs:
    """`periods` is the length of a run of a policy that goes on for ever.

    The events of the `counted` constraints are tallied; by default, those of the policy's own.

    `history` replaces the draws of the quantities that it names: `D` for the one member of `D`
    that each period uses, or a member such as `D[East]`. An entry has a row per run and a column
    per period; a single series is cut into as many whole runs as it holds.
    """
    block = solution.stages.block
    given = {name: np.asarray(each, dtype=np.float64) for name, each in (history or {}).items()}
    if block.periods is not None:
        periods = block.frame.size
    elif periods is None and given:
        periods = min(each.shape[-1] for each in given.values())
    elif periods is None:
        discount = float(block.discounts[0])
        periods = _AVERAGED_PERIODS if discount == 1 else math.ceil(math.log(1e-9, discount))
        periods = min(periods, _MOST_PERIODS)
    recorded = {name: _by_run(name, each, periods) for name, each in given.items()}
    count = min(map(len, recorded.values()), default=draws)
    promises = dict(_promises(block, block.node.body if counted is None else counted))
    return _Simulation(solution, count, seed, recorded).run(periods, promises)


def _by_run(name: str, series: Floats, periods: int) -> Floats:
    if series.shape[-1] < periods or not periods or not np.isfinite(series).all():
        message = f"the history of `{name}` needs a number for each of {max(periods, 1)} periods"
        raise error("short-history", message, hint="give a longer history, without gaps")
    if series.ndim == 1:
        return series[: len(series) // periods * periods].reshape(-1, periods)
    return series


def _promises(block: Block, body: Sequence[nodes.Node]) -> Iterator[tuple[str, Formula]]:
    for node in body:
        if isinstance(node, nodes.Constraint) and isinstance(node.body, nodes.Compare):
            for side in node.body.operands:
                if isinstance(side, nodes.Call) and side.function.text == "P" and side.arguments:
                    if not isinstance(side.arguments[0], nodes.Given):
                        yield node.name.text, _event(block, node, side.arguments[0])
                    break


def _event(block: Block, constraint: nodes.Constraint, event: nodes.Expr) -> Formula:
    def read(frame: Frame) -> tuple[Form, ...]:
        inner = indexing.expand(block.evaluator, constraint.index, frame).frame
        return tuple(forms.unpack(block.evaluator.condition(event, inner)))

    return Formula(block, [constraint], read, drawn=True)


class _Simulation:
    def __init__(self, solution: Solution, count: int, seed: int, recorded: dict[str, Floats]):
        self.solution, self.stages, self.block = solution, solution.stages, solution.stages.block
        self.count, self.recorded = count, recorded
        self.random = np.random.default_rng(seed % 2**64)
        self.strayed = np.zeros(count, dtype=bool)
        self._samplers: dict[tuple[int, ...], Sampler] = {}
        self._seen: set[str] = set()

    def run(self, periods: int, promises: dict[str, Formula]) -> Runs:
        block = self.block
        paying = quantity_formula(block, block.cost.value, drawn=True)
        formulas = [paying, self.stages.transitions.formula, *promises.values()]
        states = self.random.choice(block.size, self.count, p=block.start)
        totals, weight, tallies = np.zeros(self.count), 1.0, np.zeros((len(promises), 2))
        for step in range(periods):
            block.evaluator.clock.check()
            period = 0 if block.periods is None else step
            rows = self.solution.tables[period].rows(self.stages, self._live(states, period))
            cases = [formula.cases(rows, period) for formula in formulas]
            outcomes = self._draw([case for each in cases for case in each], step)
            costs, nexts, *events = (self._values(each, outcomes) for each in cases)
            totals += weight * costs[0]
            weight *= float(block.discounts[period])
            for tally, happened in zip(tallies, events, strict=True):
                tally += np.nansum(happened), np.isfinite(happened).sum()
            states = self._next_states(rows.states, nexts)
        if self.stages.final is not None:
            last = self.stages.final.cases(self.stages.states.take(states), periods - 1)
            totals += weight * self.stages.means(last, self.count)
        self._refuse_unused()
        if block.periods is None and weight == 1:
            totals /= periods
        pairs = zip(promises, tallies.tolist(), strict=True)
        rates = {name: happened / tried for name, (happened, tried) in pairs if tried}
        return Runs(totals, rates, periods, int(self.strayed.sum()))

    def _live(self, states: Ints, period: int) -> Ints:
        live, shape = self.solution.tables[period].live, self.block.shape
        self.strayed |= ~live[states]
        for state in np.unique(states[~live[states]]).tolist():
            others = np.flatnonzero(live)
            gaps = np.array(np.unravel_index(others, shape)).T - np.unravel_index(state, shape)
            states = np.where(states == state, others[np.abs(gaps).sum(axis=1).argmin()], states)
        return states

    def _draw(self, cases: list[Case], step: int) -> dict[int, Floats]:
        space, name = self.block.evaluator.space, self.block.evaluator.atoms.leaf_name
        leaves = tuple(space.leaves(*(form for case in cases for form in case.forms or ())))
        if leaves not in self._samplers:
            self._samplers[leaves] = Sampler(space, leaves)
        sampler = self._samplers[leaves]
        found = sampler.draw(
            uniforms(self.random, sampler.dimensions, self.count, stratified=False)
        )
        for key, series in self.recorded.items():
            named = [leaf for leaf in leaves if key in (name(leaf), name(leaf).partition("[")[0])]
            if len(named) > 1:
                message = f"one period uses several members of `{key}`, and it has one history"
                hint = f"give one for each member, such as `{name(named[0])}`"
                raise error("wrong-subscripts", message, hint=hint)
            found.update((leaf, series[: self.count, step]) for leaf in named)
        self._seen.update(n for k in leaves for n in (name(k), name(k).partition("[")[0]))
        return found

    def _refuse_unused(self) -> None:
        for key in self.recorded.keys() - self._seen:
            message = f"`{self.block.name}` does not draw `{key}`"
            hint = suggestion(key, sorted(self._seen), "random quantities")
            raise error("unknown-name", message, hint=hint)

    def _values(self, cases: list[Case], outcomes: dict[int, Floats]) -> Floats:
        """A row for each form, and a column for each run."""
        width = max(len(case.forms or ()) for case in cases)
        found = np.full((max(width, 1), self.count), np.nan)
        for case in cases:
            noise = {Form.of(leaf): drawn[case.places, None] for leaf, drawn in outcomes.items()}
            draw = Draw(self.stages.calculator, case.rows, noise)
            for row, form in zip(found, case.forms or (), strict=False):
                row[case.places] = draw.value(form)[:, 0]
        return found

    def _next_states(self, states: Ints, nexts: Floats) -> Ints:
        found, shape = [], self.block.shape
        before = np.unravel_index(states, shape)
        for state, values, now in zip(self.block.states, nexts, before, strict=True):
            nudge = self.random.random(self.count) if state.is_grid else 0.5
            positions = np.floor(state.points.positions(values) + nudge)
            self.strayed |= ~state.points.holds(positions)
            positions = np.where(np.isnan(positions), now, positions)
            found.append(np.clip(positions, 0, len(state.points) - 1).astype(np.int64))
        return np.asarray(np.ravel_multi_index(found, shape))
