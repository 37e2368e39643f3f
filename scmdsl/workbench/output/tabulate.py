"""An answer as sheets, with every value in them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from scmdsl.answer import Answer, Cell, Listing, Scenario
from scmdsl.present.document import diagnostic
from scmdsl.workbench.output.sheets import Sheet, UniqueNames


def sheets(answer: Answer) -> list[Sheet]:
    """The summary, a sheet for each variable and report, and then whatever else there is."""
    summary, *others = (
        replace(sheet, name=beside(sheet.name, answer.listings))
        for sheet in (_summary(answer), *_others(answer))
    )
    return [summary, *map(listing_sheet, answer.listings.values()), *others]


def beside(name: str, names_in_model: Collection[str]) -> str:
    """Our own sheets give way to the model's names, which scripts will look for."""
    return UniqueNames(1000, "utf-8", taken=list(names_in_model)).claim(name)


def listing_sheet(listing: Listing) -> Sheet:
    pairs = zip(listing.members(), listing.values, strict=True)
    rows = [(*member, value) for member, value in pairs]
    return Sheet(listing.name, _distinct([*listing.indices, listing.name]), rows)


def _distinct(headings: Sequence[str]) -> list[str]:
    """Our own reader matches columns whatever their letter case."""
    names = UniqueNames(1000, "utf-8")
    return [names.claim(heading) for heading in reversed(headings)][::-1]


def _summary(answer: Answer) -> Sheet:
    low, high = answer.interval or (None, None)
    facts: list[tuple[str, Cell]] = [
        ("status", answer.status),
        ("guarantee", answer.guarantee),
        ("objective name", answer.objective_name),
        ("objective", answer.objective),
        ("95% interval, low", low),
        ("95% interval, high", high),
        ("bound", answer.bound),
        ("gap", answer.gap),
        ("verified", "yes" if answer.verified else "no"),
        ("solver", answer.solver),
        ("seconds", round(sum(answer.seconds.values()), 3)),
    ]
    rows = [fact for fact in facts if fact[1] is not None]
    for listing in answer.listings.values():
        if not listing.indices:
            kind = "mean of recourse" if listing.kind == "recourse" else listing.kind
            rows.append((f"{kind} {listing.name}", listing.values[0]))
        elif listing.kind == "recourse":
            rows.append((f"recourse {listing.name}", "its sheet holds the means"))
    return Sheet("summary", ["item", "value"], rows)


def _others(answer: Answer) -> Iterator[Sheet]:
    if answer.routes:
        yield from _routes(answer)
    if answer.scenarios:
        yield from _cases("scenarios", "by scenario", answer.scenarios())
    if answer.conflict:
        yield Sheet("conflict", ["constraint"], [[name] for name in answer.conflict])
    if answer.diagnostics:
        found = list(map(diagnostic, answer.diagnostics))
        yield Sheet("diagnostics", list(found[0]), [list(each.values()) for each in found])


def _routes(answer: Answer) -> Iterator[Sheet]:
    stops: list[Sequence[Cell]] = []
    totals: list[Sequence[Cell]] = []
    timed = any(trip.arrivals for trips in answer.routes.values() for trip in trips)
    for name, trips in answer.routes.items():
        for number, trip in enumerate(trips, 1):
            totals.append((name, number, len(set(trip.stops)), trip.length, trip.load))
            for at, node in enumerate(trip.stops):
                times = [each[at] if each else None for each in (trip.arrivals, trip.starts)]
                stops.append((name, number, at, node, *times * timed))
    headings = ["constraint", "route", "stop", "node", *["arrival", "start"] * timed]
    yield Sheet("routes", headings, stops)
    yield Sheet("trips", ["constraint", "route", "nodes", "length", "load"], totals)


def _cases(name: str, ending: str, cases: Sequence[Scenario]) -> Iterator[Sheet]:
    """The probabilities, and a sheet for each name that varies between the cases."""
    chances = [(number, case.group, case.probability) for number, case in enumerate(cases, 1)]
    yield Sheet(name, ["scenario", "group", "probability"], chances)
    headings: dict[str, list[str]] = {}
    rows: dict[str, list[Sequence[Cell]]] = {}
    for number, case in enumerate(cases, 1):
        for listing in (*case.random, *case.recourse):
            if listing.name not in rows:
                headings[listing.name] = _distinct(["scenario", *listing.indices, listing.name])
            pairs = zip(listing.members(), listing.values, strict=True)
            rows.setdefault(listing.name, []).extend((number, *m, value) for m, value in pairs)
    for each in rows:
        yield Sheet(f"{each} {ending}", headings[each], rows[each])
