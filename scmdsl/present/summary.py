"""The answer for people: one line of verdict, then what is not zero."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from scmdsl.answer import Answer, Cell, Listing, Scenario, Trip
from scmdsl.present import policies
from scmdsl.present.text import Styled, shown

_MOST_ROWS = 40
_MOST_SCENARIOS = 6
_COLOURS = {"optimal": "green", "evaluated": "green", "feasible": "yellow"}
_GUARANTEES = {
    "exact": "exact",
    "safe": "safe (conservative)",
    "sampled": "sampled",
    "approximate": "approximate",
}


def summary(answer: Answer) -> Styled:
    out = Styled()
    _verdict(out, answer)
    listings = list(answer.listings.values())
    decisions = [each for each in listings if each.kind == "var" and not each.is_arcs]
    _section(out, "Decisions", decisions)
    for name, trips in answer.routes.items():
        _routes(out, name, trips)
    for name, policy in answer.policies.items():
        policies.section(out, name, policy)
    _section(out, "Recourse, on average", [each for each in listings if each.kind == "recourse"])
    if answer.scenarios:
        scenario_table(out, "Scenarios", answer.scenarios())
    if answer.worst_case:
        title = f"Worst case for {answer.worst_case_of}"
        scenario_table(out, title, answer.worst_case(), farthest=True)
    _section(out, "Reports", [each for each in listings if each.kind == "report"])
    return out


def _verdict(out: Styled, answer: Answer) -> None:
    headline = ""
    if answer.objective is not None:
        headline = f": {answer.objective_name or 'objective'} = {shown(answer.objective)}"
    out.line((answer.status, f"bold {_COLOURS.get(answer.status, 'red')}"), (headline, "bold"))
    facts = [_GUARANTEES[answer.guarantee]] if answer.guarantee else []
    if answer.interval:
        facts.append(f"95% interval {shown(answer.interval[0])} to {shown(answer.interval[1])}")
    if answer.status != "optimal" or (answer.gap or 0) > 1e-5:
        facts += [f"bound {shown(answer.bound)}"] * (answer.bound is not None)
        facts += [] if answer.gap is None else [f"gap {100 * answer.gap:.3g}%"]
    if answer.listings and answer.status != "evaluated":
        facts.append("verified" if answer.verified else "NOT verified")
    facts += [answer.solver] if answer.solver else []
    out.line((", ".join([*facts, f"{sum(answer.seconds.values()):.2f} s"]), "dim"))


def _section(out: Styled, title: str, listings: Sequence[Listing]) -> None:
    if not listings:
        return
    out.line()
    out.line((title, "bold underline"))
    scalars = [[each.name, shown(each.values[0])] for each in listings if not each.indices]
    if scalars:
        out.table(scalars, 1, heading=False)
    for number, each in enumerate(each for each in listings if each.indices):
        if number or scalars:
            out.line()
        _listing(out, each)


def _listing(out: Styled, listing: Listing) -> None:
    kept = [at for at, value in enumerate(listing.values) if value != 0 or listing.kind == "report"]
    if not kept:
        out.line(f"  {listing.name}: {'all 0' if listing.values else 'no members'}")
        return
    members = listing.members()
    rows = [[*map(str, members[at]), shown(listing.values[at])] for at in kept[:_MOST_ROWS]]
    headings = ["" if name.startswith("index") else name for name in listing.indices]
    out.table([[*headings, listing.name], *rows], len(headings))
    out.more(len(kept) - _MOST_ROWS)


def _routes(out: Styled, name: str, trips: Sequence[Trip]) -> None:
    out.line()
    out.line((f"Routes of {name}", "bold underline"))
    for number, trip in enumerate(trips, 1):
        cost = None if shown(trip.cost) == shown(trip.length) else trip.cost
        measures = (("length", trip.length), ("cost", cost), ("load", trip.load))
        facts = [f"{word} {shown(x)}" for word, x in measures if x is not None]
        between = len(trip.stops) - 2
        count = f"{between} stop{'s' * (between != 1)}"
        out.line((f"  {number}. ", "bold"), ", ".join([count, *facts]))
        out.line("     ", " → ".join(_timed_stops(trip)))


def _timed_stops(trip: Trip) -> list[str]:
    if not trip.arrivals or not trip.starts:
        return list(map(str, trip.stops))
    return [
        f"{stop} at {shown(round(arrival, 2))}"
        + f" (waits to {shown(round(start, 2))})" * (start > arrival)
        for stop, arrival, start in zip(trip.stops, trip.arrivals, trip.starts, strict=True)
    ]


def _distances_from_mean(scenarios: Sequence[Scenario]) -> list[float]:
    points = np.array(
        [[x for each in case.random for x in each.values] for case in scenarios], float
    )
    mean = np.array([case.probability for case in scenarios]) @ points
    return list(np.abs(points - mean).sum(axis=1).tolist())


def scenario_table(
    out: Styled, title: str, scenarios: Sequence[Scenario], farthest: bool = False
) -> None:
    """The likeliest scenarios, or the `farthest` out, with the rows that are not all zero."""
    first = [each for each in scenarios if each.group == 1]
    ranks = _distances_from_mean(first) if farthest else [each.probability for each in first]
    chosen = sorted(range(len(first)), key=lambda at: -ranks[at])[:_MOST_SCENARIOS]
    cases = [first[at] for at in sorted(chosen)]
    rows = side_by_side(cases)
    out.line()
    out.line(
        (title, "bold underline"),
        f" ({len(cases)}{' farthest out' * farthest} of {len(scenarios):,})"
        * (len(cases) < len(scenarios)),
    )
    out.table([list(map(shown, row)) for row in rows[:_MOST_ROWS]], 1)
    out.more(len(rows) - _MOST_ROWS)


def side_by_side(cases: Sequence[Scenario]) -> list[list[Cell]]:
    """A column for each scenario, without the recourse rows that are all zero."""
    rows: list[list[Cell]] = [["probability", *(case.probability for case in cases)]]
    for listings in zip(*([*case.random, *case.recourse] for case in cases), strict=True):
        for at, member in enumerate(listings[0].members()):
            values = [each.values[at] for each in listings]
            if any(values) or listings[0].kind == "random":
                subscript = f"[{', '.join(map(str, member))}]" if member else ""
                rows.append([listings[0].name + subscript, *values])
    return rows
