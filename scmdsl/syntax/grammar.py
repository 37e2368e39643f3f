"""Loads the grammar. Its tables are slow to build, so they are kept in the user's cache folder."""

from __future__ import annotations

import contextlib
import functools
import os
import sys
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scmdsl.resources import shipped
from scmdsl.syntax import builder

if TYPE_CHECKING:
    from lark import Lark


def grammar_text() -> str:
    return (shipped("grammar") / "scm.lark").read_text(encoding="utf-8")


def build_parser(**options: Any) -> Lark:
    from lark import Lark

    return Lark(
        grammar_text(),
        parser="lalr",
        lexer="basic",
        keep_all_tokens=True,
        maybe_placeholders=True,
        transformer=builder,
        **options,
    )


@functools.cache
def load_parser() -> Lark:
    try:
        path = _cache_file()
    except (OSError, RuntimeError):
        return build_parser()
    if _is_whole(path):
        return build_parser(cache=str(path))
    # Lark writes in place, so it gets a file of its own, which is renamed once it is complete.
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    parser = build_parser(cache=str(draft))
    with contextlib.suppress(OSError):
        try:
            tables = draft.read_bytes()
            draft.write_bytes(tables + _checksum(tables))
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    return parser


def _cache_file() -> Path:
    from lark import __version__

    folder = _user_cache() / "scmdsl"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if sys.platform != "win32":
        status = folder.stat()
        if status.st_uid != os.getuid() or status.st_mode & 0o002:
            raise PermissionError("the tables are a pickle, so nobody else may supply them")
    key = _checksum(f"{grammar_text()}{__version__}{sys.version_info[:2]}".encode()).hex()
    return folder / f"grammar-{key}.cache"


def _user_cache() -> Path:
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.path.isabs(folder := os.environ.get(variable, "")):
            return Path(folder)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _is_whole(path: Path) -> bool:
    try:
        data = path.read_bytes()
    except OSError:
        return False
    return len(data) > 4 and data[-4:] == _checksum(data[:-4])


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)
