"""Between the model's lines and columns and the editor's, which count and break differently."""

from __future__ import annotations

import re
from bisect import bisect_right

from lsprotocol import types

from scmdsl.diagnostics import Span
from scmdsl.syntax.tokens import with_plain_line_ends
from scmdsl.workbench.editor.outline import Place

_UNITS = {"utf-8": ("utf-8", 1), "utf-16": ("utf-16-le", 2), "utf-32": ("utf-32-le", 4)}


class Positions:
    """The model has no byte-order mark, and ends lines at a few more characters than editors do."""

    def __init__(self, text: str, encoding: str = "utf-16") -> None:
        self.text = text
        self.codec, self.unit = _UNITS[encoding]
        self.editor_starts = [0, *(end.end() for end in re.finditer("\r\n?|\n", text))]
        self.rows = with_plain_line_ends(text).split("\n")
        self.model_starts = [int(text.startswith("\ufeff"))]
        for row in self.rows[:-1]:
            end = self.model_starts[-1] + len(row)
            self.model_starts.append(end + 1 + text.startswith("\r\n", end))

    def position(self, line: int, column: int) -> types.Position:
        row = min(max(line, 1), len(self.rows)) - 1
        return self._position(self.model_starts[row] + min(column - 1, len(self.rows[row])))

    def range(self, span: Span) -> types.Range:
        start = self.position(span.line, span.column)
        return types.Range(start, self.position(span.end_line, span.end_column))

    def whole(self) -> types.Range:
        return types.Range(types.Position(0, 0), self._position(len(self.text)))

    def place(self, position: types.Position) -> Place:
        offset = len(self.text)
        if position.line < len(self.editor_starts):
            offset, left = self.editor_starts[position.line], position.character
            while left > 0 and self.text[offset : offset + 1] not in ("", "\r", "\n"):
                left -= self._units(self.text[offset])
                offset += 1
        row = max(bisect_right(self.model_starts, offset), 1)
        return row, max(offset - self.model_starts[row - 1], 0) + 1

    def _position(self, offset: int) -> types.Position:
        line = bisect_right(self.editor_starts, offset) - 1
        return types.Position(line, self._units(self.text[self.editor_starts[line] : offset]))

    def _units(self, text: str) -> int:
        return len(text.encode(self.codec, "surrogatepass")) // self.unit
