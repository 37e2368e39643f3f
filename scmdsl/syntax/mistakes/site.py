"""The place where a statement stopped making sense, and the means to show it rewritten."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TypeAlias

from scmdsl.diagnostics import ModelError, error
from scmdsl.syntax.layout import CLOSERS, matching
from scmdsl.syntax.tokens import MODEL_KEYWORDS, POLICY_KEYWORDS, Token, between

# Signs of other languages that have a plain counterpart.
COUNTERPARTS = {
    "**": "^", ":=": "=", "&&": "and", "&": "and", "||": "or", "!": "not", "=l=": "<=",
    "=g=": ">=", "=e=": "==", "=<": "<=", "=>": ">=", "<>": "!=", "===": "==", "...": "..",
    "…": "..", "÷": "/", "·": "*", "∞": "inf", "∧": "and", "∨": "or", "¬": "not", "∉": "not in",
    "²": "^2", "³": "^3",
}  # fmt: skip
LONGEST_HINT = 90


@dataclass(frozen=True)
class Site:
    """`tokens[at]` is the first that the grammar refused. The last token is END."""

    tokens: list[Token]
    at: int
    in_policy: bool

    def __getitem__(self, at: int) -> Token:
        """The token there, or END outside the statement."""
        return self.tokens[at if 0 <= at < len(self.tokens) else -1]

    @property
    def token(self) -> Token:
        return self[self.at]

    @property
    def before(self) -> Token:
        return self[self.at - 1]

    @property
    def after(self) -> Token:
        return self[self.at + 1]

    @property
    def end(self) -> int:
        return len(self.tokens) - 1

    @property
    def keyword(self) -> str:
        """The word that says what statement this is; empty for a constraint."""
        word = self[0].text
        is_keyword = word in MODEL_KEYWORDS or word in POLICY_KEYWORDS
        return word if is_keyword and self[1].text not in (":", "[") else ""

    @property
    def after_name(self) -> int:
        """The place just past the declared name and its index."""
        at = 2 if self.keyword else 1
        return self.past_bracket(at) if self[at].text == "[" else at

    @property
    def opener(self) -> int | None:
        """The innermost bracket that is open here."""
        stack: list[int] = []
        for at in range(self.at):
            if self[at].text in CLOSERS:
                stack.append(at)
            elif stack and self[at].text in CLOSERS.values():
                stack.pop()
        return stack[-1] if stack else None

    def past_bracket(self, opener: int) -> int:
        return min(matching(self.tokens, opener) + 1, self.end)

    def level(self, start: int = 0) -> Iterator[int]:
        """The places from `start` to the end of its bracket, stepping over inner brackets."""
        at = start
        while at < self.end and self[at].text not in CLOSERS.values():
            yield at
            at = self.past_bracket(at) if self[at].text in CLOSERS else at + 1

    def find(self, *texts: str, start: int = 0) -> int | None:
        return next((at for at in self.level(start) if self[at].text in texts), None)

    def reach(self, start: int, *stops: str) -> int:
        """The first of `stops` from `start` on, or else the end of the bracket or statement."""
        end = start
        for at in self.level(start):
            if self[at].text in stops:
                return at
            end = self.past_bracket(at) if self[at].text in CLOSERS else at + 1
        return end

    def spell(self, start: int, stop: int | None = None) -> str:
        """These tokens as they are spaced, with the signs of other languages put right."""
        chosen = self.tokens[start : self.end if stop is None else stop][: 4 * LONGEST_HINT]
        text, last = "", None
        for token in chosen:
            word = _plain(token)
            if last and last.type == "NUMBER" and token.is_name and last.touches(token):
                word = f" * {word}"
            if word:
                text += word if last is None or last.touches(token) else f" {word}"
                last = token
        return " ".join(text.split())

    def blame(
        self, code: str, message: str, hint: str, first: int | None = None, last: int | None = None
    ) -> ModelError:
        first = self.at if first is None else first
        return error(code, message, between(self[first], self[last or first]), hint)

    def swap(self, start: int, stop: int, new: str) -> str:
        """A hint that shows the statement with `new` in place of these tokens."""
        left, right = self.spell(max(start - 60, 0), start), self.spell(stop)
        if len(left) + len(new) + len(right) > LONGEST_HINT or start > 60:
            left = ("… " if start > 4 else "") + self.spell(max(start - 4, 0), start)
            right = self.spell(stop, min(stop + 4, self.end)) + " …" * (stop + 4 < self.end)
        tight_left = not left or left[-1] in "([{" or new[:1] in ("[", ",", ":", "^")
        if new[:1] == "[" and not self[start - 1].is_name:
            tight_left = False
        if new == "..":
            return write(f"{left}..{right}")
        tight_right = not new or right[:1] in ("", ")", "]", "}", ",", ":", "[") or new == "^"
        return write(f"{left}{' ' * (not tight_left)}{new}{' ' * (not tight_right)}{right}")


Habit: TypeAlias = Callable[[Site], ModelError | None]


def write(text: str) -> str:
    return f"write `{short(text.strip(), 2 * LONGEST_HINT)}`"


def short(text: str, most: int = 40) -> str:
    return text if len(text) <= most else text[:most] + "…"


def _plain(token: Token) -> str:
    if token.type != "STRAY":
        return token.text
    if token.text == ";" or token.text.startswith(("//", "/*")):
        return ""
    if len(token.text) > 1 and token.text[0] in "'‘’":
        return f'"{token.text[1:-1]}"'
    word = COUNTERPARTS.get(token.text.lower(), token.text)
    return f" {word} " if word[0].isalpha() and word != "inf" else word
