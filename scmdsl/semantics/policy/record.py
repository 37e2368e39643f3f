"""A solved policy as a record of the language."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import ModelError, Span, error
from scmdsl.semantics import values
from scmdsl.semantics.convert import refuse_beyond_limit
from scmdsl.semantics.domain import Domain, product
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.policy import simulation, solving
from scmdsl.semantics.policy.block import RESERVED, Block
from scmdsl.semantics.policy.rows import Members, Rows, is_numeric
from scmdsl.semantics.values import Family, Grid, Keys, Objects, Record, Sets, Value
from scmdsl.syntax import nodes


def define_policy(evaluator: Evaluator, node: nodes.Policy) -> Value:
    with np.errstate(all="ignore"):
        return Objects.of([Policy(solving.solve(Block(evaluator, node)))])


class Policy(Record):
    kind = "policy"

    def __init__(self, solution: solving.Solution) -> None:
        self.solution, self.block = solution, solution.stages.block
        self.actions = [action.name.text for action in self.block.actions]
        periods = () if self.block.periods is None else (self.block.periods,)
        self._factors = (*periods, *(state.domain for state in self.block.states))

    @property
    def fields(self) -> Sequence[str]:
        return [*self.actions, *RESERVED]

    def field(self, name: str, span: Span) -> Value:
        if name == "value":
            return np.array([self.solution.value])
        if name == "expected":
            return Objects.of([_Means(self)])
        if name == "share":
            return Grid(span.text, self._factors, lambda at: self._share(self._flat(at)))
        if all(table.is_live.all() for table in self.solution.tables):
            return Grid(span.text, self._factors, lambda at: self._action(name, self._flat(at)))
        refuse_beyond_limit(self.block.size * self.block.frame.size, span)
        live, domain = self._live
        return Family(span.text, Sets.of(domain), lambda at: self._action(name, live[at]))

    def simulate(
        self,
        draws: int,
        seed: int,
        history: Mapping[str, ArrayLike] | None = None,
        periods: int | None = None,
        counted: Sequence[nodes.Constraint] | None = None,
    ) -> simulation.Runs:
        """Follows the table through `draws` runs; see `simulation.simulate`."""
        with np.errstate(all="ignore"):
            return simulation.simulate(self.solution, draws, seed, history, periods, counted)

    def visited(self, period: int) -> Rows:
        """The states that the period can begin in, with their actions."""
        solution = self.solution
        return solution.tables[period].rows(solution.stages, solution.visits[period].states)

    @cached_property
    def means(self) -> dict[str, Floats]:
        """Of each state and action that is a number, by period."""
        found = {name: np.zeros(self.block.frame.size) for name in self.block.variables}
        for period, visits in enumerate(self.solution.visits):
            rows = self.visited(period)
            found = {name: means for name, means in found.items() if rows.is_numeric(name)}
            for name, means in found.items():
                means[period] = visits.chances @ rows.numbers(name)
        return found

    def _flat(self, positions: list[Ints]) -> Ints:
        return np.asarray(np.ravel_multi_index(positions, tuple(map(len, self._factors))))

    def _share(self, flat: Ints) -> Floats:
        found, size = np.zeros(len(flat)), self.block.size
        for period, at in values.groups(flat // size):
            visits, chances = self.solution.visits[period], np.zeros(size)
            chances[visits.states] = visits.chances
            found[at] = chances[flat[at] % size]
        return found

    def _action(self, name: str, flat: Ints) -> Value:
        tables, size = self.solution.tables, self.block.size
        pieces = [
            (at, _plain(tables[period].action(name, flat[at] % size)))
            for period, at in values.groups(flat // size)
        ]
        return values.merge(pieces, len(flat))

    @cached_property
    def _live(self) -> tuple[Ints, Domain]:
        """A table lists only the states that have an action."""
        live = np.flatnonzero(np.concatenate([table.live for table in self.solution.tables]))
        every = product(self.block.evaluator.texts, self._factors)
        kept = every.take(live)
        return live, _LiveStates(kept.texts, kept.columns, kept.axes, every=every, policy=self)

    def no_action(self, flat: int) -> ModelError:
        block, (period, state) = self.block, divmod(flat, self.block.size)
        shown = self.solution.stages.states.show(state, block.evaluator.texts)
        message = f"`{block.name}` has no allowed action at {', '.join(block.when(period) + shown)}"
        hint = (
            "the policy never gets there; report the whole table, which leaves such states out, "
            f"or filter with `if {block.name}.share[…] > 0`"
        )
        return error("no-action", message, hint=hint)


def _plain(members: Members) -> Value:
    """Numbers as numbers, unless they carry a table's rows."""
    if isinstance(members, Keys) and is_numeric(members) and not members.axis.homes:
        return members.codes.view(np.float64)
    return members


@dataclass(eq=False)
class _LiveStates(Domain):
    every: Domain = field(kw_only=True)
    policy: Policy = field(kw_only=True)

    def find(self, columns: Sequence[Ints]) -> Ints:
        found = super().find(columns)
        if (found < 0).any():
            places = self.every.find([column[found < 0] for column in columns])
            if places.min() >= 0:
                raise self.policy.no_action(int(places[0]))
        return found


class _Means(Record):
    kind = "policy's `expected`"

    def __init__(self, policy: Policy) -> None:
        self._policy = policy

    @property
    def fields(self) -> Sequence[str]:
        return list(self._policy.means)

    def field(self, name: str, span: Span) -> Value:
        means, periods = self._policy.means[name], self._policy.block.periods
        return means if periods is None else Family.of(span.text, periods, means)
