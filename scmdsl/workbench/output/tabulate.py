"""An answer as sheets, with every value in them."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from scmdsl.answer import Answer, Cell, Listing, PolicyAnswer, Scenario
from scmdsl.present.json_result import diagnostic
from scmdsl.workbench.output.sheets import Sheet, UniqueNames

_MOST_POLICY_ROWS = 1_000_000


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
        ("worst case for", answer.worst_case_of),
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
    rows += [(f"value of policy {name}", each.value) for name, each in answer.policies.items()]
    return Sheet("summary", ["item", "value"], rows)


def _others(answer: Answer) -> Iterator[Sheet]:
    if answer.routes:
        yield from _routes(answer)
    for name, policy in answer.policies.items():
        yield from _policy(name, policy)
    if answer.scenarios:
        yield from _cases("scenarios", "by scenario", answer.scenarios())
    if answer.worst_case:
        yield from _cases("worst case", "in worst case", answer.worst_case())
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
            totals.append((name, number, len(set(trip.stops)), trip.length, trip.load, trip.cost))
            for at, node in enumerate(trip.stops):
                times = [each[at] if each else None for each in (trip.arrivals, trip.starts)]
                stops.append((name, number, at, node, *times * timed))
    headings = ["constraint", "route", "stop", "node", *["arrival", "start"] * timed]
    yield Sheet("routes", headings, stops)
    yield Sheet("trips", ["constraint", "route", "nodes", "length", "load", "cost"], totals)


def _policy(name: str, policy: PolicyAnswer) -> Iterator[Sheet]:
    is_vast = len(policy.periods) * len(policy.table(0)) > _MOST_POLICY_ROWS
    states = policy.visited if is_vast else policy.table
    rows = [
        (*policy.periods[at : at + 1], *row.states, *row.actions, row.chance)
        for at in range(len(policy.periods) or 1)
        for row in states(at)
    ]
    period = [policy.period] * bool(policy.periods)
    headings = _distinct([*period, *policy.states, *policy.actions, "chance"])
    yield Sheet(f"{name} where reached" if is_vast else name, headings, rows)
    yield expected_sheet(f"{name} expected", policy)
    if policy.levels:
        yield levels_sheet(f"{name} rule", policy)


def expected_sheet(name: str, policy: PolicyAnswer) -> Sheet:
    means = policy.expected()
    rows = [
        (*policy.periods[at : at + 1], *(column[at] for column in means.values()))
        for at in range(len(policy.periods) or 1)
    ]
    return Sheet(name, _distinct([*[policy.period] * bool(policy.periods), *means]), rows)


def levels_sheet(name: str, policy: PolicyAnswer) -> Sheet:
    """A period without orders has empty cells."""
    rows = [
        (*policy.periods[at : at + 1], *((rule.below, rule.up_to) if rule else (None, None)))
        for at, rule in enumerate(policy.levels or ())
    ]
    return Sheet(name, [*[policy.period] * bool(policy.periods), "below s", "up to S"], rows)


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
