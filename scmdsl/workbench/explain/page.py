"""An explanation before it has a format."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TypeAlias

from scmdsl.workbench.explain.maths import Math


@dataclass(frozen=True)
class Heading:
    level: int
    text: str


@dataclass(frozen=True)
class Paragraph:
    """In `text`, backticks mark names. `code` follows it exactly as it is."""

    text: str
    lead: str = ""
    code: str = ""


@dataclass(frozen=True)
class Row:
    formula: Math
    label: Math = field(default_factory=Math)


@dataclass(frozen=True)
class Formulas:
    rows: list[Row]


Block: TypeAlias = Heading | Paragraph | Formulas


def display(*formulas: Math) -> Formulas:
    return Formulas([Row(formula) for formula in formulas])
