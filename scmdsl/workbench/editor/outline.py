"""The names in a model's text and where they hold. It reads tokens, so the text need not parse."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeAlias

from scmdsl.diagnostics import Source
from scmdsl.syntax.layout import Line, matching, split_lines
from scmdsl.syntax.tokens import RESERVED, Token, with_plain_line_ends

# A line and a column, both from 1, as in a `Span`.
Place: TypeAlias = tuple[int, int]

OPENERS = ("LPAR", "LSQB", "LBRACE")
CLOSERS = ("RPAR", "RSQB", "RBRACE")
_NEVER: Place = (2**62, 0)
_DECLARING = frozenset(
    {"set", "nodes", "arcs", "table", "param", "let", "report", "var", "recourse", "random"}
    | {"demand", "policy", "state", "action"}
)


@dataclass(frozen=True)
class Symbol:
    """`kind` is the declaring keyword, `constraint` or `index`. It holds from `start` to `end`.

    An index is name `position` of the `arity` names that run over the tokens `over`.
    """

    token: Token
    kind: str
    line: Line
    start: Place
    end: Place = _NEVER
    policy: str | None = None
    over: tuple[Token, ...] = ()
    position: int = 0
    arity: int = 1

    @property
    def name(self) -> str:
        return self.token.text


def start_of(token: Token) -> Place:
    return token.line, token.column


def end_of(token: Token) -> Place:
    return token.end_line, token.end_column


class Outline:
    def __init__(self, text: str) -> None:
        self.source = Source("<editor>", with_plain_line_ends(text))
        self.rows = self.source.text.split("\n")
        self.lines = [line for line in split_lines(self.source) if not _is_missing_brace(line)]
        for line in self.lines:
            _restore_keywords(line.tokens)
        self.symbols: list[Symbol] = []
        self.policies: list[tuple[Place, Place]] = []
        self._find_symbols()

    def _find_symbols(self) -> None:
        lines = self.lines
        starts = [*(start_of(line.tokens[0]) for line in lines), _NEVER]
        policy, policy_end = None, _NEVER
        for at, line in enumerate(lines):
            if not line.in_policy:
                policy, policy_end = None, _NEVER
            declared = _declared(line)
            if declared:
                token, kind = declared
                self.symbols.append(Symbol(token, kind, line, start_of(token), policy_end, policy))
            end = starts[at + 1]
            if line.tokens[0].text == "policy" and declared:
                after = (starts[k] for k in range(at + 1, len(lines)) if not lines[k].in_policy)
                policy, policy_end = declared[0].text, next(after, _NEVER)
                end = policy_end
                self.policies.append((end_of(line.tokens[-1]), policy_end))
            self.symbols += _indices(line, end)

    def line_at(self, place: Place) -> Line | None:
        """The statement that is on this place's line, or that an open bracket leads there."""
        for line in reversed(self.lines):
            if start_of(line.tokens[0]) <= place:
                is_open = sum((t.type in OPENERS) - (t.type in CLOSERS) for t in line.tokens) > 0
                return line if is_open or place[0] <= line.tokens[-1].end_line else None
        return None

    def name_at(self, place: Place) -> tuple[Line, int] | None:
        line = self.line_at(place)
        for at, token in enumerate(line.tokens if line else ()):
            if line and token.is_name and start_of(token) <= place <= end_of(token):
                return line, at
        return None

    def visible(self, place: Place) -> dict[str, Symbol]:
        return {s.name: s for s in self.symbols if s.start <= place <= s.end}

    def find(self, token: Token) -> Symbol | None:
        """What a name means where it stands, or else a declaration further down."""
        place = start_of(token)
        named = [symbol for symbol in self.symbols if symbol.name == token.text]
        own = [symbol for symbol in named if symbol.token is token]
        near = [symbol for symbol in reversed(named) if symbol.start <= place < symbol.end]
        later = [symbol for symbol in named if symbol.kind != "index" and symbol.policy is None]
        return next(iter(own + near + later), None)

    def in_policy(self, place: Place) -> bool:
        return any(start <= place <= end for start, end in self.policies)


def _is_missing_brace(line: Line) -> bool:
    return line.mistake is not None and [token.type for token in line.tokens] == ["CLOSE"]


def _restore_keywords(tokens: list[Token]) -> None:
    """In `i. for i in S` a column is yet to be typed, though the lexer takes `for` for it."""
    for at, (dot, word) in enumerate(pairwise(tokens), 1):
        if dot.type == "DOT" and word.text in RESERVED and not dot.touches(word):
            tokens[at] = word.standing_for(word.text.upper())


def _declared(line: Line) -> tuple[Token, str] | None:
    first, *rest = line.tokens
    if not rest or not first.is_name:
        return None
    if rest[0].is_name:
        is_objective = first.text in ("minimize", "maximize") and not line.in_policy
        return (rest[0], first.text) if first.text in _DECLARING or is_objective else None
    colon = matching(line.tokens, 1) + 1 if rest[0].type == "LSQB" else 1
    is_constraint = [token.type for token in line.tokens[colon : colon + 1]] == ["COLON"]
    return (first, "constraint") if is_constraint else None


def _indices(line: Line, end: Place) -> Iterator[Symbol]:
    """Those of the statement's head, of a policy's periods and of each `for`."""
    tokens, whole = line.tokens, start_of(line.tokens[0])
    openers: list[int] = []
    for at, token in enumerate(tokens):
        is_head = token.type == "LSQB" and at <= 2 and all(t.is_name for t in tokens[:at])
        if is_head or (at == 2 and token.text == "over" and tokens[0].text == "policy"):
            yield from _items(line, at + 1, whole, end)
        elif token.type == "FOR" and openers:
            closer = tokens[matching(tokens, openers[-1])]
            is_closed = closer.type in CLOSERS and not line.mistake
            stop = start_of(closer) if is_closed else end
            yield from _items(line, at + 1, end_of(tokens[openers[-1]]), stop)
        elif token.type == "FOR":
            yield from _items(line, at + 1, whole, end)
        if token.type in OPENERS:
            openers.append(at)
        elif token.type in CLOSERS and openers:
            openers.pop()


def _items(line: Line, first: int, start: Place, end: Place) -> Iterator[Symbol]:
    items: list[list[Token]] = [[]]
    depth = 0
    for token in line.tokens[first:]:
        depth += (token.type in OPENERS) - (token.type in CLOSERS)
        if depth < 0 or (depth == 0 and token.type in ("IF", "FOR", "OPEN")):
            break
        if depth == 0 and token.type == "COMMA":
            items.append([])
        else:
            items[-1].append(token)
    for item in items:
        split = next((at for at, token in enumerate(item) if token.type == "IN"), 0)
        if all(token.is_name or token.type in ("LPAR", "COMMA", "RPAR") for token in item[:split]):
            names = [token for token in item[:split] if token.is_name]
            over = tuple(item[split + 1 :])
            for position, name in enumerate(names):
                yield Symbol(name, "index", line, start, end, None, over, position, len(names))
