"""The raw cells of one column, before anything is made of them."""

from __future__ import annotations

import datetime
import math
import numbers
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from scmdsl.arrays import Floats, Ints
from scmdsl.data.numerals import show_number
from scmdsl.diagnostics import Span

T = TypeVar("T", bound=Hashable)

KEY_DIGITS = 15
_INVISIBLE = re.compile("[\u00ad\u200b\u200e\u200f\u202a-\u202e\u2060\ufeff]")


class Texts(NamedTuple):
    """Row r holds `values[codes[r]]`; the values are distinct and in order of appearance."""

    codes: Ints
    values: list[str]

    def first_row(self, text: str) -> int:
        return int(np.argmax(self.codes == self.values.index(text)))

    def renamed(self, names: list[str]) -> Texts:
        """With `names` for the values, merging those that become equal."""
        if names == self.values:
            return self
        codes, values = factorize(names)
        return Texts(codes[self.codes], values)


@dataclass(frozen=True)
class Plain:
    """A column of bare numbers and empty cells, read in bulk with `mark` as the decimal mark."""

    values: Floats
    mark: str = ""
    # Whether some cell shows that `mark` cannot be a thousands separator.
    proven: bool = False
    # Whether every cell is an integer, spelt as a key would be.
    integers: bool = False


class Cells(ABC):
    @abstractmethod
    def texts(self) -> Texts:
        """Each cell, trimmed."""

    @abstractmethod
    def span(self, row: int) -> Span: ...

    def plain(self) -> Plain | None:
        """All the numbers at once, where no cell needs a closer look."""
        return None

    def stored_numbers(self) -> Floats | None:
        """The cells that the source holds as numbers rather than as text; NaN for the rest."""
        return None


class ValueCells(Cells):
    """Python or NumPy values, from a workbook, a frame or a benchmark file."""

    def __init__(
        self, load: Callable[[], NDArray[Any] | list[Any]], span: Callable[[int], Span]
    ) -> None:
        self._load = load
        self._span = span

    @cached_property
    def _values(self) -> NDArray[Any] | list[Any]:
        values = self._load()
        if isinstance(values, np.ndarray):
            return _simplified(values)
        kinds = set(map(type, values))
        if kinds <= {int, float, bool, type(None)}:
            try:
                array = np.array(values, dtype=np.float64)
            except OverflowError:
                return values
            if int not in kinds or not (np.abs(array) >= 2**53).any():
                return array
        return values

    def span(self, row: int) -> Span:
        return self._span(row)

    def plain(self) -> Plain | None:
        if isinstance(self._values, list) or self._values.dtype.kind == "M":
            return None
        values = self._values.astype(np.float64)
        whole = (np.abs(values) < 10**KEY_DIGITS) & (values == np.floor(values))
        return Plain(values, integers=bool(whole.all()))

    def stored_numbers(self) -> Floats | None:
        if not isinstance(self._values, list) or set(map(type, self._values)) <= {str}:
            return None
        return np.fromiter(map(_number_of, self._values), np.float64, len(self._values))

    def texts(self) -> Texts:
        distinct: Sequence[object]
        if isinstance(self._values, np.ndarray):
            codes, array = factorize_array(self._values)
            distinct = array.tolist()
        else:
            try:
                codes, distinct = factorize(self._values)
            except TypeError:  # Lists and the like cannot be hashed.
                codes, distinct = factorize(list(map(text_of, self._values)))
        merged, texts = factorize(list(map(text_of, distinct)))
        return Texts(merged[codes], texts)


def _simplified(values: NDArray[Any]) -> NDArray[Any] | list[Any]:
    if values.dtype.kind == "M":
        return values.astype("datetime64[us]")
    if values.dtype.kind == "m":
        return list(values.astype("timedelta64[us]").tolist())
    return values if values.dtype.kind in "biuf" else list(values.tolist())


def _number_of(value: Any) -> float:
    is_number = isinstance(value, numbers.Number | np.bool_)
    try:
        return float(value) if is_number else math.nan
    except (TypeError, ValueError, OverflowError):
        return math.nan


def text_of(value: object) -> str:
    if isinstance(value, str):
        return tidy(value)
    if value is None or type(value).__name__ in ("NAType", "NaTType"):
        return ""
    if isinstance(value, np.datetime64):
        return text_of(value.astype("datetime64[us]").item())
    if isinstance(value, int | np.integer | np.bool_) and abs(int(value)) < 10**300:
        return str(int(value))
    if isinstance(value, numbers.Number) and not isinstance(value, complex):
        return show_number(_number_of(value))
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, datetime.time):
        return value.isoformat("auto" if value.second or value.microsecond else "minutes")
    return tidy(str(value))


def tidy(text: str) -> str:
    """Trimmed, composed and on one line, so that texts that look the same are the same."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).replace("\u00a0", " ")
    return " ".join(text.split()) if "\n" in text else text.strip()


def factorize(items: Sequence[T]) -> tuple[Ints, list[T]]:
    """Codes, and the distinct items in order of appearance."""
    index = dict.fromkeys(items, 0)
    if len(index) == len(items):
        return np.arange(len(items)), list(index)
    index = dict(zip(index, range(len(index)), strict=True))
    return np.fromiter(map(index.__getitem__, items), np.int64, len(items)), list(index)


def factorize_array(items: NDArray[Any]) -> tuple[Ints, NDArray[Any]]:
    distinct, codes = np.unique(items, return_inverse=True)
    first = np.full(len(distinct), len(items))
    np.minimum.at(first, codes, np.arange(len(items)))
    order = np.argsort(first)
    rank = np.empty(len(order), dtype=np.int64)
    rank[order] = np.arange(len(order))
    return rank[codes], distinct[order]
