"""The rows that an expression is evaluated for, and the index values in each."""

from __future__ import annotations

import numpy as np

from scmdsl.arrays import Ints
from scmdsl.semantics.keys import Texts, plain
from scmdsl.semantics.values import Keys, Tuples, Value, take


class Frame:
    """Row r continues row `rows[r]` of `parent`, whose names are fetched only when used."""

    __slots__ = ("_bound", "names", "parent", "rows", "size")

    def __init__(
        self,
        size: int = 1,
        bound: dict[str, Value] | None = None,
        parent: Frame | None = None,
        rows: Ints | None = None,
    ) -> None:
        self.size = size
        self.parent = parent
        self.rows = rows
        self._bound = dict(bound or {})
        self.names: tuple[str, ...] = (*(parent.names if parent else ()), *self._bound)

    def take(self, rows: Ints, bound: dict[str, Value] | None = None) -> Frame:
        return Frame(len(rows), bound, self, rows)

    def bind(self, bound: dict[str, Value]) -> Frame:
        """The same rows, with more names."""
        return Frame(self.size, bound, self)

    def __getitem__(self, name: str) -> Value:
        if name not in self._bound:
            assert self.parent is not None
            value = self.parent[name]
            self._bound[name] = value if self.rows is None else take(value, self.rows)
        return self._bound[name]

    def rows_in(self, ancestor: Frame) -> Ints:
        """The row of an enclosing frame that each row continues."""
        rows, frame = np.arange(self.size), self
        while frame is not ancestor:
            assert frame.parent is not None
            rows, frame = (rows if frame.rows is None else frame.rows[rows]), frame.parent
        return rows

    def where(self, row: int, texts: Texts) -> str:
        """` (at i = Bronx, t = 3)`, to end a message; nothing outside any index."""
        one = self.take(np.array([row]))
        shown = [(name, _show(one[name], texts)) for name in self.names if name.isidentifier()]
        pairs = [f"{name} = {value}" for name, value in shown if value is not None]
        return f" (at {', '.join(pairs)})" if pairs else ""


def _show(value: Value, texts: Texts) -> str | None:
    if isinstance(value, Keys):
        return texts.show(value.codes)
    if isinstance(value, Tuples):
        return f"({', '.join(_show(item, texts) or '…' for item in value.items)})"
    return str(plain(float(value[0]))) if isinstance(value, np.ndarray) else None
