"""Bytes to text with `\\n` line ends."""

import re

from scmdsl.charsets import SIGNS, code_page, marked_codec, wide_codec
from scmdsl.diagnostics import Diagnostic, ModelError, Source, Span, error, note

_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19]")
_SAVE_AS = "save the file as `CSV UTF-8`"


def decode(data: bytes, name: str) -> tuple[Source, list[Diagnostic]]:
    declared = marked_codec(data)
    codec = declared or wide_codec(data) or "utf-8"
    try:
        return _source(data.decode(codec), name), []
    except UnicodeDecodeError as failure:
        if declared or codec != "utf-8" or _is_mostly_utf8(data):
            raise _damaged(data, codec, failure.start, name) from None
    if b"\0" in data and _CONTROL.search(data.decode("latin-1")):
        raise _not_text(name)
    page = code_page(data)
    source = _source(data.decode(page, "replace"), name)
    return source, _assumption(source, page)


def _source(text: str, name: str) -> Source:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        # Fixed-width exports pad their texts with zeros; a binary file has other controls too.
        if _CONTROL.search(text):
            raise _not_text(name)
        text = text.replace("\0", "")
    return Source(name, text)


def _not_text(name: str) -> ModelError:
    span = Span(Source(name), 1, 1, 1, 1)
    return error("not-a-table", f"`{name}` is not a text file", span, _SAVE_AS + " or as xlsx")


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", "replace")
    broken = text.count("\ufffd")
    return len(text) - len(text.encode("ascii", "ignore")) - broken >= broken


def _damaged(data: bytes, codec: str, at: int, name: str) -> ModelError:
    before = _source(data[:at].decode(codec, "replace"), name).text
    line, column = before.count("\n") + 1, len(before) - before.rfind("\n")
    span = Span(_source(data.decode(codec, "replace"), name), line, column, line, column + 1)
    message = f"`{name}` is {codec.upper()} text, but this character is not"
    return error("bad-encoding", message, span, f"type the character again and {_SAVE_AS}")


def _assumption(source: Source, page: str) -> list[Diagnostic]:
    """Signs such as `€` are the same in most code pages; letters are not."""
    found = re.search(rf"[^\0-\x7f{SIGNS}]", source.text)
    if not found:
        return []
    start = source.text.rfind("\n", 0, found.start()) + 1
    line, column = source.text.count("\n", 0, start) + 1, found.start() - start + 1
    before = re.split(r"\W", source.text[max(start, found.start() - 20) : found.start()])[-1]
    after = re.split(r"\W", source.text[found.end() : found.end() + 20])[0]
    return [
        note(
            "code-page-assumed",
            f"`{source.name}` is not UTF-8, so it is read as {page.replace('cp', 'code page ')}, "
            f"which gives `{before}{found[0]}{after}`",
            Span(source, line, column, line, column + 1),
            f"if that is misspelt, {_SAVE_AS}",
        )
    ]
