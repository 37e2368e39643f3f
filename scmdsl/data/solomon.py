"""Solomon's and Gehring and Homberger's instances with time windows."""

import re

from scmdsl.data.instance import Stretch, columns_of, distance_by, fields_of, malformed, scalar
from scmdsl.data.metrics import euclidean
from scmdsl.data.table import Table
from scmdsl.diagnostics import Source

_HEAD = 2000
_HEADER = re.compile(r"^[ \t]*(CUST[ \t]*NO\.?[ \t]+XCOORD[^\n]*)", re.MULTILINE | re.IGNORECASE)
_FLEET = re.compile(r"NUMBER[ \t]+CAPACITY[ \t]*\n\s*([^\n]*)", re.IGNORECASE)
_FLEET_BY_LINE = {
    "vehicles": re.compile(r"VEHICLE[ \t]+NUMBER[ \t:]+([0-9]\S*)", re.IGNORECASE),
    "capacity": re.compile(r"CAPACITY[ \t:]+([0-9]\S*)", re.IGNORECASE),
}
_COLUMNS = ("id", "x", "y", "demand", "earliest", "latest", "service")


def is_solomon(text: str) -> bool:
    return _header(text) is not None


def _header(text: str) -> re.Match[str] | None:
    found = _HEADER.search(text, 0, _HEAD)
    return found if found and "READY" in found[1].upper() else None


def read_solomon(source: Source) -> Table:
    found = _header(source.text)
    assert found is not None
    header = Stretch(source, *found.span(1))
    body = Stretch(source, header.end, len(source.text.rstrip().removesuffix("EOF")))
    layout = "the id, x, y, demand, ready time, due date and service time"
    fields = dict(zip(_COLUMNS, fields_of(body, len(_COLUMNS), layout), strict=True))
    ids = fields["id"].values
    if not len(ids):
        raise malformed(f"`{source.name}` lists no nodes", header.span, f"each line holds {layout}")
    scalars = {"depot": scalar(ids[0])} | _fleet(source, header.start)
    distance = distance_by(euclidean, [fields["x"], fields["y"]])
    return Table(columns_of(fields), len(ids), header.span, scalars, distance)


def _fleet(source: Source, end: int) -> dict[str, int | float]:
    if found := _FLEET.search(source.text, 0, end):
        line = Stretch(source, *found.span(1))
        values = line.rows(2, "the number of vehicles and their capacity").ravel().tolist()
        return dict(zip(_FLEET_BY_LINE, map(scalar, values), strict=False))
    return {
        name: scalar(Stretch(source, *found.span(1)).numbers()[0])
        for name, pattern in _FLEET_BY_LINE.items()
        if (found := pattern.search(source.text, 0, end))
    }
