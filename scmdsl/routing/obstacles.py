"""What makes a routing constraint impossible at a glance, in the user's names."""

from collections.abc import Iterator

import numpy as np

from scmdsl.arrays import Bools
from scmdsl.diagnostics import Diagnostic, listing, note
from scmdsl.program import Routing
from scmdsl.routing.feasibility import (
    countable_loads,
    fleet_range,
    home_of,
    is_over,
    load_of,
    single_loads,
    stops_of,
    vehicles_needed,
)
from scmdsl.routing.windows import tightened_windows

_Obstacle = tuple[str, str, str]


def obstacles(routing: Routing) -> list[Diagnostic]:
    """Notes that each prove the constraint impossible. The routing holds only usable arcs."""
    found = [*_missing_arcs(routing)] or [*_late_stops(routing)]
    found += [*_heavy_stops(routing)] or [*_wrong_fleet(routing)]
    return [
        note(code, f"`{routing.name}` cannot be met: {message}", routing.span, hint)
        for code, message, hint in found
    ]


def _named(routing: Routing, nodes: Bools) -> str:
    return listing(f"`{routing.nodes[node]}`" for node in np.flatnonzero(nodes).tolist())


def _others(routing: Routing, nodes: Bools) -> str:
    rest = nodes.copy()
    rest[nodes.argmax()] = False
    return f" (likewise {_named(routing, rest)})" if rest.any() else ""


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"


def _missing_arcs(routing: Routing) -> Iterator[_Obstacle]:
    nodes = len(routing.nodes)
    if nodes == 1 and routing.depot is not None:
        return
    hint = "add the missing arcs, or leave the stop out of the nodes"
    unentered = np.bincount(routing.heads, minlength=nodes) == 0
    unleft = np.bincount(routing.tails, minlength=nodes) == 0
    if unentered.any():
        yield "stop-without-arc", f"no usable arc enters {_named(routing, unentered)}", hint
    if unleft.any():
        yield "stop-without-arc", f"no usable arc leaves {_named(routing, unleft)}", hint
    if unentered.any() or unleft.any():
        return
    home = home_of(routing)
    for tails, heads, way in (routing.tails, routing.heads, 1), (routing.heads, routing.tails, -1):
        reached = np.arange(nodes) == home
        while len(frontier := heads[reached[tails] & ~reached[heads]]):
            reached[frontier] = True
        if not reached.all():
            start, end = (f"`{routing.nodes[home]}`", _named(routing, ~reached))[::way]
            yield "stop-without-arc", f"no path of usable arcs leads from {start} to {end}", hint
            return


def _late_stops(routing: Routing) -> Iterator[_Obstacle]:
    windows, home = routing.windows, home_of(routing)
    if windows is None or len(routing.nodes) == 1:
        return
    if (empty := is_over(windows.earliest, windows.latest)).any():
        stop = int(empty.argmax())
        yield (
            "stop-too-late",
            f"the window of `{routing.nodes[stop]}` opens at {windows.earliest[stop]:g}, after it "
            f"closes at {windows.latest[stop]:g}{_others(routing, empty)}",
            "check that `earliest` and `latest` are the right way round",
        )
        return
    tight = tightened_windows(routing)
    late = is_over(tight.earliest, windows.latest)
    if (late & np.isfinite(tight.earliest)).any():
        stop = int((late & np.isfinite(tight.earliest)).argmax())
        late[stop] = False
        yield (
            "stop-too-late",
            f"`{routing.nodes[stop]}` cannot be reached before {tight.earliest[stop]:g}, and its "
            f"window closes at {windows.latest[stop]:g}"
            + (f" (likewise {_named(routing, late)})" if late.any() else ""),
            "raise its `latest`, or check that `travel` and the windows use the same unit",
        )
    elif (stranded := is_over(tight.earliest, tight.latest)).any():
        yield (
            "stop-too-late",
            f"no vehicle can serve {_named(routing, stranded)} and be back at "
            f"`{routing.nodes[home]}` by {windows.latest[home]:g}",
            "raise the depot's `latest`, or let the stop be served earlier",
        )


def _heavy_stops(routing: Routing) -> Iterator[_Obstacle]:
    if (loads := countable_loads(routing)) is None:
        return
    alone = single_loads(routing)
    if (heavy := is_over(alone, loads.capacity)).any():
        stop = int(heavy.argmax())
        random = " at this reliability" if loads.needed else ""
        yield (
            "stop-too-heavy",
            f"`{routing.nodes[stop]}` needs {alone[stop]:g}{random}, and a vehicle carries "
            f"{loads.capacity:g}{_others(routing, heavy)}",
            "raise `capacity`, or split the stop into several that each fit",
        )


def _wrong_fleet(routing: Routing) -> Iterator[_Obstacle]:
    if routing.depot is None:
        return
    stops, loads = stops_of(routing), countable_loads(routing)
    fewest, most = fleet_range(routing)
    if fewest > len(stops):
        yield (
            "fleet-too-large",
            f"{_count(fewest, 'vehicle')} must each visit a stop, "
            f"but there {'is' if len(stops) == 1 else 'are'} only {_count(len(stops), 'stop')}",
            "write `max_vehicles` in place of `vehicles` to let some stay at the depot",
        )
    elif len(stops) and (needed := vehicles_needed(loads, stops)) > most:
        message = "there are stops to visit and no vehicle"
        if loads is not None and most:
            message = (
                f"the stops need {load_of(loads, stops):g} in all, and {_count(most, 'vehicle')} "
                f"of capacity {loads.capacity:g} can carry {most * loads.capacity:g}"
            )
        yield "fleet-too-small", message, f"it takes at least {_count(needed, 'vehicle')}"
