"""One self-contained HTML page, or a piece of a notebook, from sections of tables and figures."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from itertools import zip_longest
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, TypeAlias

from scmdsl import __version__
from scmdsl.answer import Cell
from scmdsl.diagnostics import Diagnostic, Source
from scmdsl.present.messages import messages
from scmdsl.present.text import shown
from scmdsl.workbench.output.sheets import Sheet

if TYPE_CHECKING:
    from jinja2 import Environment

MOST_ROWS = 200
_MOST_COLUMNS = 40
_MOST_MESSAGES = 50
_MOST_CODE_LINES = 1000
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Figure:
    """`svg` is trusted markup, as `drawing.finished` makes it. A `wide` one has a row to itself."""

    title: str
    svg: str
    caption: str = ""
    wide: bool = False


@dataclass(frozen=True)
class Table:
    """A sheet with a caption. `more` counts rows that were left out of it already.

    Unless `is_mixed`, the numbers in a column are of one kind and get the same decimals.
    """

    sheet: Sheet
    caption: str = ""
    more: int = 0
    is_mixed: bool = False


@dataclass(frozen=True)
class Facts:
    """Labelled values, shown large."""

    pairs: Sequence[tuple[str, Cell]]


@dataclass(frozen=True)
class Code:
    """A model's text."""

    text: str


@dataclass(frozen=True)
class Messages:
    diagnostics: Sequence[Diagnostic]


Part: TypeAlias = str | Sheet | Table | Figure | Facts | Code | Messages


@dataclass(frozen=True)
class Section:
    """A `str` among the parts is a paragraph. A section without parts is left out."""

    title: str
    parts: Sequence[Part]


def title_of(source: Source) -> str:
    return PurePath(source.name).stem.strip("<>")


def page(title: str, sections: Sequence[Section], status: str = "", lead: str = "") -> str:
    """A whole document, which loads nothing and runs no script."""
    return _render("page.html", title, sections, status, lead)


def fragment(title: str, sections: Sequence[Section], status: str = "", lead: str = "") -> str:
    """The same as one element, whose styles touch nothing around it."""
    return _render("fragment.html", title, sections, status, lead)


def printable(text: str) -> str:
    return _UNPRINTABLE.sub("\ufffd", text)


def _render(template: str, title: str, sections: Sequence[Section], status: str, lead: str) -> str:
    filled = [section for section in sections if section.parts]
    context = {"title": title, "sections": filled, "status": status, "lead": lead}
    return printable(_templates().get_template(template).render(context, version=__version__))


@cache
def _templates() -> Environment:
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("scmdsl.workbench.output"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        kind=lambda part: type(part).__name__,
        readable=readable,
        laid_out=_laid_out,
        highlighted=_highlighted,
        excerpt=_excerpt,
    )
    environment.globals["most_messages"] = _MOST_MESSAGES
    return environment


def _laid_out(part: Sheet | Table) -> dict[str, Any]:
    table = part if isinstance(part, Table) else Table(part)
    sheet = table.sheet
    headings = sheet.headings[:_MOST_COLUMNS]
    rows = [row[:_MOST_COLUMNS] for row in sheet.rows[:MOST_ROWS]]
    notes = [table.caption] if table.caption else []
    for kind, kept, total in (
        ("rows", len(rows), len(sheet.rows) + table.more),
        ("columns", len(headings), len(sheet.headings)),
    ):
        if kept < total:
            notes.append(f"The first {kept:,} of {total:,} {kind}; a workbook has them all.")
    textual = {at for row in rows for at, cell in enumerate(row) if isinstance(cell, str)}
    decimals = [None if table.is_mixed else _decimals(column) for column in zip_longest(*rows)]
    return {
        "name": sheet.name,
        "headings": headings,
        "rows": [
            [(c, _in_column(c, d)) for c, d in zip(row, decimals, strict=False)] for row in rows
        ],
        "textual": textual,
        "caption": " ".join(notes),
    }


def readable(cell: Cell) -> str:
    """A value that stands alone."""
    if cell is None or isinstance(cell, str) or not abs(cell) < 1e4:
        return shown(cell)
    return f"{cell + 0:,.6g}"


def _decimals(column: Sequence[Cell]) -> int | None:
    """For five digits of the largest number, if any needs them; None if sizes differ too much."""
    sizes = [abs(c) for c in column if c and not isinstance(c, str) and math.isfinite(c)]
    if not sizes or not 1e-4 < min(sizes) <= max(sizes) < min(1000 * min(sizes), 1e15):
        return None
    most = max(4 - math.floor(math.log10(max(sizes))), 2)
    return next(d for d in range(most + 1) if all(round(c, d) == round(c, most) for c in sizes))


def _in_column(cell: Cell, decimals: int | None) -> str:
    if decimals is None or not cell or isinstance(cell, str):
        return "" if cell is None else readable(cell)
    return f"{cell:,.{decimals}f}"


def _highlighted(code: Code) -> str:
    from pygments import highlight
    from pygments.formatters.html import HtmlFormatter

    from scmdsl.syntax.highlight import ScmLexer

    lines = code.text.rstrip().split("\n")
    kept = [line[:1000] + "…" * (len(line) > 1000) for line in lines[:_MOST_CODE_LINES]]
    if len(lines) > len(kept):
        kept.append(f"# … and {len(lines) - len(kept):,} more lines")
    marked = highlight("\n".join(kept), ScmLexer(stripnl=False), HtmlFormatter(nowrap=True))
    return "".join(f'<span class="line">{line}\n</span>' for line in marked[:-1].split("\n"))


def _excerpt(found: Diagnostic) -> str:
    """The lines of a terminal's message that show the place."""
    bare = Diagnostic(found.severity, found.code, "", None, found.span, found.related)
    return messages([bare]).plain.partition("\n")[2]
