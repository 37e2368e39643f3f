"""The distance between two rows of tables."""

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.semantics.access import positions
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.convert import Site
from scmdsl.semantics.tables import BoundTable
from scmdsl.semantics.values import Keys

EARTH_KM = 6371.0088  # the mean radius

PLANE = (("x", "y"),)
GLOBE = (("lat", "lon"), ("latitude", "longitude"), ("lat", "lng"), ("lat", "long"))


@builtin(
    "distance",
    "Routing",
    "By a benchmark file's own convention; else Euclidean on columns `x, y`, or great-circle "
    "kilometres on `lat, lon`. An arc may stand for its two ends.",
    variadic=True,
    shown="i, j",
)
def _distance(call: Invocation) -> Floats:
    ends = [
        (Site(call.evaluator, node, call.frame), key)
        for node in call.node.arguments
        for key in call.evaluator.keys(node, call.frame)
    ]
    if len(ends) != 2:
        message = f"`distance` takes two nodes, not {len(ends)}"
        raise call.site().fail("wrong-arguments", message, "write `distance(i, j)`")
    (first, a), (second, b) = _rows(*ends[0], ends[1][1]), _rows(*ends[1], ends[0][1])
    if first is second and first.table.distance is not None:
        return first.table.distance(a, b)
    for kinds, measure in ((PLANE, _euclidean), (GLOBE, _great_circle)):
        if (ours := coordinate_columns(first, kinds)) and (
            theirs := coordinate_columns(second, kinds)
        ):
            here = [first.numbers(first.cells(column, a)) for column in ours]
            there = [second.numbers(second.cells(column, b)) for column in theirs]
            return measure(call, here, there)
    lacking = second if _is_located(first) else first
    raise call.site().fail(
        "no-coordinates",
        f"`{lacking.name}` has no coordinates to measure this distance by",
        "give both tables columns `x` and `y`, or both `lat` and `lon`",
    )


def coordinate_columns(table: BoundTable, kinds: tuple[tuple[str, str], ...]) -> list[int]:
    for names in kinds:
        found = [place for name in names if (place := table.position(name)) is not None]
        if len(found) == 2:
            return found
    return []


def _is_located(table: BoundTable) -> bool:
    return table.table.distance is not None or bool(coordinate_columns(table, PLANE + GLOBE))


def _rows(site: Site, node: Keys, other: Keys) -> tuple[BoundTable, Ints]:
    """A node's table: its own, or else the only one with coordinates that holds it."""
    tables = list(node.axis.homes)
    if not any(map(_is_located, tables)):
        holding = [
            table
            for table in site.evaluator.tables
            if table.domain.arity == 1
            and _is_located(table)
            and (table.domain.find([node.codes]) >= 0).all()
        ]
        if len(holding) > 1:
            holding = [table for table in holding if table in other.axis.homes] or holding
        if len(holding) > 1:
            message = f"{site.text} could be a row of `{holding[0].name}` or of `{holding[1].name}`"
            raise site.fail("no-coordinates", message, "use an index that runs over one of them")
        tables = holding or tables or list(other.axis.homes)
    if not tables:
        hint = "use an index that runs over `nodes` with columns `x, y` or `lat, lon`"
        raise site.fail("no-coordinates", f"{site.text} is not a row of a table", hint)
    table = next(filter(_is_located, tables), tables[0])
    return table, positions(site, table.name, table.domain, [node.codes])


def _euclidean(_: Invocation, here: list[Floats], there: list[Floats]) -> Floats:
    return np.hypot(here[0] - there[0], here[1] - there[1])


def _great_circle(call: Invocation, here: list[Floats], there: list[Floats]) -> Floats:
    if (wrong := np.maximum(np.abs(here[0]), np.abs(there[0])) > 90).any():
        hint = "give degrees, and check that `lat` and `lon` are not swapped"
        raise call.site().fail("bad-argument", "a latitude is beyond 90 degrees", hint, wrong)
    (lat, lon), (other_lat, other_lon) = np.radians(here), np.radians(there)
    across = np.cos(lat) * np.cos(other_lat) * np.sin((other_lon - lon) / 2) ** 2
    half_chord = np.sqrt(np.sin((other_lat - lat) / 2) ** 2 + across)
    return np.asarray(2 * EARTH_KM * np.arcsin(np.minimum(half_chord, 1.0)))
