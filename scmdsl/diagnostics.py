"""Places in the user's files, and what there is to say about them."""

from __future__ import annotations

import difflib
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Literal, TypeAlias

Severity: TypeAlias = Literal["error", "warning", "note"]


@dataclass(frozen=True, eq=False)
class Source:
    """A model or data file. `text` has `\\n` line ends; it is empty for workbooks and frames."""

    name: str
    text: str = field(default="", repr=False)


@dataclass(frozen=True, slots=True)
class Span:
    """Lines and columns count from 1, in characters; the end column is just past the text."""

    source: Source
    line: int
    column: int
    end_line: int
    end_column: int

    @property
    def text(self) -> str:
        """What is written there, on one line."""
        lines = self.source.text.split("\n", self.end_line)[self.line - 1 : self.end_line]
        if not lines:
            return ""
        lines[-1] = lines[-1][: self.end_column - 1]
        lines[0] = lines[0][self.column - 1 :]
        return " ".join(line.strip() for line in lines)


@dataclass(frozen=True)
class Diagnostic:
    """An error, warning or note. `code` is stable; `related` is another place involved."""

    severity: Severity
    code: str
    message: str
    hint: str | None = None
    span: Span | None = None
    related: tuple[str, Span] | None = None

    @property
    def file(self) -> str | None:
        return self.span.source.name if self.span else None

    @property
    def line(self) -> int | None:
        return self.span.line if self.span else None

    @property
    def column(self) -> int | None:
        return self.span.column if self.span else None

    def __str__(self) -> str:
        place = f"{self.file}:{self.line}:{self.column}: " if self.span else ""
        hint = f" (hint: {self.hint})" if self.hint else ""
        return f"{place}{self.severity}[{self.code}]: {self.message}{hint}"


class ModelError(Exception):
    """A mistake in a model, its data or its options. `diagnostics` lists the first error first."""

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = sorted(diagnostics, key=lambda found: found.severity != "error")
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n".join(map(str, self.diagnostics))

    def _render_traceback_(self) -> list[str]:
        """IPython shows these lines instead of a traceback."""
        from scmdsl.workbench.notebook import error_lines

        return error_lines(self.diagnostics)

    def at(self, span: Span | None) -> ModelError:
        """The same error, with this place wherever it had none."""
        if all(found.span for found in self.diagnostics):
            return self
        return ModelError(replace(found, span=found.span or span) for found in self.diagnostics)


def error(
    code: str,
    message: str,
    span: Span | None = None,
    hint: str | None = None,
    related: tuple[str, Span] | None = None,
) -> ModelError:
    return ModelError([Diagnostic("error", code, message, hint, span, related)])


def overflow(span: Span | None) -> ModelError:
    message = "the numbers here are too large or too small to compute with"
    return error("bad-numbers", message, span, "choose units that bring them nearer to 1")


def too_nested(span: Span | None) -> ModelError:
    hint = "use fewer indices and conditions at once, or name the steps with `param` or `var`"
    return error("too-deep", "this is nested too deeply to work out", span, hint)


def internal_error(failure: Exception, advice: str = "") -> ModelError:
    message = f"scmdsl itself failed ({type(failure).__name__}: {failure})"
    hint = f"this is not your mistake; please report it with the model{advice}"
    return error("internal-error", message, hint=hint)


def warning(
    code: str, message: str, span: Span | None = None, hint: str | None = None
) -> Diagnostic:
    return Diagnostic("warning", code, message, hint, span)


def note(code: str, message: str, span: Span | None = None, hint: str | None = None) -> Diagnostic:
    return Diagnostic("note", code, message, hint, span)


def nearest(word: str, candidates: Iterable[str]) -> str | None:
    """The candidate that `word` most likely misspells, if any is close."""
    by_folded = {candidate.casefold(): candidate for candidate in candidates}
    close = difflib.get_close_matches(word.casefold()[:100], by_folded, n=1, cutoff=0.6)
    return by_folded[close[0]] if close else None


def listing(words: Iterable[str], most: int = 8) -> str:
    """`a, b and c`, cut short after `most`."""
    items = list(words)
    if len(items) > most:
        return f"{', '.join(items[:most])} and {len(items) - most} more"
    if len(items) < 2:
        return "".join(items)
    return f"{', '.join(items[:-1])} and {items[-1]}"


def counted(count: int, noun: str) -> str:
    """`1 row`, `2,000 rows`."""
    return f"{count:,} {noun}{'s' * int(count != 1)}"


def suggestion(word: str, candidates: Iterable[str], kind: str) -> str:
    """A hint that offers the nearest candidate, or else lists them as `the {kind} are …`."""
    known = list(candidates)
    if close := nearest(word, known):
        return f"did you mean `{close}`?"
    if not known:
        return f"there are no {kind}"
    return f"the {kind} are {listing(f'`{name}`' for name in known)}"
