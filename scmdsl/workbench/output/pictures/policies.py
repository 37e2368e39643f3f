"""A policy's actions by state, and where following it leads."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np

from scmdsl.answer import PolicyAnswer, PolicyRow
from scmdsl.arrays import Floats, Key
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.drawing import BLUE, GREEN, INK, label
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.pictures.scene import Drawing, Scene
from scmdsl.workbench.output.pictures.series import heat

_MOST_ROWS_READ = 300_000
_MOST_CELLS_A_SIDE = 250
_MOST_BARS = 80
_FAR = " States far from those that are reached are left out."


def charts(scene: Scene) -> Iterator[Drawing]:
    for name, policy in scene.answer.policies.items():
        rows = policy.table(0)
        for action in range(min(len(policy.actions), 2)):
            if len(policy.states) > 1:
                yield partial(_by_two_states, name, policy, rows, action)
            elif len(policy.periods) > 1:
                yield partial(_by_period, name, policy, len(rows), action)
            else:
                yield partial(_by_state, name, policy, rows, action)
        if len(policy.periods) > 1:
            if policy.expected():
                yield partial(_course, name, policy)
        elif not policy.periods:
            yield partial(_long_run, name, policy, rows)


def _near(visited: list[PolicyRow]) -> Callable[[PolicyRow], bool]:
    """A model's range of states is often far wider than what following the policy leads to."""
    states = [row.states[0] for row in visited if row.chance > 1e-6]
    numbers = [state for state in states if not isinstance(state, str)]
    if len(set(numbers)) < 5:
        return lambda _: True
    low, high = min(numbers), max(numbers)
    low, high = low - (high - low) / 2, high + (high - low) / 2
    return lambda row: isinstance(row.states[0], str) or low <= row.states[0] <= high


def _in_order(keys: Sequence[Key]) -> list[Key]:
    distinct = list(dict.fromkeys(keys))
    return distinct if any(isinstance(key, str) for key in distinct) else sorted(distinct)


def _thinned(keys: list[Key], most: int = _MOST_CELLS_A_SIDE) -> list[Key]:
    return keys[:: -(-len(keys) // most)]


def _numbered(actions: Sequence[Key]) -> tuple[Floats, list[Key]]:
    """Actions as numbers; and the names that they count, if they are texts."""
    if not any(isinstance(action, str) for action in actions):
        return np.array(actions, dtype=np.float64), []
    names = _in_order(actions)
    place = {name: at for at, name in enumerate(names)}
    return np.array([place[action] for action in actions], dtype=np.float64), names


def _by_state(name: str, policy: PolicyAnswer, rows: list[PolicyRow], action: int) -> Figure:
    chosen = {row.states[0]: row.actions[action] for row in filter(_near(policy.visited(0)), rows)}
    caption = "What to do in each state." + _FAR * (len(chosen) < len(rows))
    states = _in_order(list(chosen))
    numbers, names = _numbered([chosen[state] for state in states])
    with drawing.canvas() as axes:
        x = drawing.along(axes, states)
        axes.step(x, numbers, where="mid", color=BLUE, marker="o" if len(x) <= 40 else "")
        if names:
            axes.set_yticks(range(len(names)), list(map(label, names)))
        elif (numbers == np.rint(numbers)).all():
            axes.locator_params(axis="y", integer=True)
        axes.set(xlabel=policy.states[0], ylabel=policy.actions[action])
        return drawing.finished(axes, _title(name, policy, action), caption)


def _title(name: str, policy: PolicyAnswer, action: int) -> str:
    return f"Policy {name}: {policy.actions[action]}"


def _by_period(name: str, policy: PolicyAnswer, size: int, action: int) -> Figure:
    most = int(np.clip(_MOST_ROWS_READ // max(size, 1), 2, _MOST_CELLS_A_SIDE))
    step = -(-len(policy.periods) // most)
    places = range(0, len(policy.periods), step)
    near = _near([row for at in places for row in policy.visited(at)])
    every = [(policy.periods[at], row) for at in places for row in policy.table(at)]
    cells = {(row.states[0], period): row.actions[action] for period, row in every if near(row)}
    caption = "What to do in each period and state." + f" One period in {step}." * (step > 1)
    caption += _FAR * (len(cells) < len(every))
    names = (policy.states[0], policy.period)
    return _chart(_title(name, policy, action), cells, policy.periods[::step], names, caption)


def _by_two_states(name: str, policy: PolicyAnswer, rows: list[PolicyRow], action: int) -> Figure:
    rest = max(rows, key=lambda row: row.chance).states[2:]
    cells = {(r.states[1], r.states[0]): r.actions[action] for r in rows if r.states[2:] == rest}
    fixed = [f"{policy.period} is {label(policy.periods[0])}"] if policy.periods else []
    fixed += [f"{n} is {label(key)}" for n, key in zip(policy.states[2:], rest, strict=True)]
    caption = "What to do in each state" + f", when {' and '.join(fixed)}" * bool(fixed) + "."
    columns = _in_order([column for _, column in cells])
    names = (policy.states[1], policy.states[0])
    return _chart(_title(name, policy, action), cells, columns, names, caption)


def _chart(
    title: str,
    cells: dict[tuple[Key, Key], Key],
    columns: list[Key],
    names: tuple[str, str],
    caption: str,
) -> Figure:
    numbers, actions = _numbered(list(cells.values()))
    number_of = dict(zip(cells, numbers.tolist(), strict=True))
    every = _in_order([row for row, _ in cells])
    rows, across = _thinned(every), _thinned(columns)
    grid = np.array([[number_of.get((r, c), np.nan) for c in across] for r in rows])
    with drawing.canvas() as axes:
        bar = heat(axes, grid, rows, across)
        if actions:
            bar.set_ticks(range(len(actions)), labels=list(map(label, actions)))
        axes.invert_yaxis()
        axes.set(ylabel=names[0], xlabel=names[1])
        caption += " Grey states have no allowed action." * bool(np.isnan(grid).any())
        caption += " Only some states are drawn." * (grid.size < len(every) * len(columns))
        return drawing.finished(axes, title, caption)


def _course(name: str, policy: PolicyAnswer) -> Figure:
    with drawing.canvas() as axes:
        x = drawing.along(axes, policy.periods)
        entries = [
            (axes.plot(x, means, "o-" if len(x) <= 20 else "-")[0], label(each))
            for each, means in list(policy.expected().items())[:6]
        ]
        if policy.levels:
            for text, field, colour in (("s", "below", INK), ("S", "up_to", GREEN)):
                levels = [getattr(rule, field) if rule else np.nan for rule in policy.levels]
                style = {"where": "mid", "color": colour, "lw": 1, "ls": "--"}
                entries.append((axes.step(x, levels, **style)[0], text))
        axes.set_xlabel(policy.period)
        drawing.legend(axes, entries)
        caption = "From the start, with each state as its period begins."
        caption += " These are means." * (not policy.is_sure)
        caption += " The rule: below s, order up to S." * bool(policy.levels)
        return drawing.finished(axes, f"Following {name}", caption)


def _long_run(name: str, policy: PolicyAnswer, rows: list[PolicyRow]) -> Figure:
    shares: dict[Key, float] = {}
    for row in rows:
        shares[row.states[0]] = shares.get(row.states[0], 0.0) + row.chance
    states = _in_order(list(shares))
    chances = np.array([shares[state] for state in states])
    seen = np.flatnonzero(chances > 1e-4 * chances.max())
    kept = slice(max(seen[0] - 1, 0), seen[-1] + 2)
    with drawing.canvas() as axes:
        x = drawing.along(axes, states[kept])
        if len(x) <= _MOST_BARS:
            axes.bar(x, chances[kept], 0.85 * min(np.diff(x), default=1), color=BLUE, alpha=0.8)
        else:
            axes.plot(x, chances[kept], color=BLUE)
        axes.yaxis.set_major_formatter(drawing.percent)
        axes.set(xlabel=policy.states[0], ylabel="share of periods")
        return drawing.finished(axes, f"Following {name}", "Where it is in the long run.")
