"""One solve of a sweep: what a process is asked, and what it sends back."""

from __future__ import annotations

import json
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from scmdsl.answer import Answer, Cell, Status
from scmdsl.diagnostics import Diagnostic, Source, Span, suggestion
from scmdsl.present.json_result import finite
from scmdsl.result import Result, solved_of
from scmdsl.run.solving import Solved
from scmdsl.workbench.output import tabulate
from scmdsl.workbench.output.sheets import Sheet

_LONGEST_SOURCE = 100_000


@dataclass(frozen=True)
class Job:
    """`settings` are the keywords of `solve`. With `frontier`, the mean and spread are wanted."""

    text: str
    name: str
    folder: str
    params: Mapping[str, object]
    data: Mapping[str, object]
    settings: Mapping[str, Any]
    frontier: bool


@dataclass(frozen=True)
class Frontier:
    """The objective's expression at a plan: its `mean`, and its `spread` by that `measure`."""

    mean: float
    spread: float
    measure: str


@dataclass(frozen=True)
class Run:
    """Reads like a `Result`, with the `params` that were varied for it."""

    status: Status
    guarantee: str | None
    objective: float | None
    bound: float | None
    gap: float | None
    verified: bool
    values: dict[str, Any] = field(repr=False)
    routes: dict[str, Any] = field(repr=False)
    policies: dict[str, Any] = field(repr=False)
    diagnostics: list[Diagnostic] = field(repr=False)
    _json: str = field(repr=False)
    _sheets: Sequence[Sheet] = field(repr=False)
    frontier: Frontier | None = None
    params: dict[str, Cell] = field(default_factory=dict)

    def __getitem__(self, name: str) -> Any:
        if (key := unicodedata.normalize("NFKC", name)) in self.values:
            return self.values[key]
        reason = suggestion(name, self.values, "names")
        raise KeyError(
            f"the run has no `{name}`; {reason if self.values else f'its status is {self.status}'}"
        )

    def to_dict(self) -> dict[str, Any]:
        """The JSON result of a solve, with `params` and `frontier`."""
        point = self.frontier and {k: finite(x) for k, x in vars(self.frontier).items()}
        return {"params": dict(self.params), **json.loads(self._json), "frontier": point}


def run_of(result: Result, frontier: Frontier | None = None) -> Run:
    """As plain data, which can be sent between processes."""
    solved = solved_of(result)
    return Run(
        result.status,
        result.guarantee,
        result.objective,
        result.bound,
        result.gap,
        result.verified,
        result.values,
        result.routes,
        result.policies,
        [replace(d, span=_light(d.span), related=_light_related(d)) for d in result.diagnostics],
        result.to_json(),
        [replace(sheet, rows=list(sheet.rows)) for sheet in tabulate.sheets(solved.answer)],
        frontier,
    )


def sheets_of(run: Run) -> Sequence[Sheet]:
    return run._sheets


def unsolved(status: Status, diagnostics: Sequence[Diagnostic]) -> Run:
    return run_of(Result(Solved(Answer(status, diagnostics=list(diagnostics)))))


def _light(span: Span | None) -> Span | None:
    """A large file does not travel with each message about it; the line concerned does."""
    if span is None or len(span.source.text) <= _LONGEST_SOURCE:
        return span
    lines = span.source.text.split("\n", span.end_line)[span.line - 1 : span.end_line]
    return replace(span, source=Source(span.source.name, "\n" * (span.line - 1) + "\n".join(lines)))


def _light_related(found: Diagnostic) -> tuple[str, Span] | None:
    return found.related and (found.related[0], _light(found.related[1]) or found.related[1])
