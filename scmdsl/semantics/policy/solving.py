"""Solves a policy, then follows it from its start."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.diagnostics import error
from scmdsl.ledger import Step
from scmdsl.policies import chains, forever
from scmdsl.policies.stage import Moves
from scmdsl.semantics.policy import dead_ends, dependence
from scmdsl.semantics.policy.block import Block
from scmdsl.semantics.policy.edges import Edges
from scmdsl.semantics.policy.formulas import Case
from scmdsl.semantics.policy.rows import Members, Rows, columns_of, take
from scmdsl.semantics.policy.stages import Stages
from scmdsl.semantics.policy.wording import bellman_step

MOST_RUNS = 100_000_000


@dataclass(frozen=True)
class Table:
    """One period's actions, in runs of neighbouring states that act alike.

    Run k begins at state `starts[k]`. Its `actions` mean nothing unless it `is_live`.
    """

    size: int
    starts: Ints
    is_live: Bools
    actions: dict[str, Members]

    @property
    def live(self) -> Bools:
        """Whether each state has an allowed action."""
        return np.repeat(self.is_live, np.diff(self.starts, append=self.size))

    def action(self, name: str, states: Ints) -> Members:
        return take(self.actions[name], self.starts.searchsorted(states, side="right") - 1)

    def rows(self, stages: Stages, states: Ints) -> Rows:
        """These states, each with its actions."""
        chosen = {name: self.action(name, states) for name in self.actions}
        return stages.states.take(states).adding(chosen)


@dataclass(frozen=True)
class Visits:
    """The states that a period can begin in, or the long run is spent in, and their chances."""

    states: Ints
    chances: Floats


@dataclass(frozen=True)
class Solution:
    """`forever` has one table, and one entry of `visits`."""

    stages: Stages
    value: float
    tables: list[Table]
    visits: list[Visits]


def solve(block: Block) -> Solution:
    stages = Stages(block)
    if np.count_nonzero(block.start) > 1:
        became, why = "the start goes to the grid points around it", "their chances keep its mean"
        step = Step("policy-start", block.node.name.span, became, why, "approximate")
        block.evaluator.ledger.record(step)
    return _forever(stages) if block.periods is None else _finite(stages)


def _table(block: Block, rows: Rows, pairs: Ints) -> Table:
    names, at = [action.name.text for action in block.actions], pairs.clip(0)
    live = pairs >= 0
    at[~live] = at.max()
    actions = {name: take(rows.members[name], at) for name in names if rows.size}
    changes = np.ones(len(pairs), dtype=bool)
    changes[1:] = live[1:] != live[:-1]
    for column in (column for members in actions.values() for column in columns_of(members)):
        changes[1:] |= column[1:] != column[:-1]
    starts = np.flatnonzero(changes)
    runs = {name: take(members, starts) for name, members in actions.items()}
    return Table(len(pairs), starts, live[starts], runs)


def _value(stages: Stages, values: Floats) -> float:
    starts = np.flatnonzero(stages.block.start)
    return stages.sign * float(stages.block.start[starts] @ values[starts]) + 0.0


def _require_start(stages: Stages, lifetimes: Callable[[int], Floats]) -> None:
    dead = np.flatnonzero((stages.block.start > 0) & np.isfinite(lifetimes(0)[:-1]))
    if len(dead):
        raise dead_ends.explain(stages, int(dead[0]), lifetimes)


def _finite(stages: Stages) -> Solution:
    block, tables, pairs_count = stages.block, [], 0
    kept = 0
    values = last = stages.last_values()
    for period in reversed(range(block.frame.size)):
        block.evaluator.clock.check()
        rows, stage = stages.stage(period)
        values, pairs = stage.step_back(values, float(block.discounts[period]))
        tables.append(_table(block, rows, pairs))
        if (kept := kept + len(tables[-1].starts)) > MOST_RUNS:
            raise block.too_large(f"over {kept:,} changes of action between states", MOST_RUNS)
        pairs_count = max(pairs_count, rows.size)
    tables.reverse()
    dependence.check(block, stages.formulas, stages.final)

    def lifetimes(period: int) -> Floats:
        live = tables[period].live if period < len(tables) else np.isfinite(last[:-1])
        return np.append(np.where(live, np.inf, 0.0), -1.0)

    _require_start(stages, lifetimes)
    step = bellman_step(block, "backward induction", pairs_count, len(stage.moves))
    block.evaluator.ledger.record(step)
    return Solution(stages, _value(stages, values), tables, _follow(stages, tables))


def _moves(stages: Stages, rows: Rows, period: int) -> tuple[list[Case], Moves]:
    """With a row of moves for each of these rows."""
    cases = stages.transitions.formula.cases(rows, period)
    moves, posts = stages.transitions.moves(cases, rows.size)
    return cases, moves if posts is None else moves.take(posts)


def _follow(stages: Stages, tables: list[Table]) -> list[Visits]:
    block, edges, visits = stages.block, Edges(stages), []
    mass = block.start
    for period, table in enumerate(tables):
        block.evaluator.clock.check()
        states = np.flatnonzero(mass)
        visits.append(Visits(states, mass[states]))
        rows = table.rows(stages, states)
        cases, moves = _moves(stages, rows, period)
        edges.watch(period, rows, mass[states], cases, moves)
        mass = moves.spread(mass[states], block.size)
    edges.warn()
    return visits


def _forever(stages: Stages) -> Solution:
    block, check = stages.block, stages.block.evaluator.clock.check
    rows, stage = stages.stage(0)
    lifetimes = forever.lifetimes(stage, check)
    _require_start(stages, lambda _: lifetimes)
    live = np.flatnonzero(np.isinf(lifetimes))
    try:
        found = forever.solve(stage, live, float(block.discounts[0]), check)
    except forever.Unsettled:
        message = f"rounding error keeps the policy `{block.name}` from settling"
        hint = (
            "give it a `discount`, or bring its largest costs and rarest outcomes nearer the rest"
        )
        raise error("unsettled-policy", message, block.node.name.span, hint) from None
    block.evaluator.ledger.record(bellman_step(block, found.method, rows.size, len(stage.moves)))
    chain = chains.among(stage.moves_of(found.pairs[live]), live, block.size)
    share = chains.long_run(chain, block.start[live], check)
    visits, table = Visits(live[share > 0], share[share > 0]), _table(block, rows, found.pairs)
    visited, edges = table.rows(stages, visits.states), Edges(stages)
    edges.watch(0, visited, visits.chances, *_moves(stages, visited, 0))
    edges.warn()
    return Solution(stages, _value(stages, found.values), [table], [visits])
