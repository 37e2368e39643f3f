"""Hover, definitions and completion, in the terms of the model's text and not of a protocol."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Literal

from scmdsl.diagnostics import Span
from scmdsl.semantics.builtins import BUILTINS
from scmdsl.semantics.builtins.declaration import Builtin
from scmdsl.semantics.names import CONSTANTS
from scmdsl.syntax.layout import Block
from scmdsl.syntax.tokens import (
    CLAUSE_KEYWORDS,
    MODEL_KEYWORDS,
    POLICY_KEYWORDS,
    RESERVED,
    Token,
    between,
    scan_line,
)
from scmdsl.workbench.editor.fields import Field, fields_before
from scmdsl.workbench.editor.outline import (
    CLOSERS,
    OPENERS,
    Outline,
    Place,
    Symbol,
    end_of,
    start_of,
)

_KINDS = {
    "set": "A set.",
    "nodes": "A table of nodes, and the set of its keys.",
    "arcs": "A set of arcs.",
    "table": "A table, and the set of its keys.",
    "param": "A parameter, known before solving.",
    "let": "A name for an expression.",
    "report": "Computed from the solution.",
    "var": "A decision, taken before anything random is seen.",
    "recourse": "A decision, taken once every random quantity is seen.",
    "random": "A random quantity.",
    "demand": "A random quantity that cannot be negative.",
    "minimize": "The objective.",
    "maximize": "The objective.",
    "constraint": "A constraint.",
    "policy": "A decision taken again each period.",
    "state": "A state of the policy.",
    "action": "An action of the policy.",
    "index": "An index.",
}
_MOST_LINES = 8


@dataclass(frozen=True)
class Suggestion:
    label: str
    kind: Literal["argument", "field", "name", "builtin", "constant", "keyword"]
    detail: str = ""
    help: str = ""


@dataclass(frozen=True)
class Meaning:
    """What the name at `span` is, in Markdown, and where it is declared."""

    span: Span
    text: str
    home: Span | None = None


def meaning(outline: Outline, place: Place, folder: Path) -> Meaning | None:
    found = outline.name_at(place)
    if found is None:
        return None
    tokens, at = found[0].tokens, found[1]
    token, following = tokens[at], tokens[at + 1].type if at + 1 < len(tokens) else ""
    if at and tokens[at - 1].type == "DOT":
        return _field(token, fields_before(outline, tokens[: at - 1], folder))
    if following == "LPAR" and token.text in BUILTINS:
        return Meaning(token.span, _about(BUILTINS[token.text]))
    if following == "EQUAL" and (call := _open_call(tokens[:at])):
        return Meaning(token.span, _about(BUILTINS[tokens[call - 1].text]))
    symbol = outline.find(token)
    if symbol is None or (at == 0 and symbol.token is not token):
        return None
    text = f"{_fenced(_declaration(outline, symbol))}\n{_KINDS[symbol.kind]}"
    return Meaning(token.span, text, symbol.token.span)


def _field(token: Token, fields: list[Field]) -> Meaning | None:
    for field in fields:
        if field.name.casefold() == token.text.casefold():
            home = field.home.token.span if field.home else None
            return Meaning(token.span, f"`{field.name}` is {field.detail}.", home)
    return None


def _about(builtin: Builtin) -> str:
    return f"{_fenced(builtin.signature)}\n{builtin.help}"


def _fenced(code: str) -> str:
    fence = "`" * max([2, *map(len, re.findall("`+", code))]) + "`"
    return f"{fence}scmdsl\n{code}\n{fence}"


def _declaration(outline: Outline, symbol: Symbol) -> str:
    if symbol.kind == "index":
        over = between(symbol.over[0], symbol.over[-1]).text if symbol.over else "…"
        names = ["…"] * symbol.arity
        names[symbol.position] = symbol.name
        return f"{symbol.name if symbol.arity == 1 else '(' + ', '.join(names) + ')'} in {over}"
    tokens = symbol.line.tokens
    rows = outline.rows[tokens[0].line - 1 : tokens[-1].end_line]
    rows[0] = rows[0][tokens[0].column - 1 :]
    return "\n".join([row[:200] for row in rows[:_MOST_LINES]] + ["…"] * (len(rows) > _MOST_LINES))


def _open_call(tokens: Sequence[Token]) -> int | None:
    """Where the `(` is, if the innermost bracket left open is that of a built-in."""
    depth = 0
    for at in reversed(range(len(tokens))):
        depth += (tokens[at].type in CLOSERS) - (tokens[at].type in OPENERS)
        if depth < 0:
            is_call = at and tokens[at].type == "LPAR" and tokens[at - 1].text in BUILTINS
            return at if is_call else None
    return None


def suggestions(outline: Outline, place: Place, folder: Path) -> list[Suggestion]:
    """The likeliest first. The editor filters them by what has been typed."""
    line = outline.line_at(place)
    before = [token for token in (line.tokens if line else ()) if start_of(token) < place]
    if _is_in_text(outline, place) or (before and isinstance(before[-1], Block)):
        return []
    if before and end_of(before[-1]) >= place and before[-1].text.isidentifier():
        before.pop()
    if not before:
        keywords = POLICY_KEYWORDS if outline.in_policy(place) else MODEL_KEYWORDS
        return [Suggestion(word, "keyword") for word in sorted(keywords)]
    if before[-1].type == "DOT":
        fields = fields_before(outline, before[:-1], folder)
        return [Suggestion(field.name, "field", field.detail.replace("`", "")) for field in fields]
    if before[-1].ends_value and len(before) > 1:
        return [Suggestion(word, "keyword") for word in sorted(RESERVED | CLAUSE_KEYWORDS)]
    symbols = sorted(outline.visible(place).values(), key=lambda symbol: symbol.kind != "index")
    return [
        *_arguments(before),
        *(Suggestion(s.name, "name", _declaration(outline, s).partition("\n")[0]) for s in symbols),
        *(Suggestion(b.name, "builtin", b.signature, b.help) for b in BUILTINS.values()),
        *(Suggestion(name, "constant") for name in CONSTANTS),
        *(Suggestion(word, "keyword") for word in ("if", "not")),
    ]


def _is_in_text(outline: Outline, place: Place) -> bool:
    """Whether the place is in a comment or between quotes."""
    typed = outline.rows[place[0] - 1][: place[1] - 1]
    return any(
        token.type == "COMMENT" or (token.type == "STRAY" and token.text[0] in '"“”„')
        for token in scan_line(typed, place[0], outline.source)
    )


def _arguments(before: list[Token]) -> list[Suggestion]:
    call = _open_call(before)
    if call is None or before[-1].type not in ("LPAR", "COMMA"):
        return []
    builtin = BUILTINS[before[call - 1].text]
    inside = before[call:]
    given = {a.text for a, b in pairwise(inside) if b.type == "EQUAL"}
    return [
        Suggestion(f"{name} = ", "argument", builtin.signature)
        for name in (*builtin.required, *builtin.optional)
        if name not in given
    ]
