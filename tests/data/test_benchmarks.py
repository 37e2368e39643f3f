import math

import numpy as np
import pytest

from tests.data.samples import MATRIX, SOLOMON, TSP, VRP
from tests.data.support import keys, names, numbers, read
from tests.support import codes, refusal


def distances(table):
    i, j = np.indices((table.size, table.size)).reshape(2, -1)
    return table.distance(i, j).reshape(table.size, -1).tolist()


@pytest.mark.parametrize(
    ("kind", "a", "b", "expected"),
    [
        ("EUC_2D", "0 0", "1.5 2", 3),
        ("EUC_2D", "0 0", "1 1", 1),
        ("EUC_3D", "0 0 0", "2 3 6", 7),
        ("CEIL_2D", "0 0", "1 1", 2),
        ("CEIL_2D", "0 0", "3 4", 5),
        ("FLOOR_2D", "0 0", "2 2", 2),
        ("MAN_2D", "0 0", "1.3 -1.3", 3),
        ("MAN_3D", "0 0 0", "1 -2 3", 6),
        ("MAX_2D", "0 0", "2.5 -1", 3),
        ("MAX_3D", "0 0 0", "1 2 -9", 9),
        ("ATT", "0 0", "10 0", 4),
        ("ATT", "0 0", "30 10", 10),
        # A degree of this sphere is 111.32 km, and `.30` is half of one.
        ("GEO", "0 0", "0 1", 112),
        ("GEO", "-0.30 5", "1.30 5", 223),
        ("XRAY1", "350 0 0", "10 5 5", 2000),
        ("XRAY2", "350 0 0", "10 5 5", 1600),
        ("XRAY2", "0 0 0", "1 3 1", 200),
        ("XRAY2", "0 0 0", "1 1 2.3", 200),
    ],
)
def test_distance_types(kind, a, b, expected):
    table = read(f"DIMENSION: 2\nEDGE_WEIGHT_TYPE: {kind}\nNODE_COORD_SECTION\n1 {a}\n2 {b}\n")
    assert distances(table) == [[0, expected], [expected, 0]]


@pytest.mark.parametrize(
    ("layout", "weights"),
    [
        ("FULL_MATRIX", "99 12 13 14 12 99 23 24 13 23\n99 34 14 24 34 99"),
        ("UPPER_ROW", "12 13 14 23 24 34"),
        ("LOWER_ROW", "12 13 23 14 24 34"),
        ("UPPER_DIAG_ROW", "0 12 13 14 0 23 24 0 34 0"),
        ("LOWER_DIAG_ROW", "0 12 0 13 23 0 14 24 34 0"),
        ("UPPER_COL", "12 13 23 14 24 34"),
        ("LOWER_COL", "12 13 14 23 24 34"),
        ("UPPER_DIAG_COL", "0 12 0 13 23 0 14 24 34 0"),
        ("LOWER_DIAG_COL", "0 12 13 14 0 23 24 0 34 0"),
    ],
)
def test_matrix_layouts(layout, weights):
    head = f"DIMENSION: 4\nEDGE_WEIGHT_TYPE: EXPLICIT\nEDGE_WEIGHT_FORMAT: {layout}\n"
    table = read(f"{head}EDGE_WEIGHT_SECTION\n{weights}\nEOF", "a.tsp")
    nodes = keys(table)
    assert nodes == [1, 2, 3, 4]
    assert distances(table) == [
        [(10 * min(i, j) + max(i, j)) * (i != j) for j in nodes] for i in nodes
    ]


def test_a_full_matrix_runs_from_row_to_column():
    content = MATRIX.replace("UPPER_ROW", "FULL_MATRIX").replace("5 6\n7", "9 1 2 3 9 4 5 6 9")
    assert distances(read(content, "a.atsp")) == [[0, 1, 2], [3, 0, 4], [5, 6, 0]]


def test_display_coordinates_are_columns_but_not_distances():
    table = read(MATRIX, "a.tsp")
    assert (keys(table), numbers(table, "x")) == ([1, 2, 3], [10, 20, 30])
    assert distances(table)[0] == [0, 5, 6]


def test_vrplib():
    table = read(VRP.replace("\n", "\t\r\n"), "a.vrp")
    assert names(table) == ["id", "x", "y", "demand", "earliest", "latest", "service"]
    assert numbers(table, "demand") == [0, 7, 9]
    assert (numbers(table, "latest"), numbers(table, "service")) == ([100, 20, 45], [0, 10, 10])
    assert table.scalars == {"depot": 1, "capacity": 15, "vehicles": 2}
    assert (table.columns[3].span(2).line, table.columns[3].span(2).text) == (14, "9")
    assert codes(table) == []


@pytest.mark.parametrize("setting", ["DISTANCE: 200", "VEHICLES_FIXED_COST: 5"])
def test_settings_that_are_not_applied_draw_a_warning(setting):
    assert codes(read(f"{setting}\n{VRP}", "a.vrp")) == ["benchmark-ignored"]


@pytest.mark.parametrize(
    "content",
    [
        SOLOMON,
        SOLOMON.replace("\nNUMBER     CAPACITY\n  4         50", " NUMBER 4\nCAPACITY 50"),
    ],
)
def test_solomon(content):
    table = read(content, "made.txt")
    assert (keys(table), numbers(table, "earliest")) == ([0, 1, 2], [0, 20, 60])
    assert table.scalars == {"depot": 0, "vehicles": 4, "capacity": 50}
    assert distances(table)[1] == [math.sqrt(2), 0, 5]


@pytest.mark.parametrize(
    ("content", "old", "new", "line", "says"),
    [
        (TSP, "EUC_2D", "SPECIAL", 4, "outside the file"),
        (TSP, "EUC_2D", "EUC2D", 4, "no distance type"),
        (TSP, "TYPE: TSP", "TYPE: SOP", 2, "`SOP`"),
        (TSP, "EOF", "FIXED_EDGES_SECTION\n1 2\n-1", 9, "change the problem"),
        (TSP, "EOF", "FIXED_EDGES :\n1 2\n-1", 9, "change the problem"),
        (TSP, "3 1.5 0\n", "", 5, "lists 2 nodes"),
        (TSP, "3 1.5 0", "2 1.5 0", 8, "twice"),
        (TSP, "3 1.5 0", "3 1,5 0", 8, "`1,5` is not a number"),
        (TSP, "2 3 4", "2 3", 7, "has 2 numbers"),
        (TSP, "DIMENSION: 3\n", "", 1, "no `DIMENSION`"),
        (MATRIX, "DIMENSION : 3", "DIMENSION : 3000000000", 7, "but there are 3"),
        (VRP, "3 9", "4 9", 14, "node 4"),
        (VRP, " 1\n -1", " 1\n 2\n -1", 23, "2 depots"),
        (VRP, " 1\n -1", " 0\n -1", 22, "not a node"),
        (SOLOMON, "90          5", "90", 12, "has 6 numbers"),
    ],
)
def test_refusals(content, old, new, line, says):
    found = refusal(read, content.replace(old, new), "a.vrp")
    assert found.line == line
    assert says in found.message
