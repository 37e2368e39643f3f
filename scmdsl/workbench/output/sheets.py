"""A table of plain values, which workbooks, CSV files and pages all take."""

from __future__ import annotations

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from scmdsl.answer import Cell


@dataclass(frozen=True)
class Sheet:
    """A `str` is always written as text, and None as an empty cell."""

    name: str
    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]


class UniqueNames:
    """Hands out names of at most `longest` bytes that differ by more than letter case."""

    def __init__(self, longest: int, encoding: str, taken: Sequence[str] = ()) -> None:
        self._longest, self._encoding = longest, encoding
        self._taken = set(map(_folded, taken))

    def claim(self, wanted: str) -> str:
        name, number = self._fitted(wanted, ""), 1
        while _folded(name) in self._taken:
            number += 1
            name = self._fitted(wanted, f"_{number}")
        self._taken.add(_folded(name))
        return name

    def _fitted(self, wanted: str, ending: str) -> str:
        room = self._longest - len(ending.encode(self._encoding))
        stem = wanted.encode(self._encoding, "replace")[:room].decode(self._encoding, "ignore")
        return (stem.strip("'. ") or "sheet") + ending


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name.upper()).casefold()
