"""An answer as tables for people: short, side by side, and without long runs of zeros."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from scmdsl.answer import Cell, Listing, Scenario, Trip
from scmdsl.arrays import Floats, Key, Member
from scmdsl.present.summary import side_by_side
from scmdsl.workbench.output.page import MOST_ROWS, Facts, Part, Table
from scmdsl.workbench.output.sheets import Sheet

_MOST_TABLES = 40
_MOST_FACTS = 12
_SHORT = 24
_WIDEST = 8


class View:
    """A listing, with its members and numbers worked out once."""

    def __init__(self, listing: Listing) -> None:
        self.listing, self.name, self.values = listing, listing.name, listing.values
        self.headings = ["" if name.startswith("index") else name for name in listing.indices]

    @cached_property
    def members(self) -> list[Member]:
        return self.listing.members()

    @cached_property
    def numbers(self) -> Floats | None:
        """None if it holds text; NaN where a value is missing, or too large to draw."""
        if any(isinstance(value, str) for value in self.values):
            return None
        numbers = np.array(self.values, dtype=np.float64)
        return np.where(np.abs(numbers) < 1e300, numbers, np.nan)

    def keys(self, axis: int) -> list[Key]:
        return list(dict.fromkeys(member[axis] for member in self.members))


def listing_parts(views: Sequence[View]) -> list[Part]:
    scalars = [(view.name, view.values[0]) for view in views if not view.headings]
    parts: list[Part] = []
    if scalars:
        few = len(scalars) <= _MOST_FACTS
        parts.append(
            Facts(scalars) if few else Table(Sheet("", ["name", "value"], scalars), is_mixed=True)
        )
    groups = _alike([view for view in views if view.headings])
    parts += [_matrix(group[0]) or _columns(group) for group in groups[:_MOST_TABLES]]
    if len(groups) > _MOST_TABLES:
        parts.append(
            f"{len(groups) - _MOST_TABLES:,} more tables are left out; a workbook has all."
        )
    return parts


def _alike(views: Sequence[View]) -> list[list[View]]:
    """Names over the same one set share a table."""
    groups: list[list[View]] = []
    for view in views:
        for group in groups if len(view.headings) == 1 else ():
            first = group[0]
            fits = len(group) < _WIDEST and first.headings == view.headings
            if fits and first.members == view.members:
                group.append(view)
                break
        else:
            groups.append([view])
    return groups


def _columns(group: Sequence[View]) -> Table:
    first, names = group[0], [view.name for view in group]
    kept: Sequence[int] = range(len(first.values))
    caption = "" if kept else "It has no members."
    if len(kept) > _SHORT and first.listing.kind != "report":
        kept = sorted({at for view in group for at, value in enumerate(view.values) if value != 0})
        if zeros := len(first.values) - len(kept):
            caption = f"Rows that are 0 are left out: {zeros:,} of {len(first.values):,}."
    rows = [
        [*map(str, first.members[at]), *(view.values[at] for view in group)]
        for at in kept[:MOST_ROWS]
    ]
    sheet = Sheet(", ".join(names), [*first.headings, *names], rows)
    return Table(sheet, caption, more=len(kept) - len(rows))


def _matrix(view: View) -> Table | None:
    """Two subscripts as rows and columns, where that is small and mostly filled."""
    if len(view.headings) != 2 or not 2 < len(view.values) <= 30 * _WIDEST:
        return None
    keys = [view.keys(0), view.keys(1)]
    across = 0 if len(keys[1]) > _WIDEST else 1
    down = 1 - across
    if len(keys[across]) > _WIDEST or 2 * len(view.values) < len(keys[0]) * len(keys[1]):
        return None
    found = {(m[down], m[across]): v for m, v in zip(view.members, view.values, strict=True)}
    rows = [[str(a), *(found.get((a, b)) for b in keys[across])] for a in keys[down]]
    corner = view.headings[down] + f" ╲ {view.headings[across]}" * bool(view.headings[across])
    return Table(Sheet(view.name, [corner, *map(str, keys[across])], rows))


def route_table(name: str, trips: Sequence[Trip]) -> Table:
    measures = [
        m for m in ("length", "cost", "load") if any(getattr(t, m) is not None for t in trips)
    ]
    rows: list[list[Cell]] = []
    for number, trip in enumerate(trips[:MOST_ROWS], 1):
        stops = " → ".join(map(str, trip.stops[:300])) + " → …" * (len(trip.stops) > 300)
        rows.append([number, len(set(trip.stops)), *(getattr(trip, m) for m in measures), stops])
    sheet = Sheet(name, ["route", "nodes", *measures, "stops"], rows)
    return Table(sheet, more=len(trips) - len(rows))


def scenario_tables(scenarios: Sequence[Scenario], extreme: bool = False) -> Iterator[Table]:
    """Each group's likeliest, or its lowest and highest, with the rows that are not all zero."""
    groups: dict[int, list[int]] = {}
    for at, scenario in enumerate(scenarios):
        groups.setdefault(scenario.group, []).append(at)
    for group, places in list(groups.items())[:4]:
        chosen = sorted(sorted(places, key=lambda at: -scenarios[at].probability)[:_WIDEST])
        if extreme:
            chosen = sorted(places, key=lambda at: _total(scenarios[at]))
            del chosen[_WIDEST // 2 : -_WIDEST // 2]
        which = "the lowest and highest" if extreme else "the likeliest"
        notes = [f"{len(chosen)} of {len(places):,} scenarios: {which}."] * (
            len(chosen) < len(places)
        )
        notes += [f"Group {group} of {len(groups):,} independent ones."] * (len(groups) > 1)
        rows = side_by_side([scenarios[at] for at in chosen])
        headings = ["scenario", *(str(at + 1) for at in chosen)]
        yield Table(Sheet("", headings, rows), " ".join(notes), is_mixed=True)


def _total(case: Scenario) -> float:
    return sum(float(value or 0) for listing in case.random for value in listing.values)
