"""pandas frames, Polars frames and dicts of columns, read without importing either library."""

from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scmdsl.data.cells import ValueCells, text_of
from scmdsl.data.columns import CellColumn, Conventions
from scmdsl.data.dates import header_dates
from scmdsl.data.table import Column, Table
from scmdsl.diagnostics import ModelError, Source, Span, error

_HINT = 'pass a path, a pandas or Polars frame, or a dict such as `{"name": ["a"], "mean": [5]}`'


def read_object(data: object, name: str) -> Table:
    """In spans, the line is the row's position and the column the column's, both from 1."""
    named = _named_columns(data, name)
    if not named:
        raise error("empty-table", f"the data for `{name}` has no columns", None, _HINT)
    size = len(named[0][1])
    for label, values in named:
        if len(values) != size:
            raise error(
                "ragged-columns",
                f"in the data for `{name}`, `{named[0][0]}` has {size} values "
                f"but `{label}` has {len(values)}",
                None,
                "give every column one value per row; `None` leaves a cell empty",
            )
    source = Source(name)
    conventions = Conventions(trusts_point=True)
    labels = header_dates([text_of(label) for label, _ in named])
    columns: list[Column] = [
        CellColumn(
            label or f"column {at + 1}",
            ValueCells(partial(_values, named[at][1]), partial(_span, source, at)),
            conventions,
        )
        for at, label in enumerate(labels)
    ]
    return Table(columns, size, Span(source, 1, 1, 1, 1))


def _span(source: Source, column: int, row: int) -> Span:
    return Span(source, row + 1, column + 1, row + 1, column + 2)


def _named_columns(data: Any, name: str) -> list[tuple[object, Any]]:
    if isinstance(data, Mapping):
        return [(label, _sequence(values, label, name)) for label, values in data.items()]
    if hasattr(data, "collect_schema") and hasattr(type(data), "collect"):
        data = data.collect()
    elif hasattr(type(data), "to_frame"):
        data = data.to_frame()
    if hasattr(type(data), "iloc"):
        return _pandas_columns(data)
    if hasattr(type(data), "get_columns"):
        return [(series.name, series) for series in data.get_columns()]
    kind = type(data).__name__
    raise error("bad-data", f"the data for `{name}` is a `{kind}`, not a table", None, _HINT)


def _pandas_columns(frame: Any) -> list[tuple[object, Any]]:
    """The index comes first, unless it is nameless integers that only number the rows."""
    index, columns = frame.index, list(frame.items())
    if index.nlevels == 1 and index.name is None and (index.dtype.kind in "iu" or not len(index)):
        is_matrix = len(index) == len(columns) > 1 and set(index) == set(frame.columns)
        if not is_matrix:
            return columns
    levels = [(name, index.get_level_values(at)) for at, name in enumerate(index.names)]
    return levels + [(name, values) for name, values in columns if name not in list(index.names)]


def _sequence(values: Any, label: object, name: str) -> Any:
    unordered = isinstance(values, str | bytes | Mapping | set | frozenset)
    if unordered or not isinstance(values, Iterable) or getattr(values, "ndim", 1) != 1:
        raise _not_a_column(values, label, name)
    return values if hasattr(values, "dtype") else list(values)


def _not_a_column(values: object, label: object, name: str) -> ModelError:
    kind = type(values).__name__
    message = f"in the data for `{name}`, `{label}` is a `{kind}`, not a list of values"
    return error("bad-data", message, None, _HINT)


def _values(column: Any) -> NDArray[Any] | list[Any]:
    if isinstance(column, np.ma.MaskedArray):
        return list(column.tolist())
    if isinstance(column, list | np.ndarray):
        return column
    kind = str(column.dtype).lower()
    if hasattr(column, "to_list") and not kind.startswith(("int", "uint", "float", "bool")):
        zoned = getattr(column.dtype, "tz", None) or getattr(column.dtype, "time_zone", None)
        if zoned or not kind.startswith("date"):
            return list(column.to_list())
    array = np.asarray(column)
    # Integers with gaps arrive as floats, which would round the long ones.
    if "int" in kind and array.dtype.kind == "f" and (np.abs(array) >= 2**53).any():
        return list(column.to_list())
    return array
