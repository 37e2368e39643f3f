"""Groups tokens into statements: continued lines, brackets, and the three kinds of braces."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from scmdsl import limits
from scmdsl.diagnostics import ModelError, Source, Span, error
from scmdsl.syntax.tokens import (
    CLAUSE_KEYWORDS,
    INVISIBLE,
    MODEL_KEYWORDS,
    POLICY_KEYWORDS,
    TERMINALS,
    Token,
    scan_line,
)

CLOSERS = {"(": ")", "[": "]", "{": "}"}
_BRACKETS = frozenset(TERMINALS[sign] for sign in "()[]{}")
_JOINERS = frozenset(
    TERMINALS[sign]
    for group in ("+ - * / ^ mod .. == != < <= > >= in not and or", ", = ~ : -> | if then else for")
    for sign in group.split()
)
_BLOCK_END = re.compile(rf"[\s{INVISIBLE}]*+\}}[\s{INVISIBLE}]*+(#.*)?")
_BLOCK_START = re.compile(r"\s*+(?:nodes|arcs|table|policy)\s++\w[^#{]*+\{\s*+(?:#.*)?")
_STATEMENT_START = re.compile(
    rf"(?:{'|'.join(sorted(MODEL_KEYWORDS))})\s++[^\W\d]|\s*+(?:nodes|arcs|table|policy).*\{{"
)


@dataclass(slots=True, eq=False)
class Block(Token):
    """An inline table, from `{` to `}`. `rows` are the raw lines between those of the braces."""

    rows: tuple[str, ...]


@dataclass
class Line:
    """A statement, a policy's head (it ends with OPEN) or a policy's end (it starts with CLOSE)."""

    tokens: list[Token] = field(default_factory=list)
    in_policy: bool = False
    mistake: ModelError | None = None


def split_lines(source: Source) -> Iterator[Line]:
    return _Layout(source).lines()


def starts_statement(tokens: list[Token]) -> bool:
    """Whether a line that begins like this cannot be the rest of another statement."""
    if len(tokens) < 2 or not tokens[0].is_name:
        return False
    first, second = tokens[:2]
    if first.text in MODEL_KEYWORDS or first.text in POLICY_KEYWORDS:
        if second.text in CLAUSE_KEYWORDS:
            return len(tokens) > 2 and tokens[2].text in ("=", "[", ":", "~")
        if second.is_name or second.type == "NUMBER":
            return True
    after = matching(tokens, 1) + 1 if second.text == "[" else 1
    return after < len(tokens) and tokens[after].text == ":"


def matching(tokens: list[Token], opener: int) -> int:
    """Where the bracket at `opener` closes, or the last place if it does not."""
    depth = 0
    for at in range(opener, len(tokens)):
        if tokens[at].type in _BRACKETS:
            depth += 1 if tokens[at].text in CLOSERS else -1
            if depth == 0:
                return at
    return len(tokens) - 1


class _Layout:
    def __init__(self, source: Source) -> None:
        self.source = source
        self.rows = source.text.split("\n")
        self.rows_read = 0
        self.line = Line()
        self.finished: list[Line] = []
        self.brackets: list[Token] = []
        self.policy: Token | None = None

    def lines(self) -> Iterator[Line]:
        while self.rows_read < len(self.rows):
            self.rows_read += 1
            tokens = scan_line(self.rows[self.rows_read - 1], self.rows_read, self.source)
            if tokens and tokens[-1].type == "COMMENT":
                tokens.pop()
            if tokens:
                self._add_row(tokens)
            yield from self.finished
            self.finished.clear()
        self._finish()
        self._abandon_policy()
        yield from self.finished

    def _add_row(self, tokens: list[Token]) -> None:
        if not self._continues(tokens):
            self._finish()
            if self.policy and self._is_past_policy(tokens):
                self._abandon_policy()
        for token in tokens:
            if token.type not in _BRACKETS:
                self.line.tokens.append(token)
            elif token.text not in CLOSERS:
                self._close(token)
            elif (owner := self._owner(token)) == "policy":
                self._open_policy(token)
            elif owner:
                self._read_block(token, tokens[-1])
                return
            else:
                self._open(token)

    def _continues(self, tokens: list[Token]) -> bool:
        so_far = self.line.tokens
        if not so_far or so_far[-1].type in ("BLOCK", "CLOSE"):
            return False
        if self.brackets:
            return tokens[0].column > so_far[0].column or not starts_statement(tokens)
        if so_far[-1].type in _JOINERS:
            return not starts_statement(tokens)
        if tokens[0].text in ("for", "if", "else") and any(t.text == ":" for t in tokens):
            return False  # Python's `for i in S:`
        return tokens[0].type in _JOINERS or self._owner(tokens[0]) is not None

    def _owner(self, brace: Token) -> str | None:
        """The keyword of the statement whose body this token opens, if it opens one."""
        so_far = self.line.tokens
        if brace.type != "LBRACE" or self.brackets or not so_far or not so_far[-1].ends_value:
            return None
        if so_far[-1].text == "over" and len(so_far) == 3:
            return None
        if len(so_far) > 1 and not so_far[1].is_name:
            return None
        keyword = so_far[0].text
        if keyword in ("nodes", "arcs", "table", "policy"):
            return keyword
        # The head is misspelt. Reading its body as meant keeps that to one error.
        if len(so_far) > 1 and any(token.text in ("over", "forever") for token in so_far[1:3]):
            return "policy"
        ends_row = self.rows[brace.line - 1][brace.column : brace.column + 80].strip()[:1] in "#"
        is_plain = all(token.is_name or token.text in (":", "->") for token in so_far[:12])
        return "table" if ends_row and is_plain and len(so_far) > 1 else None

    def _open(self, bracket: Token) -> None:
        self.line.tokens.append(bracket)
        self.brackets.append(bracket)
        if len(self.brackets) == limits.NESTING + 1:
            self._blame(too_deep(bracket.span))

    def _close(self, bracket: Token) -> None:
        is_inside = any(opener.text == "{" for opener in self.brackets[-limits.NESTING :])
        if bracket.text == "}" and self.policy and not is_inside:
            self._finish()
            self.policy = None
            self.line.tokens.append(bracket.standing_for("CLOSE"))
            return
        self.line.tokens.append(bracket)
        if not self.brackets:
            message = f"this `{bracket.text}` closes nothing"
            hint = "remove it, or add the bracket that it should close"
            self._blame(error("unopened-bracket", message, bracket.span, hint))
            return
        opener = self.brackets.pop()
        if CLOSERS[opener.text] != bracket.text:
            self._blame(_unclosed(opener, bracket))

    def _open_policy(self, brace: Token) -> None:
        self.line.tokens.append(brace.standing_for("OPEN"))
        head, self.line = self.line, Line()
        self._abandon_policy()
        self.finished.append(head)
        self.policy = brace

    def _is_past_policy(self, tokens: list[Token]) -> bool:
        """Whether an unindented statement of the model follows a policy that lacks its `}`."""
        first = tokens[0]
        if first.column > 1 or first.text not in MODEL_KEYWORDS - POLICY_KEYWORDS:
            return False
        if len(tokens) < 2 or not tokens[1].is_name:
            return False
        ahead = self.rows[self.rows_read : self.rows_read + 200]
        for row in ahead:
            if row.lstrip().startswith("policy "):
                break
            if row.partition("#")[0].count("}") > row.partition("#")[0].count("{"):
                return first.text == "policy"
        return True

    def _abandon_policy(self) -> None:
        if self.policy:
            hint = "end the policy with a line that holds only `}`"
            mistake = error("unclosed-block", "this policy is never closed", self.policy.span, hint)
            self.finished.append(Line([self.policy.standing_for("CLOSE")], mistake=mistake))
            self.policy = None

    def _read_block(self, brace: Token, last_on_row: Token) -> None:
        first = end = self.rows_read
        if last_on_row is not brace:
            hint = "end the line after `{`; the header, each row and `}` get a line of their own"
            message = "a table's header starts on the line after `{`"
            self._blame(error("table-layout", message, brace.span, hint))
        if last_on_row.text != "}":
            end = self._find_block_end(brace)
        closer = self.rows[self.rows_read - 1].find("}")
        place = brace.line, brace.column, self.rows_read, closer + 2
        rows = tuple(self.rows[first:end])
        self.line.tokens.append(Block("BLOCK", "{", self.source, *place, rows))

    def _find_block_end(self, brace: Token) -> int:
        """Moves past the block, and returns the index of the row that ends it."""
        for end in range(self.rows_read, len(self.rows)):
            row = self.rows[end]
            if "}" in row and _BLOCK_END.fullmatch(row):
                self.rows_read = end + 1
                return end
            if "{" in row and _BLOCK_START.fullmatch(row):
                break
        # It was left open. Go on from the first row that looks like a statement.
        end = self.rows_read
        while end < len(self.rows) and not _STATEMENT_START.match(self.rows[end]):
            end += 1
        self.rows_read = end
        hint = "end the table with a line that holds only `}`"
        self._blame(error("unclosed-block", "this table is never closed", brace.span, hint))
        return end

    def _blame(self, mistake: ModelError) -> None:
        self.line.mistake = self.line.mistake or mistake

    def _finish(self) -> None:
        if self.brackets:
            self._blame(_unclosed(self.brackets[-1], None))
            self.brackets.clear()
        if self.line.tokens:
            self.line.in_policy = self.policy is not None
            self.finished.append(self.line)
            self.line = Line()


def _unclosed(opener: Token, instead: Token | None) -> ModelError:
    closer = CLOSERS[opener.text]
    message = f"this `{opener.text}` is never closed"
    if instead is None:
        return error("unclosed-bracket", message, opener.span, f"add the missing `{closer}`")
    hint = f"write `{closer}` before or in place of the `{instead.text}`"
    related = (f"this `{instead.text}` comes first", instead.span)
    return error("unclosed-bracket", message, opener.span, hint, related)


def too_deep(span: Span) -> ModelError:
    message = f"this expression is nested more than {limits.NESTING} deep"
    return error("too-deep", message, span, "give parts of it names with `let`")
