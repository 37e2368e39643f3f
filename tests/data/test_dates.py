import pytest

from tests.data.support import keys, names, numbers, read
from tests.support import refusal


def column(*cells, name="k"):
    return read(f"{name};v\n" + "".join(f"{cell};1\n" for cell in cells))


@pytest.mark.parametrize(
    "cell",
    [
        *("2024-03-31", "2024/3/31", "2024.03.31", "31/03/2024", "3/31/24", "31.3.2024"),
        *("31-03-2024", "31-Mar-24", "31 March 2024", "March 31st, 2024", "31. März 2024"),
        *("Sunday, March 31, 2024", "31MAR2024", "2024年3月31日", "31 de marzo de 2024"),
        *("2024-03-31T00:00:00.000Z", "3/31/2024 12:00 AM", "31.03.2024 00:00"),
    ],
)
def test_spellings(cell):
    assert keys(column(cell)) == ["2024-03-31"]


def test_times_are_kept_if_any_is_not_midnight():
    table = column("3/31/2024 0:00", "3/31/2024 2:30 PM", "2024-04-01T08:00:05")
    assert keys(table) == ["2024-03-31 00:00", "2024-03-31 14:30", "2024-04-01 08:00:05"]


@pytest.mark.parametrize(
    "cells",
    [
        ("1.2.10", "1.10.11"),
        ("10-11-12", "13-01-07"),
        ("2024.1.5", "2024.2.1"),
        ("12-05-4410", "11-03-7001"),
        ("31/03/2024", "31/13/2024"),
        ("2024-03", "1/2"),
        ("12-ABC-24", "12-MAR-24"),
    ],
)
def test_versions_and_part_numbers_stay_as_typed(cells):
    assert keys(column(*cells)) == list(cells)


def test_a_header_settles_doubtful_spellings():
    assert keys(column("01.02.24", name="Datum")) == ["2024-02-01"]


def test_one_date_settles_the_order_for_all():
    assert keys(column("01/02/2024", "13/02/2024"))[0] == "2024-02-01"
    assert keys(column("01/02/2024", "01/13/2024"))[0] == "2024-01-02"
    assert keys(column("01.02.2024")) == ["2024-02-01"]
    assert keys(read("start,end\n01/02/2024,01/20/2024\n")) == ["2024-01-02"]


def test_an_ambiguous_order_is_an_error_only_where_the_dates_are_used():
    table = column("01/01/2024", "01/02/2024")
    assert numbers(table, "v") == [1, 1]
    found = refusal(keys, table)
    assert (found.code, found.line) == ("ambiguous-date", 3)
    assert "2024-02-01 with the day first" in found.message


def test_both_orders_in_one_column():
    found = refusal(keys, column("13/01/2024", "01/14/2024"))
    assert (found.code, found.line, found.related[1].line) == ("mixed-dates", 3, 2)


def test_headers():
    assert names(read("k,1/2/2024,1/13/2024\na,1,2\n")) == ["k", "2024-01-02", "2024-01-13"]
    assert names(read("k,1/2/2024\na,1\n")) == ["k", "1/2/2024"]
