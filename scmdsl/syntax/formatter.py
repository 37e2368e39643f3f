"""Lays a model out: spacing, indentation and aligned tables. Line breaks stay the author's."""

from __future__ import annotations

import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby, pairwise

from scmdsl.diagnostics import error
from scmdsl.syntax import nodes
from scmdsl.syntax.blocks import Cell, split_block, split_row, uses_commas
from scmdsl.syntax.layout import CLOSERS, Block, Line, split_lines
from scmdsl.syntax.parser import parse
from scmdsl.syntax.tokens import WITHOUT_INVISIBLE, Token, scan_line

__all__ = ["format_text"]

INDENT = 2
# Past this, lining up with a bracket or a long cell would push everything off the screen.
WIDEST_ALIGNMENT = 60
_KEPT_SIGNS = frozenset("≤≥≠∈×−→")


@dataclass
class _Row:
    """A line of output, and the line of the input that it comes from."""

    line: int
    indent: int
    code: str
    closes_body: bool = False


def format_text(text: str, name: str) -> str:
    """The same model, laid out. Raises ModelError if it has a syntax error."""
    document = parse(text, name)
    formatted = _Formatter(document).text()
    if formatted != text and meaning(parse(formatted, name)) != meaning(document):
        hint = "the file is left as it is; please report this, with the model"
        raise error("cannot-format", f"`{name}` cannot be laid out without changing it", hint=hint)
    return formatted


def meaning(document: nodes.Document) -> object:
    """What formatting must keep: the tree, and the cells of every inline table."""
    tables = [
        [[cell[:2] for cell in row] for row in split_block(s.lines, s.first_line, document.source)]
        for statement in document.statements
        if isinstance(statement, nodes.TableDeclaration)
        and isinstance(s := statement.source, nodes.InlineSource)
    ]
    return document.statements, tables


def name_places(document: nodes.Document) -> set[tuple[int, int]]:
    """Where names start. A contextual keyword anywhere else stands as a keyword."""
    return {
        (node.span.line, node.span.column)
        for statement in document.statements
        for node in nodes.walk(statement)
        if isinstance(node, nodes.Name | nodes.Identifier)
    }


class _Formatter:
    def __init__(self, document: nodes.Document) -> None:
        self.source = document.source
        self.lines = document.source.text.split("\n")
        self.names = name_places(document)
        # By line: the comment's column and its text.
        self.comments: dict[int, tuple[int, str]] = {}

    def text(self) -> str:
        rows = [row for line in split_lines(self.source) for row in self._statement(line)]
        output: list[str] = []
        done = 0
        for row, following in pairwise([*rows, _Row(len(self.lines) + 1, 0, "")]):
            output += self._between(done, row)
            code = " " * row.indent + row.code
            output.append(code if following.line == row.line else self._commented(code, row.line))
            done = row.line
        output += self._between(done, _Row(len(self.lines) + 1, 0, ""))
        kept = [line for before, line in pairwise(["", *output]) if line or before]
        return "\n".join(kept).rstrip("\n") + "\n" if kept else ""

    def _between(self, done: int, row: _Row) -> Iterator[str]:
        """The blank lines and whole-line comments above a row."""
        indent = " " * (row.indent + INDENT * row.closes_body)
        for line in range(done + 1, row.line):
            comment = self._comment(line)
            yield indent + comment[1] if comment and comment[1] else ""

    def _comment(self, line: int) -> tuple[int, str] | None:
        text = self.lines[line - 1]
        if line in self.comments or "#" not in text:
            return self.comments.get(line)
        last = scan_line(text, line, self.source)[-1]
        return (last.column, last.text.rstrip()) if last.type == "COMMENT" else None

    def _commented(self, code: str, line: int) -> str:
        """A comment keeps its column while there is room, so those lined up stay so."""
        column, comment = self._comment(line) or (0, "")
        return (code + "  ").ljust(column - 1) + comment if comment else code

    def _statement(self, line: Line) -> Iterator[_Row]:
        margin = INDENT * line.in_policy
        # For each open bracket: the indent of lines inside it, and of a line that closes it.
        brackets: list[tuple[int, int]] = []
        before: Token | None = None
        is_sign = False
        for number, group in groupby(line.tokens, key=lambda token: token.line):
            tokens = list(group)
            if before is None or tokens[0].type in ("OPEN", "BLOCK"):
                indent = margin
            elif brackets:
                indent = brackets[-1][tokens[0].text in CLOSERS.values()]
            else:
                indent = margin + INDENT
            parts: list[str] = []
            width = indent
            for token in tokens:
                spaced = parts and before and not is_sign and self._is_spaced(before, token)
                parts.append((" " if spaced else "") + self._spelling(token))
                width += _width(parts[-1])
                if token.type in ("LPAR", "LSQB", "LBRACE"):
                    hangs = token is tokens[-1] or width > WIDEST_ALIGNMENT
                    brackets.append((indent + INDENT if hangs else width, indent))
                elif token.type in ("RPAR", "RSQB", "RBRACE"):
                    brackets.pop()
                is_sign = token.text in ("+", "-") and not (before and self._is_value(before))
                before = token
            yield _Row(number, indent, "".join(parts), tokens[0].type == "CLOSE")
        if isinstance(before, Block):
            yield from self._table(before)

    def _is_value(self, token: Token) -> bool:
        return (token.line, token.column) in self.names if token.is_name else token.ends_value

    def _is_spaced(self, before: Token, token: Token) -> bool:
        if before.type in ("LPAR", "LSQB", "LBRACE") or token.type in ("RPAR", "RSQB", "RBRACE"):
            return False
        if token.text in (",", ":") or {before.text, token.text} & {".", "..", "^"}:
            return False
        if token.text in ("(", "["):
            return not self._is_value(before) and before.text not in ("corr", "cov")
        return True

    def _spelling(self, token: Token) -> str:
        """As typed, but without what a word processor puts in."""
        written = self.lines[token.line - 1][token.column - 1 : token.end_column - 1]
        if token.is_name:
            return written.translate(WITHOUT_INVISIBLE)
        return written if written in _KEPT_SIGNS else token.text

    def _table(self, block: Block) -> Iterator[_Row]:
        commas = uses_commas(block.rows)
        table: dict[int, list[str]] = {}
        widths: dict[int, int] = {}
        for line, text in enumerate(block.rows, block.line + 1):
            cells, comment = split_row(text, line, self.source, commas)
            self.comments[line] = (len(text.rstrip()) - len(comment) + 1, comment)
            if cells:
                table[line] = [_cell_spelling(cell) for cell in cells]
                for column, spelling in enumerate(table[line]):
                    if (width := _width(spelling)) <= WIDEST_ALIGNMENT:
                        widths[column] = max(widths.get(column, 0), width)
        separator = ", " if commas else "  "
        for line, spellings in table.items():
            padded = (
                spelling + separator + " " * (widths.get(column, 0) - _width(spelling))
                for column, spelling in enumerate(spellings[:-1])
            )
            yield _Row(line, INDENT, ("".join(padded) + spellings[-1]).rstrip())
        yield _Row(block.end_line, 0, "}", True)


def _cell_spelling(cell: Cell) -> str:
    return f'"{cell.text}"' if cell.quoted else cell.text


def _width(text: str) -> int:
    """Columns on a screen: none for a combining mark, two for a wide character."""
    if text.isascii():
        return len(text)
    visible = (sign for sign in text if unicodedata.category(sign) not in ("Mn", "Me", "Cf"))
    return sum(2 if unicodedata.east_asian_width(sign) in ("W", "F") else 1 for sign in visible)
