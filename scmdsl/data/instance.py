"""What the benchmark readers share: numbers with their places, and the table of nodes."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import islice

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.data.cells import KEY_DIGITS, ValueCells
from scmdsl.data.columns import CellColumn, Conventions, shortened
from scmdsl.data.metrics import Metric
from scmdsl.data.table import Column
from scmdsl.diagnostics import ModelError, Source, Span, error

_WORD = re.compile(r"\S+")
_LARGEST = 1e100


@dataclass(frozen=True)
class Stretch:
    """Part of a file, as offsets into its text."""

    source: Source
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.source.text[self.start : self.end]

    @property
    def span(self) -> Span:
        return Span(self.source, *self._place(self.start), *self._place(self.end))

    def _place(self, offset: int) -> tuple[int, int]:
        text = self.source.text
        return text.count("\n", 0, offset) + 1, offset - text.rfind("\n", 0, offset)

    def word(self, at: int) -> Span:
        words = _WORD.finditer(self.source.text, self.start, self.end)
        found = next(islice(words, int(at), None), None)
        start, end = found.span() if found else (self.start, self.start)
        return Stretch(self.source, start, end).span

    def numbers(self) -> Floats:
        words = self.text.split()
        try:
            values = np.fromiter(map(float, words), np.float64, len(words))
        except ValueError:
            values = np.fromiter(map(_number, words), np.float64, len(words))
        wrong = ~(np.abs(values) < _LARGEST)
        if wrong.any():
            at = int(wrong.argmax())
            message = f"`{shortened(words[at])}` is not a number"
            raise malformed(message, self.word(at), "write numbers such as `12`, `0.5` or `1e3`")
        return values

    def rows(self, width: int, layout: str) -> Floats:
        """Lines of `width` numbers each; `layout` names them."""
        values, before = self.numbers(), 0
        for line in self.text.split("\n"):
            count = len(line.split())
            if count not in (0, width):
                message = f"this line has {count} numbers, but needs {width}"
                raise malformed(message, self.word(before), f"each line holds {layout}")
            before += count
        return values.reshape(-1, width)


@dataclass(frozen=True)
class Field:
    """A number per node, and the word of `stretch` that gives each."""

    values: Floats
    stretch: Stretch
    words: Ints

    def span(self, row: int) -> Span:
        return self.stretch.word(self.words[row])

    def reordered(self, rows: Ints) -> "Field":
        return Field(self.values[rows], self.stretch, self.words[rows])


def _number(word: str) -> float:
    try:
        return float(word)
    except ValueError:
        return math.nan


def malformed(message: str, span: Span, hint: str) -> ModelError:
    return error("bad-benchmark", message, span, hint)


def fields_of(stretch: Stretch, width: int, layout: str) -> list[Field]:
    """The columns of a section whose lines start with distinct ids."""
    rows = stretch.rows(width, layout)
    fields = [Field(rows[:, at], stretch, np.arange(len(rows)) * width + at) for at in range(width)]
    seen = set()
    for row, node in enumerate(rows[:, 0].tolist()):
        if not node.is_integer() or abs(node) >= 10**KEY_DIGITS:
            message = f"`{node:g}` is not a node's id"
            raise malformed(message, fields[0].span(row), f"each line holds {layout}")
        if node in seen:
            message = f"node {int(node)} is listed twice"
            raise malformed(message, fields[0].span(row), "give each node one line")
        seen.add(node)
    return fields


def columns_of(fields: dict[str, Field]) -> list[Column]:
    conventions = Conventions(trusts_point=True)
    return [
        CellColumn(name, ValueCells(partial(np.array, field.values), field.span), conventions)
        for name, field in fields.items()
    ]


def scalar(value: float) -> int | float:
    return int(value) if float(value).is_integer() else float(value)


def distance_by(metric: Metric, axes: list[Field]) -> Callable[[Ints, Ints], Floats]:
    points = np.column_stack([axis.values for axis in axes])
    return lambda i, j: np.where(i == j, 0.0, metric(points[i], points[j]))
