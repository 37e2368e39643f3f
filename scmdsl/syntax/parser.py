"""Feeds statements to the LALR parser one by one, so that a mistake costs only its statement."""

from __future__ import annotations

import re
from typing import Any

from scmdsl import limits
from scmdsl.clock import Clock
from scmdsl.diagnostics import Diagnostic, ModelError, Source, note
from scmdsl.syntax.files import too_large
from scmdsl.syntax.grammar import load_parser
from scmdsl.syntax.layout import Line, split_lines
from scmdsl.syntax.nodes import Document
from scmdsl.syntax.tokens import Token, with_plain_line_ends

MOST_ERRORS = 50
# A short model is always read to its end, so that its mistakes are told however short the time.
_UNTIMED_LINES = 1000
# What the body of a policy runs into when its `{` is missing.
_POLICY_ECHOES = ("only-in-policy", "unnamed-objective", "unopened-bracket")
_THOUSANDS = re.compile(r"0[0-9]{2}(\.[0-9]+)?%?")


def parse(text: str, name: str, clock: Clock | None = None) -> Document:
    """The tree of a model. Raises ModelError with the first mistake of each faulty statement."""
    from lark import UnexpectedToken

    if len(text) > limits.MODEL_BYTES:
        raise too_large(name)
    source = Source(name, with_plain_line_ends(text))
    parser: Any = load_parser().parse_interactive("")
    found: list[Diagnostic] = []
    stopped: list[Diagnostic] = []
    echoes: tuple[str, ...] = ()
    for number, line in enumerate(split_lines(source)):
        if clock and number > _UNTIMED_LINES and not found:
            clock.check()
        before = parser.copy(deepcopy_values=False)
        try:
            _feed(parser, line, UnexpectedToken)
        except ModelError as mistake:
            found += [one for one in mistake.diagnostics if one.code not in echoes]
            if len(found) >= MOST_ERRORS:
                stopped.append(note("more-errors", f"reading stopped after {MOST_ERRORS} errors"))
                break
            if line.tokens[0].text == "policy" and line.tokens[-1].type != "OPEN":
                echoes = _POLICY_ECHOES
            parser = before
            _feed_stand_in(parser, line)
    if found:
        raise ModelError(sorted(found, key=lambda one: (one.line or 0, one.column or 0)) + stopped)
    return Document(source, parser.feed_eof())


def _feed(parser: Any, line: Line, refusal: type[Exception]) -> None:
    tokens = [*line.tokens, _end(line.tokens[-1])]
    if line.mistake:
        # An open quote or a foreign comment hides the brackets after it.
        for at, token in enumerate(tokens):
            if token.type == "STRAY" and token.text.startswith(('"', "“", "”", "„", "//", "/*")):
                raise _explain(tokens, at, line)
        raise line.mistake
    feed = parser.feed_token
    for at, token in enumerate(line.tokens if line.tokens[-1].type == "OPEN" else tokens):
        try:
            feed(token)
        except refusal:
            raise _explain(tokens, at, line) from None
        if token.text[:1] == "0" and _is_thousands(tokens, at):
            _refuse_thousands(tokens, at, line)


def _explain(tokens: list[Token], at: int, line: Line) -> ModelError:
    from scmdsl.syntax.mistakes import Site, explain

    return explain(Site(tokens, at, line.in_policy))


def _is_thousands(tokens: list[Token], at: int) -> bool:
    """`max(1,000)` is grammatical, but nobody who writes it means 1 and 0."""
    if at < 2 or not _THOUSANDS.fullmatch(tokens[at].text):
        return False
    number, comma, digits = tokens[at - 2 : at + 1]
    is_joined = number.touches(comma) and comma.touches(digits)
    return is_joined and comma.text == "," and number.type == "NUMBER"


def _refuse_thousands(tokens: list[Token], at: int, line: Line) -> None:
    from scmdsl.syntax.mistakes import Site
    from scmdsl.syntax.mistakes.expressions import comma_in_number

    if mistake := comma_in_number(Site(tokens, at, line.in_policy), at - 1):
        raise mistake


def _feed_stand_in(parser: Any, line: Line) -> None:
    """Opens or closes a policy in place of a faulty line that does."""
    kinds = ["CLOSE", "END"] if line.tokens[0].type == "CLOSE" else []
    if line.tokens[-1].type == "OPEN":
        kinds += ["POLICY", "NAME", "FOREVER", "OPEN"]
    for kind in kinds:
        parser.feed_token(line.tokens[0].standing_for(kind))


def _end(last: Token) -> Token:
    place = last.end_line, last.end_column, last.end_line, last.end_column + 1
    return Token("END", "", last.source, *place)
