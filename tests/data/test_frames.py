import datetime
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest

from scmdsl.data import read_object
from tests.data.support import keys, names, numbers, objection, texts
from tests.support import refusal

COLUMNS = {
    "id": [3.0, 1.0, 2.0],
    "name": [" East", "West", None],
    "mean": [1.5, None, float("nan")],
    "count": [1, None, 3],
    "open": [True, False, None],
    "price": [Decimal("1.25"), Decimal(2), None],
    "day": [datetime.date(2024, 2, 1), datetime.date(2024, 2, 2), None],
    "at": [datetime.datetime(2024, 2, 1), datetime.datetime(2024, 2, 1, 8, 30), None],
    "serial": [2**60 + 1, 2**60 + 2, 5],
    "tags": [[1], [2], [3]],
}


@pytest.mark.parametrize(
    "make",
    [
        dict,
        pd.DataFrame,
        lambda columns: pd.DataFrame(columns).convert_dtypes().astype({"name": "category"}),
        pl.DataFrame,
        pl.LazyFrame,
    ],
)
def test_every_kind_of_frame_reads_alike(make):
    table = read_object(make(COLUMNS), "Stores")
    assert (names(table), keys(table)) == (list(COLUMNS), [3, 1, 2])
    assert texts(table, "name") == ["East", "West", ""]
    assert numbers(table, "mean") == [1.5, None, None]
    assert texts(table, "count") == ["1", "", "3"]
    assert numbers(table, "open") == [1, 0, None]
    assert numbers(table, "price") == [1.25, 2, None]
    assert texts(table, "day") == ["2024-02-01", "2024-02-02", ""]
    assert texts(table, "at") == ["2024-02-01 00:00", "2024-02-01 08:30", ""]
    assert keys(table, "serial") == [str(value) for value in COLUMNS["serial"]]
    assert numbers(table, "day") == numbers(table, "tags") == [None] * 3
    assert objection(table, "mean", 1).code == "empty-cell"
    assert refusal(keys, table, "name").line == 3


def test_indexes():
    frame = pd.DataFrame({"a": ["x", "y"], "b": [5, 6], "c": [1, 2]})
    assert names(read_object(frame[1:], "T")) == ["a", "b", "c"]
    assert names(read_object(frame.set_index(["b", "a"]), "T")) == ["b", "a", "c"]
    assert names(read_object(frame.set_index("b", drop=False), "T")) == ["b", "a", "c"]
    assert names(read_object(frame.set_index("a")["c"], "T")) == ["a", "c"]
    for labels in (["x", "y"], [0, 1]):
        table = read_object(pd.DataFrame([[0, 7], [9, 0]], labels, labels), "T")
        assert (keys(table), numbers(table, str(labels[1]))) == (labels, [7, 0])


def test_arrays_ranges_and_numbers_as_text():
    data = {"k": range(2), "a": np.array(["1.200", "5%"]), "b": np.ma.array([1, 2], mask=[0, 1])}
    table = read_object(data, "T")
    assert keys(table) == [0, 1]
    assert (numbers(table, "a"), numbers(table, "b")) == ([1.2, 0.05], [1, None])


@pytest.mark.parametrize(
    ("data", "code"),
    [
        ([1, 2], "bad-data"),
        ({"a": 1}, "bad-data"),
        ({"a": "text"}, "bad-data"),
        ({"a": np.eye(2)}, "bad-data"),
        ({"a": [1], "b": [1, 2]}, "ragged-columns"),
        ({}, "empty-table"),
    ],
)
def test_what_is_no_table(data, code):
    found = refusal(read_object, data, "Stores")
    assert found.code == code
    assert "`Stores`" in found.message
