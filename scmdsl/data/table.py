"""A table as the rest of the product sees it, whatever it was read from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import Diagnostic, ModelError, Span


@dataclass(frozen=True)
class Labels:
    """A column with each distinct value stored once: row r holds `values[codes[r]]`."""

    codes: Ints
    values: Sequence[int] | Sequence[str]


class Column(ABC):
    """Cells are interpreted on demand, so a column that no model uses can hold anything."""

    name: str

    @abstractmethod
    def numbers(self) -> Floats:
        """Each cell as a number; NaN where it is empty, text or ambiguous."""

    @abstractmethod
    def texts(self) -> Labels:
        """Each cell as trimmed text, dates as `2024-03-31`; `""` where it is empty."""

    @abstractmethod
    def keys(self) -> Labels:
        """Integers if the whole column is integers, else `texts()`. An empty cell is an error."""

    @abstractmethod
    def span(self, row: int) -> Span:
        """Where the cell stands in its file."""

    @abstractmethod
    def not_a_number(self, row: int, row_name: str) -> ModelError:
        """Why `numbers()` is NaN in the row called `row_name`: empty, text or ambiguous."""


@dataclass
class Table:
    """Columns in file order. `scalars` and `distance` come with benchmark files only."""

    columns: list[Column]
    size: int
    header: Span
    scalars: dict[str, int | float] = field(default_factory=dict)
    # The file's own distance between the nodes in two arrays of rows.
    distance: Callable[[Ints, Ints], Floats] | None = None
    diagnostics: list[Diagnostic] = field(default_factory=list)
    # `find_column` keeps its indexes here.
    lookup: dict[int, dict[str, list[Column]]] = field(default_factory=dict, repr=False)
