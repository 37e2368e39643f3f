"""Feeds statements to the LALR parser one by one, so that a mistake costs only its statement."""

from __future__ import annotations

from typing import Any

from scmdsl import limits
from scmdsl.diagnostics import Diagnostic, ModelError, Source
from scmdsl.syntax.files import too_large
from scmdsl.syntax.grammar import load_parser
from scmdsl.syntax.layout import Line, split_lines
from scmdsl.syntax.nodes import Document
from scmdsl.syntax.tokens import Token, with_plain_line_ends

MOST_ERRORS = 50


def parse(text: str, name: str) -> Document:
    """The tree of a model. Raises ModelError with the first mistake of each faulty statement."""
    if len(text) > limits.MODEL_BYTES:
        raise too_large(name)
    source = Source(name, with_plain_line_ends(text))
    parser: Any = load_parser().parse_interactive("")
    found: list[Diagnostic] = []
    for line in split_lines(source):
        before = parser.copy(deepcopy_values=False)
        try:
            _feed(parser, line)
        except ModelError as mistake:
            found += mistake.diagnostics
            if len(found) >= MOST_ERRORS:
                break
            parser = before
            _feed_stand_in(parser, line)
    if found:
        raise ModelError(sorted(found, key=lambda one: (one.line or 0, one.column or 0)))
    return Document(source, parser.feed_eof())


def _feed(parser: Any, line: Line) -> None:
    from lark import UnexpectedToken

    if line.mistake:
        raise line.mistake
    tokens = line.tokens
    if tokens[-1].type != "OPEN":
        tokens = [*tokens, _end(tokens[-1])]
    feed = parser.feed_token
    for at, token in enumerate(tokens):
        try:
            feed(token)
        except UnexpectedToken:
            from scmdsl.diagnostics import error

            raise error("syntax", f"unexpected `{token.text}` ({at})", token.span) from None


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
