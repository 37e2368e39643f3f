import csv

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmdsl.diagnostics import ModelError, Source
from scmdsl.syntax.blocks import Cell, split_block


def split(*lines):
    return split_block(lines, 10, Source("m.scm"))


def texts(*lines):
    return [[cell.text for cell in row] for row in split(*lines)]


def test_cells_know_their_places():
    assert split("", " # a, b", ' "a, b"\tc# d, e', "  1,5\u00a0x") == [
        [Cell("a, b", True, 12, 2, 8), Cell("c", False, 12, 9, 10)],
        [Cell("1,5", False, 13, 3, 6), Cell("x", False, 13, 7, 8)],
    ]


def test_commas_keep_spaces_and_empty_cells():
    rows = texts("a, b ,c", ' New York ,, "x # y" # z', ",,", "  ", '“é”, 5" pipe,')
    assert rows == [["a", "b", "c"], ["New York", "", "x # y"], ["", "", ""], ["é", '5" pipe', ""]]


@given(st.lists(st.sampled_from(["", "a", "b c", '"d,e"', '""', "1.5"]), min_size=2, max_size=5))
def test_commas_split_as_the_csv_module_does(cells):
    row = ", ".join(cells)
    assert texts("a, b", row)[1] == next(csv.reader([row], skipinitialspace=True))


@pytest.mark.parametrize(
    ("header", "row", "code", "column"),
    [
        ("a b", 'x "y z', "unclosed-text", 3),
        ("a, b", 'x, "y', "unclosed-text", 4),
        ("a b", '"x"y', "text-after-quote", 4),
        ("a, b", '"x" y', "text-after-quote", 5),
    ],
)
def test_bad_quotes(header, row, code, column):
    with pytest.raises(ModelError) as caught:
        split(header, row)
    (found,) = caught.value.diagnostics
    assert (found.code, found.line, found.column) == (code, 11, column)
