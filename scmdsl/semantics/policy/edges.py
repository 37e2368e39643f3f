"""Warns where the policy presses against the edge of a state's range.

An edge at 0 (or a low one at 1) is taken as natural. So are those of a state that moves only one
way, as a budget that is used up; and one at which a constraint states the limit.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.algebra.form import Form
from scmdsl.arrays import Bools, Floats
from scmdsl.diagnostics import warning
from scmdsl.policies.stage import Moves
from scmdsl.semantics.policy.block import State
from scmdsl.semantics.policy.choosing import Choice, Limit
from scmdsl.semantics.policy.formulas import Case
from scmdsl.semantics.policy.rows import Rows
from scmdsl.semantics.policy.stages import Stages
from scmdsl.semantics.policy.structure import sure_ports

# The chance in some period from which pressing on an edge is worth a warning.
_OFTEN = 1e-3
# A short range is a list of conditions, whose last is as natural as any other.
_LONG = 10


@dataclass
class _Edge:
    state: State
    place: int
    side: int
    chance: float = 0.0
    nears: bool = False
    leaves: bool = False

    @property
    def value(self) -> float:
        return float(self.state.points.values[-(self.side > 0)])


class Edges:
    def __init__(self, stages: Stages) -> None:
        self.stages, self.block = stages, stages.block
        self._choices = [step for step in stages.steps if isinstance(step, Choice)]
        edges = [
            _Edge(state, place, side)
            for place, state in enumerate(self.block.states)
            if state.numeric and len(state.points) > 2 and self._choices
            for side in (-1, 1)
        ]
        self._edges = [e for e in edges if e.value != 0 and (e.side, e.value) != (-1, 1)]

    def watch(self, period: int, rows: Rows, mass: Floats, cases: list[Case], moves: Moves) -> None:
        """These rows are visited with this mass, and each has a row of `moves`."""
        shape = self.block.shape
        for edge in self._edges:
            stride, count = int(np.prod(shape[edge.place + 1 :])), shape[edge.place]
            now, after = rows.states // stride % count, moves.targets // stride % count
            end = count - 1 if edge.side > 0 else 0
            towards = edge.side * (after - now[:, None])
            edge.nears, edge.leaves = (
                edge.nears or towards.max() > 0,
                edge.leaves or towards.min() < 0,
            )
            arriving = ((after == end) * moves.weights).sum(axis=1)
            if (edge.state.name, edge.side) in self.stages.transitions.overshot:
                pressing = (arriving > 0) * 1.0  # the range itself rules actions out
            else:
                pressing = arriving * (count > _LONG and self._is_capped(edge, cases))
            pressing = np.maximum(pressing, self._filled_up(edge, rows, cases))
            if mass @ pressing > edge.chance:
                stated = self._stated(edge, rows, period)
                edge.chance = max(edge.chance, float(mass @ (pressing * ~stated)))

    def _is_capped(self, edge: _Edge, cases: list[Case]) -> bool:
        """Whether `min` or `max` cuts the next value off at the edge."""
        atoms, cap = self.stages.calculator.atoms, Form(-edge.side * edge.value)
        top = (atom for case in cases if case.forms for atom in case.forms[edge.place].terms)
        return any(
            atoms.operator(atom) == "max" and cap in atoms.compounds[atom].arguments
            for atom in atoms.reachable(top)
        )

    def _filled_up(self, edge: _Edge, rows: Rows, cases: list[Case]) -> Bools:
        """Where an action whose range follows the state takes it to the edge before the outcome."""
        found, symbols = np.zeros(rows.size, dtype=bool), self.block.symbols
        name, calculator = edge.state.name, self.stages.calculator
        actions = {symbols[c.name] for c in self._choices if name in c.formula.variables}
        for case in cases if actions else ():
            for port in sure_ports(calculator.atoms, (case.forms or ())[edge.place :][:1]):
                if symbols[name] in port.terms and not actions.isdisjoint(port.terms):
                    level = calculator.sure(case.rows, port) / port.terms[symbols[name]]
                    found[case.places] |= np.abs(level - edge.value) < edge.state.points.spacing / 2
        return found

    def _stated(self, edge: _Edge, rows: Rows, period: int) -> Bools:
        found, leaves = np.zeros(rows.size, dtype=bool), {self.block.symbols[edge.state.name]}
        for step in self.stages.steps:
            if isinstance(step, Limit):
                found |= step.is_tight(rows, period, leaves)
        return found

    def warn(self) -> None:
        block = self.block
        for edge in self._edges:
            if edge.chance >= _OFTEN and ((edge.nears and edge.leaves) or block.periods is None):
                message = (
                    f"`{block.name}` presses `{edge.state.name}` against {number(edge.value)}, the "
                    f"{'top' if edge.side > 0 else 'bottom'} of its range, so the range may be "
                    "deciding the answer"
                )
                hint = "widen the range and compare; if the limit is real, state it as a constraint"
                span = edge.state.node.members.span
                block.evaluator.ledger.say(warning("range-edge", message, span, hint))
