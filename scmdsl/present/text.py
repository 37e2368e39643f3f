"""Lines of text with styles, which a terminal shows in colour and anything else plain."""

from __future__ import annotations

import os
import unicodedata
from collections.abc import Sequence
from typing import TextIO

from scmdsl.answer import Cell

# Text from a data file must not steer the terminal.
_CONTROLS = {code: "?" for code in (*range(32), *range(127, 160)) if chr(code) != "\n"} | {9: " "}


class Styled:
    """Pieces of text, each with one of Rich's styles or none."""

    def __init__(self) -> None:
        self.pieces: list[tuple[str, str]] = []

    def line(self, *pieces: str | tuple[str, str]) -> None:
        for piece in pieces:
            text, style = (piece, "") if isinstance(piece, str) else piece
            self.pieces.append((text.translate(_CONTROLS), style))
        self.pieces.append(("\n", ""))

    def table(self, rows: Sequence[Sequence[str]], left: int, heading: bool = True) -> None:
        """The first `left` columns are aligned left, and the others right."""
        widths = [max(map(width, column)) for column in zip(*rows, strict=True)]
        for number, row in enumerate(rows):
            gaps = [" " * (wide - width(cell)) for cell, wide in zip(row, widths, strict=True)]
            cells = [
                c + g if k < left else g + c for k, (c, g) in enumerate(zip(row, gaps, strict=True))
            ]
            self.line(("  " + "  ".join(cells).rstrip(), "bold" if heading and not number else ""))

    def more(self, count: int, words: str = "more") -> None:
        """Says how much a table left out, if anything."""
        if count > 0:
            self.line((f"  and {count:,} {words}; `--out` or `--json` gives them all", "dim"))

    @property
    def plain(self) -> str:
        return "".join(text for text, _ in self.pieces).rstrip("\n")

    def write(self, stream: TextIO) -> None:
        if not self.pieces:
            return
        if not stream.isatty() or os.environ.get("NO_COLOR"):
            print(self.plain, file=stream)
            return
        from rich.console import Console
        from rich.text import Text

        Console(file=stream, soft_wrap=True).print(Text.assemble(*self.pieces), end="")


def width(text: str) -> int:
    if text.isascii():
        return len(text)
    return sum(
        0 if unicodedata.combining(c) else 1 + (unicodedata.east_asian_width(c) in "WF")
        for c in text
    )


def shown(value: Cell) -> str:
    """A value for people: seven digits or so, with thousands marked."""
    if value is None or isinstance(value, str):
        return "none" if value is None else value
    if isinstance(value, int) or 1e5 <= abs(value) < 1e15:
        return f"{value:,.2f}".rstrip("0").rstrip(".") if abs(value) >= 1e4 else str(value)
    return f"{value:,.7g}" if abs(value) >= 1e4 else f"{value:.7g}"
