"""TSPLIB, and VRPLIB, which extends it."""

import re
from collections.abc import Callable

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.data.columns import shortened
from scmdsl.data.instance import (
    Field,
    Stretch,
    columns_of,
    distance_by,
    fields_of,
    malformed,
    scalar,
)
from scmdsl.data.metrics import METRICS
from scmdsl.data.table import Table
from scmdsl.diagnostics import Diagnostic, ModelError, Source, Span, error, suggestion, warning

_KEYWORD = re.compile(r"^[ \t]*([A-Za-z][A-Za-z0-9_]*)[ \t]*:?[ \t]*", re.MULTILINE)
_SIGNATURE = re.compile(r"^[ \t]*(DIMENSION|EDGE_WEIGHT_TYPE)[ \t]*:", re.MULTILINE)
_TYPES = {"TSP", "ATSP", "CVRP", "ACVRP", "DCVRP", "VRP", "VRPTW", "CVRPTW", "TSPTW"}
_DESCRIPTIVE = {"NAME", "COMMENT", "TYPE", "DISPLAY_DATA_TYPE", "EDGE_DATA_FORMAT"}
_SETTINGS = {
    *("DIMENSION", "EDGE_WEIGHT_TYPE", "EDGE_WEIGHT_FORMAT", "NODE_COORD_TYPE"),
    *("CAPACITY", "VEHICLES", "SERVICE_TIME", "DISTANCE"),
}
_NODE_SECTIONS = {
    "DEMAND_SECTION": ("demand",),
    "TIME_WINDOW_SECTION": ("earliest", "latest"),
    "SERVICE_TIME_SECTION": ("service",),
}
_SECTIONS = {
    *_NODE_SECTIONS,
    *("NODE_COORD_SECTION", "DISPLAY_DATA_SECTION", "EDGE_WEIGHT_SECTION", "DEPOT_SECTION"),
}
# Whether the numbers fill the upper triangle row by row, and whether they include the diagonal.
# A triangle by columns is the other triangle by rows, as these matrices are symmetric.
_TRIANGLES = {
    "UPPER_ROW": (True, False),
    "LOWER_ROW": (False, False),
    "UPPER_DIAG_ROW": (True, True),
    "LOWER_DIAG_ROW": (False, True),
    "UPPER_COL": (False, False),
    "LOWER_COL": (True, False),
    "UPPER_DIAG_COL": (False, True),
    "LOWER_DIAG_COL": (True, True),
}
_INSTEAD = {
    "FIXED_EDGES_SECTION": "delete the section and fix the edges in the model: "
    "`keep: x[1, 2] + x[2, 1] == 1`",
    "EDGE_DATA_SECTION": "list the edges in a CSV file and read it with `arcs`",
    "TOUR_SECTION": "this is a solution; name the instance that it solves",
}


def is_tsplib(text: str) -> bool:
    return len(set(_SIGNATURE.findall(text, 0, 5000))) == 2


def read_tsplib(source: Source) -> Table:
    return _Instance(source).table()


def _unsupported(message: str, span: Span, hint: str) -> ModelError:
    return error("unsupported-benchmark", message, span, hint)


class _Instance:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.start = Stretch(source, 0, len(source.text.partition("\n")[0])).span
        self.keywords: dict[str, Stretch] = {}
        self.parts: dict[str, Stretch] = {}
        self.found: list[Diagnostic] = []
        self._split()
        self._check_keywords()
        self.size = self._count("DIMENSION")

    def _split(self) -> None:
        """A setting runs to the end of its line, and a section to the next keyword."""
        text = self.source.text
        keywords = list(_KEYWORD.finditer(text))
        for at, keyword in enumerate(keywords):
            name = keyword[1].upper()
            if name == "EOF":
                return
            if name in self.parts and name != "COMMENT":
                span = Stretch(self.source, *keyword.span(1)).span
                raise malformed(f"`{name}` is given twice", span, "delete one of them")
            end = keywords[at + 1].start() if at + 1 < len(keywords) else len(text)
            end = keyword.end() + len(text[keyword.end() : end].rstrip())
            self.keywords[name] = Stretch(self.source, *keyword.span(1))
            self.parts[name] = Stretch(self.source, keyword.end(), end)

    def _check_keywords(self) -> None:
        self._required("DIMENSION", "add the number of nodes, such as `DIMENSION: 52`")
        kind = self._word("TYPE")
        if kind and kind not in _TYPES:
            raise _unsupported(
                f"instances of type `{shortened(kind)}` are not read",
                self.parts["TYPE"].word(0),
                "the types are TSP, ATSP, CVRP and VRPTW; put other data in CSV tables",
            )
        for name, keyword in self.keywords.items():
            if name in _SECTIONS or name in _SETTINGS or name in _DESCRIPTIVE:
                continue
            shown = shortened(name)
            if name.endswith("_SECTION") or "\n" in self.parts[name].text:
                hint = _INSTEAD.get(name, "delete it, and state what it says in the model")
                message = f"`{shown}` would change the problem, and is not read"
                raise _unsupported(message, keyword.span, hint)
            if len(self.found) < 10:
                hint = "if it is part of the problem, state it in the model"
                message = f"`{shown}` is not read"
                self.found.append(warning("benchmark-ignored", message, keyword.span, hint))

    def _word(self, name: str) -> str:
        words = self.parts[name].text.split() if name in self.parts else []
        return words[0].upper() if words else ""

    def _required(self, name: str, hint: str) -> Stretch:
        if name not in self.parts:
            raise malformed(f"`{self.source.name}` has no `{name}`", self.start, hint)
        return self.parts[name]

    def _number(self, name: str) -> int | float:
        values = self.parts[name].numbers()
        if len(values) != 1 or values[0] < 0:
            message = f"`{name}` needs one number, which is not negative"
            raise malformed(message, self.keywords[name].span, f"write it as `{name}: 10`")
        return scalar(values[0])

    def _count(self, name: str) -> int:
        value = self._number(name)
        if not isinstance(value, int) or value < 1:
            message = f"`{name}` must be a whole number, at least 1"
            raise malformed(message, self.parts[name].word(0), f"write it as `{name}: 10`")
        return value

    def table(self) -> Table:
        kind = self._distance_kind()
        matrix = self._matrix() if kind == "EXPLICIT" else None
        fields = self._fields(kind)
        distance = matrix or distance_by(
            METRICS[kind][1], [fields[axis] for axis in "xyz"[: METRICS[kind][0]]]
        )
        scalars = self._scalars(fields["id"])
        if "SERVICE_TIME" in self.parts and "service" not in fields:
            is_stop = fields["id"].values != scalars.get("depot", fields["id"].values[0])
            times = is_stop * float(self._number("SERVICE_TIME"))
            words = np.zeros(self.size, dtype=np.int64)
            fields["service"] = Field(times, self.parts["SERVICE_TIME"], words)
        return Table(columns_of(fields), self.size, self.start, scalars, distance, self.found)

    def _distance_kind(self) -> str:
        part = self._required("EDGE_WEIGHT_TYPE", "add a line such as `EDGE_WEIGHT_TYPE: EUC_2D`")
        kind = self._word("EDGE_WEIGHT_TYPE")
        if kind == "SPECIAL":
            message = "`SPECIAL` distances are defined outside the file"
            hint = "list them under `EDGE_WEIGHT_TYPE: EXPLICIT`, or in a CSV table of arcs"
            raise _unsupported(message, part.word(0), hint)
        if kind != "EXPLICIT" and kind not in METRICS:
            hint = "the types of TSPLIB are " + ", ".join([*METRICS, "EXPLICIT"])
            raise _unsupported(f"there is no distance type `{shortened(kind)}`", part.word(0), hint)
        if kind != "EXPLICIT" and "EDGE_WEIGHT_SECTION" in self.parts:
            message = f"the distances are both `{kind}` and listed"
            hint = "write `EDGE_WEIGHT_TYPE: EXPLICIT`, or delete `EDGE_WEIGHT_SECTION`"
            raise malformed(message, part.word(0), hint)
        return kind

    def _fields(self, kind: str) -> dict[str, Field]:
        """The columns, in the order of the first section that lists the nodes."""
        sections = self._coordinates(kind) | _NODE_SECTIONS
        fields: dict[str, Field] = {}
        for name, columns in sections.items():
            if name not in self.parts:
                continue
            layout = ", ".join(("the node's id", *columns))
            ids, *values = fields_of(self.parts[name], len(columns) + 1, layout)
            if len(ids.values) != self.size:
                raise malformed(
                    f"`{name}` lists {len(ids.values)} nodes, but `DIMENSION` is {self.size}",
                    self.keywords[name].span,
                    "list every node once; the file may have been cut short",
                )
            if "id" not in fields:
                # A matrix is in the order of the ids, however the other sections list them.
                by_id = kind == "EXPLICIT"
                fields["id"] = ids.reordered(np.argsort(ids.values)) if by_id else ids
            rows = _rows_of(fields["id"], ids)
            fields |= zip(columns, (field.reordered(rows) for field in values), strict=True)
        if not fields:
            words = np.zeros(self.size, dtype=np.int64)
            fields["id"] = Field(np.arange(1.0, self.size + 1), self.parts["DIMENSION"], words)
        return fields

    def _coordinates(self, kind: str) -> dict[str, tuple[str, ...]]:
        if kind != "EXPLICIT":
            self._required("NODE_COORD_SECTION", f"`{kind}` needs the coordinates of the nodes")
            return {"NODE_COORD_SECTION": tuple("xyz"[: METRICS[kind][0]])}
        if "NODE_COORD_SECTION" in self.parts:
            solid = self._word("NODE_COORD_TYPE") == "THREED_COORDS"
            return {"NODE_COORD_SECTION": tuple("xyz" if solid else "xy")}
        return {"DISPLAY_DATA_SECTION": ("x", "y")}

    def _matrix(self) -> Callable[[Ints, Ints], Floats]:
        part = self._required(
            "EDGE_WEIGHT_FORMAT", "add a line such as `EDGE_WEIGHT_FORMAT: FULL_MATRIX`"
        )
        layout, size = self._word("EDGE_WEIGHT_FORMAT"), self.size
        if layout != "FULL_MATRIX" and layout not in _TRIANGLES:
            hint = suggestion(layout, ["FULL_MATRIX", *_TRIANGLES], "layouts")
            raise malformed(f"there is no matrix layout `{shortened(layout)}`", part.word(0), hint)
        weights = self._required("EDGE_WEIGHT_SECTION", "`EXPLICIT` needs the distances").numbers()
        upper, diagonal = _TRIANGLES.get(layout, (False, False))
        needed = size * (size + 1 if diagonal else size - 1) // 2
        if layout == "FULL_MATRIX":
            needed = size * size
        if len(weights) != needed:
            raise malformed(
                f"`{layout}` for {size} nodes needs {needed} distances, "
                f"but there are {len(weights)}",
                self.keywords["EDGE_WEIGHT_SECTION"].span,
                "check `DIMENSION` and `EDGE_WEIGHT_FORMAT`; the file may have been cut short",
            )
        if layout == "FULL_MATRIX":
            matrix = weights.reshape(size, size)
        else:
            inside = np.tri(size, k=0 if diagonal else -1, dtype=np.bool_)
            matrix = np.zeros((size, size))
            matrix[inside.T if upper else inside] = weights
            matrix = matrix + matrix.T
        np.fill_diagonal(matrix, 0)
        return lambda i, j: matrix[i, j]

    def _scalars(self, ids: Field) -> dict[str, int | float]:
        scalars: dict[str, int | float] = {}
        if "DEPOT_SECTION" in self.parts:
            scalars |= self._depot(ids)
        if "CAPACITY" in self.parts:
            scalars["capacity"] = self._number("CAPACITY")
        if "VEHICLES" in self.parts:
            scalars["vehicles"] = self._count("VEHICLES")
        if "DISTANCE" in self.parts and (limit := self._number("DISTANCE")):
            message = f"the file limits each route's length to {limit}, which is not applied"
            hint = f"state it in the model: give `routes` a `travel`, and `latest = {limit}`"
            span = self.keywords["DISTANCE"].span
            self.found.append(warning("benchmark-ignored", message, span, hint))
        return scalars

    def _depot(self, ids: Field) -> dict[str, int | float]:
        part = self.parts["DEPOT_SECTION"]
        depots = part.numbers().tolist()
        if depots[-1:] == [-1]:
            depots.pop()
        if len(depots) > 1:
            message = f"`DEPOT_SECTION` lists {len(depots)} depots, but routes have one"
            raise _unsupported(message, part.word(1), "list one node's id, then `-1`")
        if depots and depots[0] not in ids.values:
            message = f"the depot `{depots[0]:g}` is not a node"
            raise malformed(message, part.word(0), "list one node's id, then `-1`")
        return {"depot": scalar(depots[0])} if depots else {}


def _rows_of(nodes: Field, listed: Field) -> Ints:
    """Where a section lists each of the nodes."""
    strangers = ~np.isin(listed.values, nodes.values)
    if strangers.any():
        row = int(strangers.argmax())
        message = f"node {int(listed.values[row])} is in this section only"
        raise malformed(message, listed.span(row), "use the same ids in every section")
    order = np.argsort(listed.values)
    return order[np.searchsorted(listed.values[order], nodes.values)]
