"""Policies for people and for JSON: an (s, S) rule in words, and any other table in brief."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from scmdsl.answer import PolicyAnswer, PolicyLevels, PolicyRow
from scmdsl.arrays import Key
from scmdsl.present.text import Styled, shown

_MOST_RULES = 40
_MOST_LINES = 12
_MOST_STRETCHES = 5


def as_data(policy: PolicyAnswer) -> dict[str, Any]:
    levels = [
        {
            "from": policy.periods[first] if policy.periods else None,
            "to": policy.periods[last] if policy.periods else None,
            "s": each.below if each else None,
            "S": each.up_to if each else None,
        }
        for first, last, each in _runs(policy.levels or ())
    ]
    return {
        "value": policy.value,
        "criterion": policy.criterion,
        "rule": "; ".join(rule_lines(policy)) or None,
        "levels": levels or None,
    }


def rule_lines(policy: PolicyAnswer) -> list[str]:
    """The (s, S) rule, with a line for each run of equal periods; nothing for any other table."""
    runs = _runs(policy.levels or ())
    return list(_by_period(policy, ((a, b, _rule(policy, each)) for a, b, each in runs)))


def _rule(policy: PolicyAnswer, levels: PolicyLevels | None) -> str:
    action, state = policy.actions[0], policy.states[0]
    if levels is None:
        return f"{action} is always 0"
    return f"{action} up to {shown(levels.up_to)} when {state} is below {shown(levels.below)}"


def _runs(values: Iterable[Any]) -> Iterator[tuple[int, int, Any]]:
    """The first and last place of each run of equal values, and that value."""
    first = 0
    for value, run in itertools.groupby(values):
        last = first + sum(1 for _ in run) - 1
        yield first, last, value
        first = last + 1


def _by_period(policy: PolicyAnswer, runs: Iterable[tuple[int, int, str]]) -> Iterator[str]:
    for first, last, text in runs:
        if last - first + 1 >= len(policy.periods):
            yield text
        else:
            yield f"{policy.period} = {_span(policy.periods[first], policy.periods[last])}: {text}"


def _span(first: Key, last: Key) -> str:
    joint = " to " if isinstance(first, str) else ".."
    return str(first) if first == last else f"{first}{joint}{last}"


def section(out: Styled, name: str, policy: PolicyAnswer) -> None:
    what = "reward" if policy.maximize else "cost"
    meaning = {
        "total": f"{'' if policy.is_sure else 'expected '}total {what}",
        "discounted": f"expected discounted {what}",
        "average": f"long-run average {what} per period",
    }[policy.criterion]
    out.line()
    out.line((f"Policy {name}", "bold underline"))
    out.line(f"  value {shown(policy.value)}", (f" ({meaning})", "dim"))
    if not policy.actions:
        return
    is_path = policy.is_sure and bool(policy.periods)
    if policy.levels:
        is_cut = _lines(out, rule_lines(policy), _MOST_RULES)
    elif is_path:
        is_cut = _path(out, policy)
    elif len(policy.states) == 1:
        tables = (_stretches(policy, policy.table(at)) for at in range(len(policy.periods) or 1))
        lines = list(itertools.islice(_by_period(policy, _runs(tables)), _MOST_LINES + 1))
        is_cut = _lines(out, lines, _MOST_LINES) or any(line.endswith("…") for line in lines)
    else:
        is_cut = _likeliest(out, policy)
    if is_cut:
        hint = f"  `report table = {name}.{policy.actions[0]}` gives the whole table"
        out.line((hint, "dim"))


def _lines(out: Styled, lines: Sequence[str], most: int) -> bool:
    for line in lines[:most]:
        out.line(f"  {line}")
    if len(lines) > most:
        out.line("  …")
    return len(lines) > most


def _cells(row: PolicyRow) -> list[str]:
    return list(map(shown, (*row.states, *row.actions)))


def _path(out: Styled, policy: PolicyAnswer) -> bool:
    """With nothing left to chance the plan is one path; a long one's idle periods are left out."""
    steps = [(period, policy.visited(at)[0]) for at, period in enumerate(policy.periods)]
    if len(steps) > _MOST_RULES:
        steps = [(period, row) for period, row in steps if any(row.actions)]
    rows = [[str(period), *_cells(row)] for period, row in steps[:_MOST_RULES]]
    out.table([[policy.period, *policy.states, *policy.actions], *rows], 1)
    if len(steps) > _MOST_RULES:
        out.line((f"  and {len(steps) - _MOST_RULES:,} more with an action other than 0", "dim"))
    return len(steps) > _MOST_RULES


def _likeliest(out: Styled, policy: PolicyAnswer) -> bool:
    """The states that the policy is most often in: in the long run, or in each period."""
    if policy.periods:
        heading, caption = [policy.period], "the likeliest state in each period"
        chosen = [
            ([str(period)], max(policy.visited(at), key=lambda row: row.chance))
            for at, period in enumerate(policy.periods[:_MOST_LINES])
        ]
    else:
        heading, caption = [], "the likeliest states in the long run"
        ranked = sorted(policy.visited(0), key=lambda row: -row.chance)
        chosen = [([], row) for row in ranked[:_MOST_LINES]]
    rows = [[*when, *_cells(row), f"{row.chance:.1%}"] for when, row in chosen]
    out.line((f"  {caption}:", "dim"))
    out.table([[*heading, *policy.states, *policy.actions, "share"], *rows], len(heading))
    return True


def _stretches(policy: PolicyAnswer, table: list[PolicyRow]) -> str:
    """The table as stretches of the state that share an action, or a level that it fills up to."""
    found: list[str] = []
    first = 0
    while first < len(table) and len(found) < _MOST_STRETCHES:
        rest = table[first:]
        _, last, actions = next(_runs(row.actions for row in rest))
        text = " and ".join(f"{n} {shown(a)}" for n, a in zip(policy.actions, actions, strict=True))
        _, filling, top = next(_runs(map(_top, rest)))
        if top is not None and filling > max(last, 1):
            last, text = filling, f"{policy.actions[0]} up to {shown(top)}"
        states = [row.states[0] for row in rest[: last + 1]]
        is_list = isinstance(states[0], str)
        where = " or ".join(map(str, states)) if is_list else _span(states[0], states[-1])
        if found and len(actions) == 1:
            found.append(f"{text.removeprefix(policy.actions[0]).lstrip()} when {where}")
        else:
            found.append(f"{text} when {policy.states[0]} is {where}")
        first += last + 1
    return ", ".join(found + ["…"] * (first < len(table)))


def _top(row: PolicyRow) -> float | None:
    level, order = row.states[0], row.actions[0]
    if len(row.actions) > 1 or isinstance(level, str) or isinstance(order, str) or order <= 0:
        return None
    return round(level + order, 9)
