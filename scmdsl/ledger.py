"""What was done to a model, recorded as it happens, so that explanations cannot drift from it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from scmdsl.diagnostics import Diagnostic, Span

Guarantee: TypeAlias = Literal["exact", "safe", "sampled", "approximate"]

_STRONGEST_FIRST: tuple[Guarantee, ...] = ("exact", "safe", "sampled", "approximate")


@dataclass
class Step:
    """One rule's work on one piece of source. `became` shows the first of `count` members.

    `facts` holds what a fuller explanation needs, such as a newsvendor's two costs.
    """

    rule: str
    span: Span | None
    became: str
    why: str
    guarantee: Guarantee = "exact"
    facts: dict[str, float | str] = field(default_factory=dict)
    count: int = 1


class Ledger:
    def __init__(self) -> None:
        self._steps: dict[tuple[str, Span | None, Guarantee], Step] = {}
        self._diagnostics: dict[tuple[str, Span | str], Diagnostic] = {}

    def record(self, step: Step) -> None:
        key = (step.rule, step.span, step.guarantee)
        if key in self._steps:
            self._steps[key].count += step.count
        else:
            self._steps[key] = step

    def repeat(self, rule: str, span: Span | None, guarantee: Guarantee = "exact") -> bool:
        """Count a step again if it is on record, which spares wording it for every member."""
        step = self._steps.get((rule, span, guarantee))
        if step is not None:
            step.count += 1
        return step is not None

    def say(self, diagnostic: Diagnostic, about: str | None = None) -> None:
        """Keep a warning or note, once per code and place, or per code and what it is `about`."""
        key = (diagnostic.code, about or diagnostic.span or diagnostic.message)
        self._diagnostics.setdefault(key, diagnostic)

    def revise(self, diagnostic: Diagnostic) -> None:
        """Put it in the place of the one with its code and span, if there is one."""
        self._diagnostics[diagnostic.code, diagnostic.span or diagnostic.message] = diagnostic

    @property
    def steps(self) -> list[Step]:
        return list(self._steps.values())

    @property
    def diagnostics(self) -> list[Diagnostic]:
        return list(self._diagnostics.values())

    @property
    def guarantee(self) -> Guarantee:
        return weakest("exact", *(step.guarantee for step in self._steps.values()))


def weakest(*guarantees: Guarantee) -> Guarantee:
    return max(guarantees, key=_STRONGEST_FIRST.index)
