"""A Pygments lexer. Like the TextMate grammar, it marks a keyword only where it stands as one."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, ClassVar

from pygments.lexer import RegexLexer, bygroups, default
from pygments.token import Comment, Keyword, Name, Number, Operator, Punctuation, String, Text

from scmdsl.syntax.tokens import CLAUSE_KEYWORDS, MODEL_KEYWORDS, NUMBER, POLICY_KEYWORDS, RESERVED

__all__ = ["ScmLexer"]


def _either(words: Iterable[str]) -> str:
    return rf"(?:{'|'.join(sorted(words))})\b"


_GAP = r"[^\S\n]"
_NAME = rf"(?!{_either(RESERVED)})[^\W\d]\w*"
_TEXT = r'"[^"\n]*"|["“”„][^"“”„\n]*["“”]'
_UNNAMED = {"risk", "final", "discount", "minimize", "maximize"}
_TABLES = {"nodes", "arcs", "table"}
_NAMED = (MODEL_KEYWORDS | POLICY_KEYWORDS) - _UNNAMED - {"corr", "cov"}
_DECLARATION = bygroups(Text, Keyword.Declaration, Text, Name.Variable)


class ScmLexer(RegexLexer):  # type: ignore[misc]
    name = "scmdsl"
    aliases: ClassVar[list[str]] = ["scmdsl"]
    mimetypes: ClassVar[list[str]] = ["text/x-scmdsl"]
    # Scheme has the same extension, and keeps it unless the text says otherwise.
    alias_filenames: ClassVar[list[str]] = ["*.scm"]

    tokens: ClassVar[dict[str, list[Any]]] = {
        "root": [
            (rf"^({_GAP}*)({_either(_TABLES)})({_GAP}+)({_NAME})", _DECLARATION, "table"),
            (rf"^({_GAP}*)({_either(_NAMED)})({_GAP}+)({_NAME})", _DECLARATION),
            (rf"^({_GAP}*)(m(?:in|ax)imize)({_GAP}+)({_NAME})(?={_GAP}*:)", _DECLARATION),
            (
                rf"^({_GAP}*)({_either(_UNNAMED)}(?!{_GAP}*[:\[,*/)])|co(?:rr|v)(?={_GAP}*\())({_GAP}*)",
                bygroups(Text, Keyword.Declaration, Text),
            ),
            (r"\n", Text),
            default("piece"),
        ],
        "table": [
            (rf"(\{{)({_GAP}*)(#.*)?$", bygroups(Punctuation, Text, Comment.Single), "rows"),
            (r"\n", Text, "#pop"),
            default("piece"),
        ],
        "rows": [
            (rf"^({_GAP}*)(\}})(?={_GAP}*(?:#|$))", bygroups(Text, Punctuation), "#pop"),
            (r"#.*", Comment.Single),
            (_TEXT, String),
            (rf"[-+]?{NUMBER}(?![^\s,#])", Number),
            (r",", Punctuation),
            (rf"[^\s,#]+|\n|{_GAP}+", Text),
        ],
        "piece": [
            (pattern, action, "#pop")
            for pattern, action in (
                (r"#.*", Comment.Single),
                (_TEXT, String),
                (NUMBER, Number),
                (rf"({_either(RESERVED)})({_GAP}*)", bygroups(Keyword, Text)),
                (
                    rf"(?<=[\w)\]}}\"”%])({_GAP}+)({_either(CLAUSE_KEYWORDS)})({_GAP}*)",
                    bygroups(Text, Keyword, Text),
                ),
                (rf"(?:binary|integer)(?={_GAP}*(?:[#<>≤≥,]|$))", Keyword),
                (_either(("pi", "inf", "true", "false")), Name.Constant),
                (rf"{_NAME}(?={_GAP}*\()", Name.Builtin),
                (_NAME, Name),
                (r"\.\.|->|[=!<>]=|[-+*/^<>=~|≤≥≠∈×−→]", Operator),
                (r"(\.)([^\W\d]\w*)", bygroups(Punctuation, Name.Attribute)),
                (r"[()\[\]{},:.]", Punctuation),
                (rf"{_GAP}+|.", Text),
            )
        ],
    }

    def analyse_text(text: str) -> float:
        """Pygments calls this without an instance, to tell a model from Scheme."""
        firsts = (line.split(maxsplit=1)[:1] for line in text.splitlines()[:200])
        return 0.3 if any(word and word[0] in MODEL_KEYWORDS for word in firsts) else 0.0
