"""The JSON result."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from scmdsl.answer import Answer, Listing, Scenario, Trip
from scmdsl.arrays import Key
from scmdsl.diagnostics import Diagnostic
from scmdsl.present.policies import as_data as policy_data

FORMAT = 1


def nested(listing: Listing) -> Any:
    """A scalar's value, or dicts nested by index."""
    if not listing.indices:
        return listing.values[0]
    root: dict[Key, Any] = {}
    prefix, level = None, root
    for member, value in zip(listing.members(), listing.values, strict=True):
        if member[:-1] != prefix:
            prefix, level = member[:-1], root
            for key in prefix:
                level = level.setdefault(key, {})
        level[member[-1]] = value
    return root


def routes(answer: Answer) -> dict[str, list[list[Key]]]:
    return {name: [trip.stops for trip in trips] for name, trips in answer.routes.items()}


def policies(answer: Answer) -> dict[str, dict[str, Any]]:
    return {name: policy_data(policy) for name, policy in answer.policies.items()}


def finite(value: Any) -> Any:
    """JSON has no infinity, so it is written as text."""
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else "inf" if value > 0 else "-inf"
    return value


def values(listings: Iterable[Listing]) -> dict[str, Any]:
    found = {}
    for listing in listings:
        if math.inf in listing.values or -math.inf in listing.values:
            listing = replace(listing, values=list(map(finite, listing.values)))
        found[listing.name] = nested(listing)
    return found


def diagnostic(found: Diagnostic) -> dict[str, Any]:
    keys = ("severity", "code", "message", "hint", "file", "line", "column")
    return {key: getattr(found, key) for key in keys}


def _trip(trip: Trip) -> dict[str, Any]:
    return {
        key: getattr(trip, key) for key in ("stops", "length", "cost", "load", "arrivals", "starts")
    }


def _scenario(scenario: Scenario) -> dict[str, Any]:
    return {
        "group": scenario.group,
        "probability": scenario.probability,
        "random": values(scenario.random),
        "recourse": values(scenario.recourse),
    }


def scenarios(listed: Callable[[], list[Scenario]] | None) -> list[dict[str, Any]]:
    return list(map(_scenario, listed())) if listed else []


def as_data(answer: Answer) -> dict[str, Any]:
    return {
        "format": FORMAT,
        "status": answer.status,
        "guarantee": answer.guarantee,
        "objective": finite(answer.objective),
        "bound": answer.bound if answer.bound is not None and math.isfinite(answer.bound) else None,
        "gap": answer.gap,
        "interval": answer.interval,
        "verified": answer.verified,
        "values": values(answer.listings.values()),
        "routes": routes(answer),
        "trips": {name: list(map(_trip, trips)) for name, trips in answer.routes.items()},
        "policies": policies(answer),
        "scenarios": scenarios(answer.scenarios),
        "worst_case": scenarios(answer.worst_case),
        "worst_case_of": answer.worst_case_of,
        "conflict": answer.conflict,
        "diagnostics": list(map(diagnostic, answer.diagnostics)),
        "solver": answer.solver,
        "seconds": {stage: round(seconds, 4) for stage, seconds in answer.seconds.items()},
    }


def to_json(answer: Answer) -> str:
    data = as_data(answer)
    try:
        return json.dumps(data, ensure_ascii=False, allow_nan=False)
    except ValueError:  # an infinity in a rare place, such as a member
        return json.dumps(_all_finite(data), ensure_ascii=False, allow_nan=False)


def _all_finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {finite(key): _all_finite(value) for key, value in data.items()}
    return list(map(_all_finite, data)) if isinstance(data, list | tuple) else finite(data)
