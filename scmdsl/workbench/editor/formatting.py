"""Formats text and files, and keeps their line ends, byte-order mark and encoding."""

from __future__ import annotations

import os
import re
from collections import Counter
from contextlib import suppress
from pathlib import Path

from scmdsl.charsets import CODE_PAGES
from scmdsl.diagnostics import error
from scmdsl.syntax import read_model_text
from scmdsl.syntax.formatter import format_text
from scmdsl.syntax.tokens import with_plain_line_ends
from scmdsl.workbench.output.files import explained, write_whole

_MARK = "\ufeff"
_LINE_ENDS = {"\n": "LF", "\r\n": "CRLF", "\r": "CR"}
_ENCODINGS = ("utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be", *CODE_PAGES)


def format_model(text: str, *, name: str = "<model>") -> str:
    """The same model, laid out. Raises `ModelError`, which calls it `name`, on a syntax error."""
    formatted = format_text(with_plain_line_ends(text), name)
    ends = _line_ends(text)
    return _MARK * text.startswith(_MARK) + formatted.replace("\n", ends[0] if ends else "\n")


def format_file(path: Path, write: bool) -> list[str] | None:
    """None if the file is formatted already, and otherwise what changes besides its layout."""
    text, encoding = _as_saved(path)
    formatted = format_model(text, name=str(path))
    if formatted == text:
        return None
    changes = []
    if len(ends := _line_ends(text)) > 1:
        changes.append(f"its mixed line ends become {_LINE_ENDS[ends[0]]}")
    if encoding is None:
        changes.append("it becomes UTF-8, with LF line ends")
    if write:
        write_whole(path, formatted.encode(encoding or "utf-8"), inputs=())
    return changes


def model_files(path: Path) -> list[Path]:
    """The file itself, or the `.scm` files in and below a folder, apart from hidden ones."""
    if not os.path.isdir(path):
        return [path]
    found = []
    for folder, below, names in os.walk(path):
        below[:] = [name for name in below if not name.startswith(".")]
        found += [Path(folder, name) for name in names if re.fullmatch(r"(?i)[^.].*\.scm", name)]
    if not found:
        hint = "name the folder that holds the models, or a file"
        raise error("missing-file", f"there is no `.scm` file in `{path}`", hint=hint)
    return sorted(found)


def _line_ends(text: str) -> list[str]:
    """Those that it has, the commonest first."""
    return [end for end, _ in Counter(re.findall("\r\n?|\n", text)).most_common()]


def _as_saved(path: Path) -> tuple[str, str | None]:
    """The text with its own mark and line ends, and the encoding in which the reader took it."""
    plain = read_model_text(path)
    with explained(path):
        data = path.read_bytes()
    for encoding in _ENCODINGS:
        with suppress(UnicodeError):
            text = data.decode(encoding).removesuffix("\x1a")
            if with_plain_line_ends(text) == plain:
                return text, encoding
    return plain, None
