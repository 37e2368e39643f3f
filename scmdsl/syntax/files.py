"""Reads a model file as people save it."""

from __future__ import annotations

import re
from pathlib import Path

from scmdsl import limits
from scmdsl.charsets import code_page, marked_codec, wide_codec
from scmdsl.diagnostics import ModelError, error, nearest
from scmdsl.syntax.tokens import with_plain_line_ends

_DOCUMENTS = {
    b"PK\x03\x04": "a workbook, a Word document or an archive",
    b"\xd0\xcf\x11\xe0": "a workbook or a Word document",
    b"%PDF-": "a PDF document",
    b"{\\rtf": "a rich text document",
}
_CONTROL = re.compile("[\x00-\x08\x0e-\x19]")
_SAVE_AS_TEXT = "save the model as plain text, in UTF-8"


def read_model_text(path: Path) -> str:
    """The file's text with `\\n` line ends, from UTF-8, UTF-16 or a Windows code page."""
    data = _read_bytes(path)
    for start, kind in _DOCUMENTS.items():
        if data.startswith(start):
            raise error("not-text", f"`{path}` is {kind}, not a model", hint=_SAVE_AS_TEXT)
    try:
        text = _decode(data)
    except UnicodeError:
        text = None
    if text is None or _CONTROL.search(text):
        raise error("not-text", f"`{path}` is not a text file", hint=_SAVE_AS_TEXT)
    return with_plain_line_ends(text).removesuffix("\x1a")


def too_large(name: str) -> ModelError:
    message = f"`{name}` is larger than the {limits.MODEL_BYTES // 10**6} MB that a model may be"
    return error("file-too-large", message, hint='keep large tables in files: `from "data.csv"`')


def _read_bytes(path: Path) -> bytes:
    try:
        if path.is_dir():
            hint = "name a `.scm` file inside it"
            raise error("not-a-file", f"`{path}` is a folder, not a model", hint=hint)
        with path.open("rb") as file:
            data = file.read(limits.MODEL_BYTES + 1)
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise error("missing-file", f"there is no file `{path}`", hint=_near_file(path)) from None
    except OSError as failure:
        reason = (failure.strerror or "the system refused").lower()
        hint = "check the file's name and permissions"
        raise error("unreadable-file", f"`{path}` cannot be read: {reason}", hint=hint) from None
    if len(data) > limits.MODEL_BYTES:
        raise too_large(str(path))
    return data


def _near_file(path: Path) -> str:
    try:
        names = [entry.name for entry in path.parent.iterdir() if ".scm" in entry.name.lower()]
    except (OSError, ValueError):
        return f"there is no folder `{path.parent}` to look in"
    if close := nearest(path.name, names):
        return f"did you mean `{path.parent / close}`?"
    return "check the name; a relative path starts from the working folder"


def _decode(data: bytes) -> str:
    if codec := marked_codec(data) or wide_codec(data):
        return data.decode(codec)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode(code_page(data))
