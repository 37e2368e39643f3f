"""Formulas from one-line spellings: our own templates, and expressions that the rules describe."""

from __future__ import annotations

import re

from scmdsl.workbench.explain import maths
from scmdsl.workbench.explain.letters import SIGNS, in_maths
from scmdsl.workbench.explain.maths import Math

_RELATIONS = {"<=": "≤", ">=": "≥", "==": "=", "!=": "≠"} | {s: s for s in "≤≥≠=<>∈∉⇔⇒⇐⊆⊂∼≈"}
_OPERATORS = {"+": "+", "-": "−", "−": "−", "*": "·", "·": "·"}
_PAIRS = {"(": ")", "[": "]", "⟦": "⟧", "⌈": "⌉", "⌊": "⌋"}
_BIG = ("Σ", "Π", "∫", "min", "max", "sup", "inf")
_RAISED = {"−1": "⁻¹", "T": "ᵀ", "2": "²"}
_TEMPLATE_TOKEN = re.compile(r'\$[a-z]+|"[^"]*"|[A-Za-z]+|[0-9]+(?:\.[0-9]+)?| {2,}|\S')
_DESCRIBED_TOKEN = re.compile(
    r"(?P<number>[0-9]+(?:\.[0-9]+)?(?:e[+-]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:\.[^\W\d]\w*)*)(?:\[(?P<member>[^\]]*)\])?(?P<call>(?=\())?"
    r"|(?P<sign>[<>=!]=|\S)"
)


def formula(template: str, **parts: Math | float) -> Math:
    """`x_{i}`, `x^{2}`, `frac{a}{b}`, `√{a}`, `Σ_{i}`, `"words"`, `⟦a set⟧` and `$part`.

    Two spaces make a wide one. Only `parts` may hold what a user wrote.
    """
    given = {
        key: part if isinstance(part, Math) else maths.number(part, 6)
        for key, part in parts.items()
    }
    tokens = _TEMPLATE_TOKEN.findall(template)
    return _Template(tokens[::-1], given).until(None)


class _Template:
    def __init__(self, waiting: list[str], parts: dict[str, Math]) -> None:
        self.waiting, self.parts = waiting, parts

    def until(self, closer: str | None) -> Math:
        built = Math()
        while self.waiting and (token := self.waiting.pop()) != closer:
            if token == "_":
                built = maths.subscript(built, self._group())
            elif token == "^":
                above = self._group()
                built = maths.superscript(built, above, _RAISED.get(above.text))
            else:
                item = self._item(token, built)
                built += _between(built.text, item.text) + item
        return built

    def _group(self) -> Math:
        token = self.waiting.pop()
        return self.until("}") if token == "{" else self._item(token, Math())

    def _script(self, mark: str) -> Math:
        if self.waiting[-1:] != [mark]:
            return Math()
        self.waiting.pop()
        return self._group()

    def _item(self, token: str, before: Math) -> Math:
        if token.startswith("$"):
            return self.parts[token[1:]]
        if token.startswith('"'):
            return maths.words(token[1:-1])
        if token in _PAIRS:
            pair = "{}" if token == "⟦" else token + _PAIRS[token]
            return maths.bracketed(self.until(_PAIRS[token]), pair)
        if token in _BIG and self.waiting[-1:] == ["_"]:
            return maths.big(token, [self._script("_")], self._script("^"))
        if token == "frac":
            top, bottom = self._group(), self._group()
            return maths.fraction(top, bottom, _whole(top) + maths.sign("/") + _whole(bottom))
        if token == "√":
            return maths.root(self._group())
        if token.isspace():
            return maths.QUAD
        if token == "∀":
            return maths.atom("∀ ", r"\forall\,", 1.5)
        if token.isascii() and token.isalpha():
            is_letter = len(token) == 1 and token not in "EP"
            return maths.name(token) if is_letter else maths.operator(token)
        return maths.atom(token) if token[0] in "0123456789" else _sign(token, before)


def _between(before: str, after: str) -> Math:
    """A space between two factors."""
    is_apart = re.fullmatch(r"[\w)\]}]", before[-1:]) and re.match(r"[\w√]", after)
    return maths.atom(" ", r"\,", 0.3) if is_apart else Math()


def _whole(part: Math) -> Math:
    return maths.bracketed(part) if " " in part.text else part


def _sign(token: str, before: Math) -> Math:
    if token in _RELATIONS:
        return maths.sign(_RELATIONS[token], 1)
    if token in _OPERATORS:
        if before and not before.text.endswith(" "):
            return maths.sign(_OPERATORS[token], 3 if token in "*·" else 2)
        spelt = _OPERATORS[token]
        return maths.atom("*", r"\ast") if spelt == "·" else maths.atom(spelt, SIGNS.get(spelt))
    if token == ",":
        return maths.COMMA
    if token in ":/":
        return maths.sign(token)
    return maths.atom(token, SIGNS.get(token) or in_maths(token))


def described(text: str) -> Math:
    """An expression as `algebra.describe` spells it. Members such as `São Paulo` stay text."""
    levels = [Math()]
    raised = False
    for match in _DESCRIBED_TOKEN.finditer(text):
        token, built = match[0], levels[-1]
        if token == "(":
            levels[-1] += _sign("^", built) if raised else Math()
            levels.append(Math())
        elif token == ")" and len(levels) > 1:
            inner = maths.bracketed(levels.pop())
            levels[-1] += inner
        elif raised and (match["number"] or (match["name"] and match["call"] is None)):
            levels[-1] = maths.superscript(built, _described_item(match, built))
        elif token != "^":
            built += _sign("^", built) if raised else Math()
            levels[-1] = built + _described_item(match, built)
        raised = token == "^"
    return maths.joined(levels, maths.atom("("))


def _described_item(match: re.Match[str], before: Math) -> Math:
    if match["number"]:
        return maths.number(float(match["number"]))
    if match["sign"]:
        return _sign(match["sign"], before)
    if match["name"] in ("if", "then", "else", "mod"):
        return maths.words(f" {match['name']} ")
    if match["call"] is not None and match["member"] is None:
        return maths.operator(match["name"])
    symbol = maths.joined(map(maths.name, match["name"].split(".")), maths.atom("."))
    member = match["member"]
    return symbol if member is None else maths.subscript(symbol, maths.words(member), square=True)
