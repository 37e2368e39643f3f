"""Both highlighters must mark as keywords just what the parser takes as such."""

import json
import re

import pytest
from pygments.token import Comment, Error, Keyword, Number, String

from scmdsl.resources import shipped
from scmdsl.syntax import parse
from scmdsl.syntax.formatter import name_places
from scmdsl.syntax.highlight import ScmLexer
from scmdsl.syntax.layout import split_lines
from scmdsl.syntax.tokens import RESERVED
from tests.syntax.samples import EVERYTHING

TEXTMATE = json.loads((shipped("grammar") / "scm.tmLanguage.json").read_text(encoding="utf-8"))


def parser_keywords():
    document = parse(EVERYTHING, "m.scm")
    names = name_places(document)
    return [
        (token.line, token.text)
        for line in split_lines(document.source)
        for token in line.tokens
        if (token.text in RESERVED or (token.is_name and token.type != "NAME"))
        and (token.line, token.column) not in names
    ]


def pygments_marks():
    kinds = {Keyword: "keyword", Comment: "comment", String: "string", Number: "constant.numeric"}
    for at, token, text in ScmLexer().get_tokens_unprocessed(EVERYTHING):
        assert token is not Error
        kind = next((name for parent, name in kinds.items() if token in parent), "")
        yield kind, EVERYTHING.count("\n", 0, at) + 1, text


def rules(patterns):
    for rule in patterns:
        rule = TEXTMATE["repository"][rule["include"][1:]] if "include" in rule else rule
        yield from [rule] if "match" in rule or "begin" in rule else rules(rule["patterns"])


def textmate_marks():
    """TextMate's algorithm: on each line, the earliest match wins, and an `end` wins a tie."""
    stack = [TEXTMATE]
    for number, line in enumerate(EVERYTHING.splitlines(), 1):
        at = 0
        while True:
            ends = [{"match": stack[-1]["end"], "pop": True}] if len(stack) > 1 else []
            found = [
                (match, rule)
                for rule in [*ends, *rules(stack[-1]["patterns"])]
                if (match := re.compile(rule.get("match") or rule["begin"]).search(line, at))
            ]
            if not found:
                break
            match, rule = min(found, key=lambda pair: pair[0].start())
            captures = rule.get("captures") or rule.get("beginCaptures") or {0: rule}
            for group, scope in captures.items():
                yield scope.get("name", "").replace("keyword.op", ""), number, match[int(group)]
            stack = stack[:-1] if "pop" in rule else [*stack, rule] if "begin" in rule else stack
            at = match.end()


@pytest.mark.parametrize("highlighter", [pygments_marks, textmate_marks])
def test_highlighting_agrees_with_the_parser(highlighter):
    marks = list(highlighter())

    def marked(kind):
        return [(line, text) for scope, line, text in marks if scope.startswith(kind)]

    assert marked("keyword") == parser_keywords()
    assert [line for line, _ in marked("comment")] == [1, 5, 7, 8, 18, 50]
    assert {(4, '"b # c"'), (8, '"San Diego"')} <= set(marked("string"))
    assert {(2, "1"), (2, "24"), (8, "15%"), (21, "20_000")} <= set(marked("constant.numeric"))


@pytest.mark.parametrize("text", [EVERYTHING, 'nodes N {\n "a', "let a = (@ ²\n}"])
def test_pygments_loses_no_text(text):
    assert "".join(piece for _, _, piece in ScmLexer().get_tokens_unprocessed(text)) == text


def test_pygments_tells_a_model_from_scheme():
    assert ScmLexer.analyse_text(EVERYTHING) > ScmLexer.analyse_text("(define x 1)\n(set! x 2)")


def test_the_editor_extension_names_files_that_exist():
    folder = shipped("grammar")
    parts = json.loads((folder / "package.json").read_text())["contributes"]
    assert parts["grammars"][0]["scopeName"] == TEXTMATE["scopeName"]
    for path in (parts["grammars"][0]["path"], parts["languages"][0]["configuration"]):
        assert json.loads((folder / path).read_text(encoding="utf-8"))
