"""A model's solved policies, as plain data for the presenters."""

from __future__ import annotations

from functools import partial

import numpy as np

from scmdsl.answer import PolicyAnswer, PolicyLevels, PolicyRow
from scmdsl.arrays import Ints, Key
from scmdsl.policies.shapes import reorder_levels
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.keys import Texts, number_codes, plain
from scmdsl.semantics.policy.record import Policy
from scmdsl.semantics.policy.rows import columns_of, is_numeric
from scmdsl.semantics.policy.wording import criterion
from scmdsl.semantics.values import Objects
from scmdsl.syntax import nodes


def policies_of(evaluator: Evaluator) -> dict[str, Policy]:
    found = {
        name: value.items[0]
        for name, node in evaluator.names.declarations.items()
        if isinstance(node, nodes.Policy) and isinstance(value := evaluator.lookup(name), Objects)
    }
    return {name: policy for name, policy in found.items() if isinstance(policy, Policy)}


def answer_of(policy: Policy) -> PolicyAnswer:
    block = policy.block
    periods = _labels(block.evaluator.texts, list(block.periods.columns)) if block.periods else []
    return PolicyAnswer(
        value=policy.solution.value,
        maximize=block.cost.maximize,
        criterion=criterion(block),
        period=", ".join(block.period_names) or "period",
        periods=periods,
        states=tuple(state.name for state in block.states),
        actions=tuple(policy.actions),
        levels=_levels(policy),
        is_sure=all(len(visits.states) == 1 for visits in policy.solution.visits),
        table=partial(_table, policy, False),
        visited=partial(_table, policy, True),
        expected=lambda: {name: means.tolist() for name, means in policy.means.items()},
    )


def _labels(texts: Texts, columns: list[Ints]) -> list[Key]:
    keys = [texts.keys(column) for column in columns]
    return keys[0] if len(keys) == 1 else [", ".join(map(str, m)) for m in zip(*keys, strict=True)]


def _table(policy: Policy, only_visited: bool, period: int) -> list[PolicyRow]:
    block, solution = policy.block, policy.solution
    table, visits = solution.tables[period], solution.visits[period]
    states = visits.states if only_visited else np.flatnonzero(table.live)
    chances = np.zeros(len(states))
    chances[np.searchsorted(states, visits.states)] = visits.chances
    members = table.rows(solution.stages, states).members.values()
    columns = [_labels(block.evaluator.texts, columns_of(each)) for each in members]
    split = len(block.states)
    return [
        PolicyRow(cells[:split], cells[split:], chance)
        for cells, chance in zip(zip(*columns, strict=True), chances.tolist(), strict=True)
    ]


def _levels(policy: Policy) -> list[PolicyLevels | None] | None:
    """Each period's s and S, if the whole table is such a rule; None for one without orders."""
    block = policy.block
    if len(block.states) != 1 or len(policy.actions) != 1 or not block.states[0].numeric:
        return None
    found: list[PolicyLevels | None] = []
    telling = False
    for table in policy.solution.tables:
        live = np.flatnonzero(table.live)
        if not is_numeric(members := table.action(policy.actions[0], live)):
            return None
        orders = columns_of(members)[0].view(np.float64)
        levels = reorder_levels(block.states[0].points.values[live], orders)
        if levels is None and orders.any():
            return None
        # One order of 1 is as likely a yes or no as a quantity.
        telling = telling or bool(((orders != 0) & (orders != 1)).any())
        if levels is None:
            found.append(None)
        else:
            tidy = number_codes(np.array(levels)).view(np.float64).tolist()
            found.append(PolicyLevels(*map(plain, tidy)))
    return found if telling else None
