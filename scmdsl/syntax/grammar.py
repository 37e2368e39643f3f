"""Loads the grammar. Its tables are slow to build, so they are kept in the user's cache folder."""

from __future__ import annotations

import contextlib
import functools
import io
import os
import sys
import zlib
from pathlib import Path
from typing import TYPE_CHECKING, Any

from scmdsl.resources import shipped
from scmdsl.syntax import builder

if TYPE_CHECKING:
    from lark import Lark

# Raise this when `_Rules` moves or Lark's options change.
_CACHE_FORMAT = 1


class _Rules:
    """The builder's functions, in a form that can be saved with the tables."""

    def __getattr__(self, rule: str) -> Any:
        return getattr(builder, rule)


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
        transformer=_Rules(),
        **options,
    )


@functools.cache
def load_parser() -> Lark:
    from lark import Lark

    try:
        path = _cache_file()
    except (OSError, RuntimeError):
        return build_parser()
    with contextlib.suppress(OSError):
        saved = path.read_bytes()
        if len(saved) > 4 and saved[:4] == _checksum(saved[4:]):
            return Lark.load(io.BytesIO(saved[4:]))
    parser = build_parser()
    with contextlib.suppress(OSError):
        _save(parser, path)
    return parser


def _save(parser: Lark, path: Path) -> None:
    """Lark's own `cache` option writes in place, which two processes could do at once."""
    tables = io.BytesIO()
    parser.save(tables)
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        draft.write_bytes(_checksum(tables.getvalue()) + tables.getvalue())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _cache_file() -> Path:
    from lark import __version__

    folder = _user_cache() / "scmdsl"
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if sys.platform != "win32":
        status = folder.stat()
        if status.st_uid != os.getuid() or status.st_mode & 0o002:
            raise PermissionError("the tables are a pickle, so nobody else may supply them")
    recipe = f"{_CACHE_FORMAT} {__version__} {sys.version_info[:2]} {grammar_text()}"
    return folder / f"grammar-{_checksum(recipe.encode()).hex()}.cache"


def _user_cache() -> Path:
    for variable in ("XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.path.isabs(folder := os.environ.get(variable, "")):
            return Path(folder)
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache")


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(4)
