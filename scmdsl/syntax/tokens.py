"""Cuts a line into tokens. Whatever is not in the language becomes a STRAY for the parser."""

from __future__ import annotations

import math
import re
import unicodedata
from dataclasses import dataclass

from scmdsl.diagnostics import Source, Span

RESERVED = frozenset({"for", "in", "if", "then", "else", "and", "or", "not", "mod"})
MODEL_KEYWORDS = frozenset(
    {"set", "nodes", "arcs", "table", "param", "let", "report", "var", "recourse", "random"}
    | {"demand", "corr", "cov", "ambiguity", "minimize", "maximize", "risk", "policy"}
)
POLICY_KEYWORDS = frozenset(
    {"state", "action", "let", "minimize", "maximize", "next", "final", "discount"}
)
CLAUSE_KEYWORDS = frozenset(
    {"binary", "integer", "from", "sheet", "key", "on", "over", "forever", "start", "step"}
    | {"within"}
)
CONTEXTUAL = MODEL_KEYWORDS | POLICY_KEYWORDS | CLAUSE_KEYWORDS

# Each fixed spelling, and the grammar's terminal for it.
TERMINALS = {word: word.upper() for word in RESERVED | CONTEXTUAL} | {
    "(": "LPAR", ")": "RPAR", "[": "LSQB", "]": "RSQB", "{": "LBRACE", "}": "RBRACE",
    "+": "PLUS", "-": "MINUS", "*": "STAR", "/": "SLASH", "^": "CIRCUMFLEX", "|": "VBAR",
    ",": "COMMA", ":": "COLON", ".": "DOT", "=": "EQUAL", "~": "TILDE", "->": "ARROW",
    "..": "RANGE_SIGN", "==": "SAME", "!=": "DIFFERENT", "<": "LESSTHAN", ">": "MORETHAN",
    "<=": "AT_MOST", ">=": "AT_LEAST",
}  # fmt: skip
_NAME_TYPES = frozenset({"NAME"} | {word.upper() for word in CONTEXTUAL})

_DASHES = "−–—‐‑‒"
SIGNS = {
    "≤": "<=", "⩽": "<=", "≥": ">=", "⩾": ">=", "≠": "!=", "∈": "in", "×": "*", "∗": "*",
    "⋅": "*", "→": "->", "∼": "~",
} | dict.fromkeys(_DASHES, "-") | {dash + ">": "->" for dash in _DASHES}  # fmt: skip

INVISIBLE = "\u00ad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
WITHOUT_INVISIBLE = dict.fromkeys(map(ord, INVISIBLE))
NUMBER = r"[0-9]+(?:_[0-9]+)*(?:\.[0-9]+(?:_[0-9]+)*)?(?:[eE][+\-−]?[0-9]+)?%?"
TEXT = r'"[^"]*"|["“”„][^"“”„]*["“”]'

_SIGN_CHARACTERS = "".join(sign for sign in SIGNS if len(sign) == 1)
_WIDE = rf"[^\x00-\x7f\s{_SIGN_CHARACTERS}“”„‘’]"
_TOKEN = re.compile(
    rf"""[\s{INVISIBLE}]*+(?:
      (?P<NUMBER>{NUMBER})
    | (?P<word>(?:[A-Za-z_]|{_WIDE})(?:[A-Za-z0-9_]+|{_WIDE})*+)
    | (?P<TEXT>{TEXT})
    | (?P<COMMENT>\#.*)
    | (?P<STRAY>\*\*|:=|&&|\|\||=[lLgGeE]=(?!=)|=<|=>|<>|===|\.\.\.|//.*|/\*.*
        |['‘’][^'‘’]*['‘’]|["“”„].*)
    | (?P<sign>[-{_DASHES}]>|\.\.|[=!<>]=|.)
    | $)""",
    re.VERBOSE,
)
_SIGNED_NUMBER = re.compile(rf"([+\-{_DASHES}]?)({NUMBER}|inf)")
_LINE_END = re.compile("\r\n?|[\x0b\x85\u2028\u2029]")


@dataclass(slots=True, eq=False)
class Token:
    """`text` is the standard spelling: `<=` for `≤`, a name after NFKC, text in straight quotes."""

    type: str
    text: str
    source: Source
    line: int
    column: int
    end_line: int
    end_column: int

    @property
    def span(self) -> Span:
        return Span(self.source, self.line, self.column, self.end_line, self.end_column)

    @property
    def is_name(self) -> bool:
        return self.type in _NAME_TYPES

    @property
    def ends_value(self) -> bool:
        return self.is_name or self.type in ("NUMBER", "TEXT", "RPAR", "RSQB", "RBRACE")

    @property
    def starts_value(self) -> bool:
        return self.is_name or self.type in ("NUMBER", "TEXT", "LPAR")

    def touches(self, following: Token) -> bool:
        return (self.end_line, self.end_column) == (following.line, following.column)

    def standing_for(self, kind: str) -> Token:
        """A token of another type in the same place."""
        place = self.line, self.column, self.end_line, self.end_column
        return Token(kind, self.text, self.source, *place)


def between(first: Token, last: Token) -> Span:
    return Span(first.source, first.line, first.column, last.end_line, last.end_column)


def with_plain_line_ends(text: str) -> str:
    return _LINE_END.sub("\n", text.removeprefix("\ufeff"))


def scan_line(text: str, line: int, source: Source) -> list[Token]:
    """The tokens of one line, with its comment."""
    tokens: list[Token] = []
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup
        if kind is None:
            break
        spelling = match[kind]
        start, end = match.span(kind)
        if kind == "sign":
            spelling = SIGNS.get(spelling, spelling)
            kind = TERMINALS.get(spelling, "STRAY")
        elif kind == "TEXT":
            spelling = f'"{spelling[1:-1]}"'
        elif kind == "word":
            if not spelling.isascii() and (odd := _first_outside_name(spelling)) is not None:
                if odd:
                    tokens.append(
                        Token(
                            "NAME", spelling[:odd], source, line, start + 1, line, start + odd + 1
                        )
                    )
                kind, spelling, start, end = "STRAY", spelling[odd], start + odd, start + odd + 1
            else:
                spelling = normal_name(spelling)
                is_field = tokens and tokens[-1].type == "DOT"
                kind = "NAME" if is_field else TERMINALS.get(spelling, "NAME")
        tokens.append(Token(kind, spelling, source, line, start + 1, line, end + 1))
    return tokens


def normal_name(word: str) -> str:
    if word.isascii():
        return word
    return unicodedata.normalize("NFKC", word.translate(WITHOUT_INVISIBLE))


def _first_outside_name(word: str) -> int | None:
    for at, character in enumerate(word):
        # A middle dot may be part of an identifier, but whoever writes `a·b` means a product.
        fits = ("a" + character if at else character).isidentifier() and character != "·"
        if not fits and character not in INVISIBLE:
            return at
    return None


def number_value(spelling: str) -> float:
    """The float nearest to a NUMBER. A percentage moves the point, so it is rounded only once."""
    spelling = spelling.replace("−", "-")
    if not spelling.endswith("%"):
        return float(spelling)
    digits, _, exponent = spelling[:-1].replace("_", "").lower().partition("e")
    whole, _, fraction = ("00" + digits).partition(".")
    return float(f"{whole[:-2]}.{whole[-2:]}{fraction}e{exponent or 0}")


def parse_number(text: str) -> float | None:
    """A number as in the language, with an optional sign, or `inf`. None for anything else."""
    match = _SIGNED_NUMBER.fullmatch(text.strip())
    if match is None:
        return None
    value = number_value(match[2])
    if math.isinf(value) and match[2] != "inf":
        return None
    return value if match[1] in ("", "+") else 0.0 - value
