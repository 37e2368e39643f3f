"""A policy as tables for people."""

from __future__ import annotations

from itertools import groupby

from scmdsl.answer import Cell, PolicyAnswer
from scmdsl.workbench.output.page import Part, Table
from scmdsl.workbench.output.sheets import Sheet
from scmdsl.workbench.output.tabulate import expected_sheet, levels_sheet

_SHORT = 24
_MEASURES = {"average": "a period", "discounted": "discounted", "total": "in all"}


def worth(name: str, policy: PolicyAnswer) -> tuple[str, Cell]:
    kind = "reward" if policy.maximize else "cost"
    mean = "mean " * (not policy.is_sure)
    return f"{name}: {mean}{kind} {_MEASURES[policy.criterion]}", policy.value


def parts(policy: PolicyAnswer) -> list[Part]:
    found: list[Part] = []
    if policy.levels:
        found.append(Table(levels_sheet("Rule", policy), "Below s, order up to S."))
    if not policy.periods:
        return [*found, _reached(policy)]
    if policy.is_sure:
        return [*found, _path(policy)]
    means = expected_sheet("Means from the start", policy)
    return [*found, *[means] * (len(means.headings) > 1), _first_period(policy)]


def _reached(policy: PolicyAnswer) -> Table:
    every = policy.table(0)
    rare = 5e-3 * max(row.chance for row in every) * (len(every) > _SHORT)
    rows = [[*row.states, *row.actions, row.chance] for row in every if row.chance >= rare]
    sheet = Sheet("By state", [*policy.states, *policy.actions, "long-run share"], rows)
    return Table(sheet, "States that are rarely reached are left out." * (len(rows) < len(every)))


def _path(policy: PolicyAnswer) -> Table:
    rows = [
        [str(key), *row.states, *row.actions]
        for at, key in enumerate(policy.periods)
        for row in policy.visited(at)
        if any(action != 0 for action in row.actions) or len(policy.periods) <= _SHORT
    ]
    caption = "Periods whose actions are 0 are left out." * (len(rows) < len(policy.periods))
    return Table(Sheet("Path", [policy.period, *policy.states, *policy.actions], rows), caption)


def _first_period(policy: PolicyAnswer) -> Sheet:
    """Neighbours in the last state that act alike share a row."""
    rows: list[list[Cell]] = []
    for (states, actions), run in groupby(policy.table(0), lambda r: (r.states[:-1], r.actions)):
        keys = [row.states[-1] for row in run]
        if len(keys) > 2 and not isinstance(keys[0], str):
            keys = [f"{keys[0]} to {keys[-1]}"]
        rows += [[*map(str, (*states, key)), *actions] for key in keys]
    title = f"When {policy.period} is {policy.periods[0]}"
    return Sheet(title, [*policy.states, *policy.actions], rows)
