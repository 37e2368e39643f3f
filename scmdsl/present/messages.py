"""Diagnostics with their line, a caret and a hint."""

from __future__ import annotations

from collections.abc import Sequence

from scmdsl.diagnostics import Diagnostic, Span
from scmdsl.present.text import Styled, width

_STYLES = {"error": "bold red", "warning": "bold yellow", "note": "bold cyan"}
_WIDEST = 110
_MOST = 20


def messages(diagnostics: Sequence[Diagnostic]) -> Styled:
    out = Styled()
    for number, found in enumerate(diagnostics[:_MOST]):
        if number:
            out.line()
        style = _STYLES[found.severity]
        out.line((f"{found.severity}[{found.code}]", style), (f": {found.message}", "bold"))
        if found.span:
            _excerpt(out, found.span, "^", "", style)
        if found.related:
            _excerpt(out, found.related[1], "-", f" {found.related[0]}", "cyan")
        if found.hint:
            out.line(("hint", "bold"), f": {found.hint}")
    if len(diagnostics) > _MOST:
        out.line()
        out.line(f"and {len(diagnostics) - _MOST} more; `--json` lists them all")
    return out


def _excerpt(out: Styled, span: Span, mark: str, label: str, style: str) -> None:
    out.line(("  --> ", "dim"), f"{span.source.name}:{span.line}:{span.column}")
    lines = span.source.text.split("\n", span.line)
    if not span.source.text or span.line > len(lines):
        return
    line, start = lines[span.line - 1].rstrip(), span.column - 1
    end = span.end_column - 1 if span.end_line == span.line else len(line)
    if len(line) > _WIDEST:
        cut = max(start - _WIDEST // 3, 0)
        line = ("…" + line[cut + 1 :] if cut else line)[:_WIDEST] + "…" * (
            len(line) > cut + _WIDEST
        )
        start, end = start - cut, end - cut
    gutter = " " * len(str(span.line))
    out.line((f"{span.line} | ", "dim"), line)
    marks = mark * max(width(line[start:end]), 1)
    out.line((f"{gutter} | ", "dim"), " " * width(line[:start]), (marks + label, style))
