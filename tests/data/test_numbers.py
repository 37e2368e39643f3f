import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmdsl.data.numerals import read_numeral
from tests.data.support import keys, numbers, objection, read
from tests.support import refusal


def column(*cells, delimiter=";"):
    rows = "".join(f'r{at}{delimiter}"{cell}"\n' for at, cell in enumerate(cells))
    return read(f"name{delimiter}v\n{rows}")


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,200.50", 1200.5),
        ("1.200,50", 1200.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("1 200,5", 1200.5),
        ("1\u202f200", 1200),
        ("1’200.5", 1200.5),
        ("0,125", 0.125),
        ("1234,567", 1234.567),
        ("$1,200", 1200),
        ("-$4.50", -4.5),
        ("$-4.50", -4.5),
        ("($1,200.00)", -1200),
        ("$ (3.00)", -3),
        ("12,5-", -12.5),
        ("−3", -3),
        ("2,50 €", 2.5),
        ("CHF 1'000", 1000),
        ("$ -", 0),
        ("7%", 0.07),
        ("12,5 %", 0.125),
        ("1,5E+03", 1500),
        ("7500.", 7500),
        (".5", 0.5),
        ("+007", 7),
        ("１２", 12),
        ("TRUE", 1),
        ("-Inf", -math.inf),
    ],
)
def test_spellings(cell, value):
    assert numbers(column(cell), "v") == [value]


@pytest.mark.parametrize(
    "cell",
    [
        *("about 850", "12 kg", "1,2,3", "1.2.3", "12 34", "1_000", "(5", "--5", "5-7", "1e999"),
        *("nan", "N/A", "-", "#DIV/0!", "R101", "$5%", "2024-03-31", "1.200.5", "0x10", "e", "."),
    ],
)
def test_what_is_not_a_number_is_quoted_where_it_stands(cell):
    table = column("1", cell)
    assert numbers(table, "v") == [1, None]
    found = objection(table, "v", 1)
    assert (found.code, found.line, found.column) == ("not-a-number", 3, 5)
    assert found.message.startswith(f"`v` of `East` is `{cell}`")


@pytest.mark.parametrize(
    ("cell", "delimiter"), [("1,200", ","), ("1,200", ";"), ("1.200", ";"), ("-1.200", "\t")]
)
def test_three_digits_after_one_mark_are_ambiguous(cell, delimiter):
    table = column(cell, "90", delimiter=delimiter)
    assert numbers(table, "v") == [None, 90]
    found = objection(table, "v", 0)
    assert found.code == "ambiguous-number"
    assert "1200" in found.message
    assert "1.2)" in found.message


@pytest.mark.parametrize(
    ("content", "value"),
    [
        ("k,v\na,1.200\n", 1.2),
        ("v\n1.200\n", 1.2),
        ('k,v,w\na,"1,200",2.5\n', 1200),
        ('k,v,w\na,1.200,"2,5"\n', 1200),
        ("k;v;w\na;1.200;2,5\n", 1200),
        ("k;v;w\na;1,200;2,5\n", 1.2),
        ("k;v\na;1.200\nb;1.000.000\n", 1200),
        ("k;v\na;1.200\nb;0.125\n", 1.2),
        ("k;v;w\na;1.200;2,5\nb;1.5;3\n", 1.2),
        ("k;v;w;x\na;1.200;2,5;2.5\n", None),
        ("k;v;note\na;1.200;2,5\nb;3;see above\nc;4;none\n", None),
        ("k;v\na;1.200\nb;2,5\nc;2.5\n", None),
    ],
)
def test_evidence_comes_from_the_column_and_then_the_table(content, value):
    assert numbers(read(content), "v")[0] == value


def test_a_column_has_one_decimal_mark_and_one_currency():
    table = column("2.5", "3.5", "12,34")
    assert numbers(table, "v") == [2.5, 3.5, None]
    assert objection(table, "v", 2).code == "mixed-decimal-marks"
    table = column("$2", "$3", "€4", "5")
    assert numbers(table, "v") == [2, 3, None, 5]
    assert objection(table, "v", 2).code == "mixed-currencies"


def test_empty_cell():
    table = column("1", "")
    assert numbers(table, "v") == [1, None]
    assert objection(table, "v", 1).message == "`v` of `East` is empty"
    assert refusal(keys, table, "v").line == 3


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["10", "-2", "0", "10"], [10, -2, 0, 10]),
        (["9" * 15], [10**15 - 1]),
        *(([cell, "7"], [cell, "7"]) for cell in ("007", "-0", "+7", "7.0", "1e3", "1" * 16)),
    ],
)
def test_keys_are_integers_only_if_all_are_spelt_so(cells, expected):
    assert keys(column(*cells), "v") == expected


@given(st.lists(st.from_regex(r"[-+]?[0-9]{0,4}[.,]?[0-9]{1,4}(e-?[12])?", fullmatch=True)))
def test_reading_in_bulk_agrees_with_reading_cell_by_cell(cells):
    assert numbers(column("0", *cells), "v")[1:] == numbers(column("0%", *cells), "v")[1:]


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_floats_are_read_exactly(value):
    assert read_numeral(repr(value)).point == value
    assert read_numeral(repr(value).replace(".", ",")).comma == value


def test_one_column_with_points_between_thousands_is_not_read_as_decimals():
    assert objection(read("Menge\n1.200\n950\n1.350\n"), "Menge", 0).code == "ambiguous-number"
    assert numbers(read("v\n1.200\n950.000\n"), "v") == [1.2, 950]
    assert numbers(read("v\n1.125\n950\n"), "v") == [1.125, 950]
    assert numbers(read("v\n1.200\n950\n0.5\n"), "v") == [1.2, 950, 0.5]
