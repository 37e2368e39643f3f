"""Short ways to read a table and to look at all of it."""

import contextlib
import math

import numpy as np

from scmdsl.data import find_column
from scmdsl.data.files import read_bytes
from scmdsl.diagnostics import ModelError


def read(content, name="t.csv", **options):
    data = content.encode() if isinstance(content, str) else content
    return read_bytes(data, name, name[name.rfind(".") :], **options)


def spread(labels):
    return [labels.values[code] for code in labels.codes]


def names(table):
    return [column.name for column in table.columns]


def keys(table, name=None):
    return spread((find_column(table, name) if name else table.columns[0]).keys())


def texts(table, name):
    return spread(find_column(table, name).texts())


def numbers(table, name):
    return [None if math.isnan(x) else x for x in find_column(table, name).numbers().tolist()]


def objection(table, name, row):
    return find_column(table, name).not_a_number(row, "East").diagnostics[0]


def exercise(data, name):
    """Reads and uses the whole table. Anything but a `ModelError` is a fault."""
    try:
        table = read(data, name)
    except ModelError as failure:
        _check_diagnostics(failure.diagnostics)
        return
    _check_diagnostics(table.diagnostics)
    assert table.columns
    for column in table.columns[:12]:
        values = column.numbers()
        assert values.shape == (table.size,)
        for row in np.flatnonzero(np.isnan(values))[:3].tolist():
            _check_diagnostics(column.not_a_number(row, "row").diagnostics)
        with contextlib.suppress(ModelError):
            assert find_column(table, column.name) is column
        for labels_of in (column.texts, column.keys):
            with contextlib.suppress(ModelError):
                labels = labels_of()
                assert len(spread(labels)) == table.size
                assert len(set(labels.values)) == len(labels.values)
    if table.distance:
        i, j = np.indices((min(table.size, 6),) * 2).reshape(2, -1)
        distances = table.distance(i, j)
        assert np.isfinite(distances).all()
        assert not distances[i == j].any()


def _check_diagnostics(diagnostics):
    for found in diagnostics:
        assert found.message
        assert found.hint
        if found.span and found.span.source.text:
            lines = found.span.source.text.split("\n")
            assert 1 <= found.line <= len(lines)
            assert 1 <= found.column <= len(lines[found.line - 1]) + 1
