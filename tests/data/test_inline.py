import math

import pytest

from scmdsl.data import read_inline
from scmdsl.diagnostics import Source, Span
from scmdsl.syntax.nodes import InlineSource
from tests.data.support import keys, names, numbers, objection
from tests.support import refusal


def block(*lines):
    source = Source("m.scm", "\n".join(["nodes N {", *lines, "}"]))
    span = Span(source, 1, 9, len(lines) + 2, 2)
    return read_inline(InlineSource(span=span, lines=lines, first_line=2))


def test_numbers_are_as_in_the_language():
    cells = ["15%", "20_000", "-3", "inf", "true", "false", "1.200"]
    table = block("k v  # made up", *(f"{at} {cell}" for at, cell in enumerate(cells)))
    assert numbers(table, "v") == [0.15, 20000, -3, math.inf, 1, 0, 1.2]
    assert keys(table) == list(range(7))


def test_cells_point_into_the_model():
    table = block("name, mean", '"Washington, DC", "1,200"', "West,")
    assert keys(table) == ["Washington, DC", "West"]
    found = objection(table, "mean", 0)
    assert (found.span.text, found.hint) == ('"1,200"', "write `1200` or `1.2`")
    found = objection(table, "mean", 1)
    assert (found.code, found.line) == ("empty-cell", 4)


def test_dates_match_those_of_files():
    assert keys(block("day", "31/03/2024")) == ["2024-03-31"]


def test_matrix_without_a_corner():
    table = block("  A B", "A 0 7", "B 9 0")
    assert (names(table)[1:], keys(table), numbers(table, "B")) == (["A", "B"], ["A", "B"], [7, 0])


@pytest.mark.parametrize(
    ("header", "row", "hint"),
    [
        ("name mean", "San Diego 5", "holds a space"),
        ("name, mean", "East, 1,200", "holds a comma"),
        ("name, mean", "East 5", "need them too"),
        ("name mean", "East,5", "put commas in the header"),
        ("name mean sd", "East 5", "`sd`"),
    ],
)
def test_ragged_rows(header, row, hint):
    found = refusal(block, header, "", row)
    assert (found.code, found.line) == ("ragged-row", 4)
    assert hint in found.hint


def test_no_header():
    assert refusal(block, "# nothing yet").code == "empty-table"
