"""Writes an explanation as plain text, Markdown or a LaTeX document."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence

from scmdsl.present.text import width
from scmdsl.workbench.explain.letters import printable, prose, stand_in
from scmdsl.workbench.explain.maths import Math
from scmdsl.workbench.explain.page import Block, Formulas, Heading, Paragraph, Row

_TEXT_COLUMNS = 96
# In characters of a formula; a line of the LaTeX document holds about 100.
_FORMULA_ROOM = 90
_WIDEST_LABEL = 20
# TeX holds a whole `align` in memory.
_MOST_LINES = 50
_CYRILLIC_FONT = r"  \DeclareFontFamily{U}{wncy}{}\DeclareFontShape{U}{wncy}{m}{n}{<->wncyr10}{}"
_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[margin=2.4cm]{geometry}
\usepackage[fleqn]{amsmath}
\usepackage{amssymb}
\IfFileExists{lmodern.sty}{\usepackage{lmodern}}{}
\allowdisplaybreaks
\raggedright
\setlength{\parskip}{0.5ex}
\setlength{\mathindent}{1em}
"""


def as_text(blocks: Sequence[Block]) -> str:
    parts = []
    for before, block in zip([None, *blocks], blocks, strict=False):
        if isinstance(block, Heading):
            title = printable(block.text)
            rule = {1: "\n" + "=" * width(title), 2: "\n" + "-" * width(title)}
            parts.append(f"\n{title}{rule.get(block.level, '')}")
        elif isinstance(block, Paragraph):
            text = printable(" ".join(filter(None, (block.lead, block.text, block.code))))
            lines = textwrap.wrap(text, _TEXT_COLUMNS - 2, break_on_hyphens=False)
            gap = "\n" if isinstance(before, Heading) and before.level < 3 else ""
            parts.append(gap + "\n".join(f"  {line}" for line in lines))
        else:
            parts += _text_rows(block.rows, "  " if isinstance(before, Heading) else "      ")
    return "\n".join(parts).strip("\n") + "\n"


def _text_rows(rows: Sequence[Row], margin: str) -> Iterator[str]:
    labels = [row.label.text + "  " * bool(row.label) for row in rows]
    column = min(max(map(width, labels)), _WIDEST_LABEL)
    for label, row in zip(labels, rows, strict=True):
        lead = margin + label + " " * (column - width(label))
        room = _TEXT_COLUMNS - len(margin) - column - 4
        for line in row.formula.lines(room, lambda piece: len(piece.text)):
            yield lead + re.sub(" {4,}", "   ", printable(line.text).strip())
            lead = margin + " " * (column + 4)


def _aligned(rows: Sequence[Row]) -> Iterator[str]:
    """The bodies of as many alignments as these rows need."""
    column = max((r.label.width + 2 for r in rows if 0 < r.label.width <= _WIDEST_LABEL), default=0)
    lines = []
    for row in rows:
        label = row.label
        if label.width > _WIDEST_LABEL:
            lines += [f"& {line.tex}" for line in label.lines(_FORMULA_ROOM, lambda p: p.width)]
            label = Math()
        lead = rf"{label.tex} \quad & " if label else "& "
        for line in row.formula.lines(_FORMULA_ROOM - column - 4, lambda piece: piece.width):
            lines.append(lead + line.tex)
            lead = r"& \qquad {} "
    for start in range(0, len(lines), _MOST_LINES):
        yield " \\\\\n".join(lines[start : start + _MOST_LINES])


def _marked_up(text: str, plain: Callable[[str], str], code: Callable[[str], str]) -> str:
    parts = re.split("`([^`]+)`", text)
    return "".join(code(part) if at % 2 else plain(part) for at, part in enumerate(parts))


def as_markdown(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, Heading):
            parts.append(f"{'#' * block.level} {_markdown_text(block.text)}")
        elif isinstance(block, Formulas):
            bodies = _aligned(block.rows)
            parts += [f"$$\n\\begin{{aligned}}\n{body}\n\\end{{aligned}}\n$$" for body in bodies]
        else:
            lead = block.lead and f"**{_markdown_text(block.lead)}**"
            text = _marked_up(block.text, _markdown_text, _markdown_code)
            code = block.code and _markdown_code(block.code)
            parts.append(" ".join(filter(None, (lead, text, code))))
    return "\n\n".join(parts) + "\n"


def _markdown_text(text: str) -> str:
    entities = {"<": "&lt;", ">": "&gt;", "&": "&amp;", "[": "&#91;", "]": "&#93;"}
    special = r"[\\`*_$#|~<>&\[\]]"
    return re.sub(special, lambda found: entities.get(found[0], f"\\{found[0]}"), printable(text))


def _markdown_code(text: str) -> str:
    fence = "`" * (max(map(len, re.findall("`+", text)), default=0) + 1)
    space = " " * (len(fence) > 1)
    return f"{fence}{space}{printable(text)}{space}{fence}"


def as_latex(blocks: Sequence[Block]) -> str:
    body = "".join(map(_latex_block, blocks))
    return f"{_PREAMBLE}{_stand_ins(body)}\\begin{{document}}\n{body}\n\\end{{document}}\n"


def _latex_block(block: Block) -> str:
    if isinstance(block, Heading):
        return f"\n\\{'sub' * (block.level - 1)}section*{{{_latex_text(block.text)}}}\n"
    if isinstance(block, Formulas):
        return "".join(
            f"\\begin{{align*}}\n{body}\n\\end{{align*}}\n" for body in _aligned(block.rows)
        )
    lead = block.lead and rf"\textbf{{{prose(block.lead)}}}"
    text = _marked_up(block.text, _latex_text, _latex_code)
    return f"\n{' '.join(filter(None, (lead, text, block.code and _latex_code(block.code))))}\n"


def _latex_text(text: str) -> str:
    """A long run without a space, such as a path, may break."""
    return r"\allowbreak{}".join(map(prose, re.split(r"(?<=\S{40})(?<=[\W_])(?=\S)", text)))


def _latex_code(text: str) -> str:
    return rf"\texttt{{{_latex_text(text)}}}"


def _stand_ins(body: str) -> str:
    declared = [
        rf"  \DeclareUnicodeCharacter{{{ord(letter):04X}}}{{{shown}}}"
        for letter in sorted(set(body))
        if (shown := stand_in(letter))
    ]
    if not declared:
        return ""
    comment = "% pdfLaTeX's fonts lack these. LuaLaTeX prints them, given a font that has them."
    if any("{wncy}" in line for line in declared):
        declared.insert(0, _CYRILLIC_FONT)
    return "\n".join([comment, r"\ifdefined\DeclareUnicodeCharacter", *declared, "\\fi\n"])
