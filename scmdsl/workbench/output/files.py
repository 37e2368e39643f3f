"""Writes files whole or not at all, and never over an input."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from scmdsl.diagnostics import ModelError, error

Content: TypeAlias = bytes | Callable[[Path], None]


def check_target(path: Path, inputs: Iterable[Path]) -> None:
    """Raises `ModelError` unless a file can be written at `path` without harm to `inputs`."""
    with explained(path):
        refuse_input(path, inputs)
        real = Path(os.path.realpath(path))
        if real.exists() and not real.is_file():
            what = "a folder" if real.is_dir() else "not an ordinary file"
            raise error("bad-output", f"`{path}` is {what}", hint="name a file to write")
        if real.exists() and not os.access(real, os.W_OK):
            hint = "choose another name, or allow writing to it"
            raise error("cannot-write", f"`{path}` is read-only", hint=hint)
        check_folder(real.parent if path.is_symlink() else path.parent)


def check_folder(folder: Path) -> None:
    """Raises `ModelError` unless `folder` exists and takes new files."""
    with explained(folder):
        if not folder.is_dir():
            hint = "create the folder first, or choose another"
            raise error("bad-output", f"there is no folder `{folder}`", hint=hint)
        # Permission bits do not tell of read-only disks or of Windows' rules.
        _draft(folder / "probe").unlink()


def refuse_input(path: Path, inputs: Iterable[Path]) -> None:
    for each in inputs:
        with suppress(OSError, ValueError):
            if os.path.realpath(path) == os.path.realpath(each) or path.samefile(each):
                what = "an input" if path == each else f"the input `{each}`"
                message = f"`{path}` is {what}, so it is not written over"
                raise error("output-is-input", message, hint="choose another place for the output")


def write_whole(path: Path, content: Content, inputs: Iterable[Path]) -> None:
    """A function as `content` fills the file that it is given, which has `path`'s extension."""
    write_together({path: content}, inputs)


def write_together(files: Mapping[Path, Content], inputs: Iterable[Path]) -> None:
    """No file is replaced until all are complete. A link stays, and its target is replaced."""
    inputs = list(inputs)
    for path in files:
        check_target(path, inputs)
    drafts: dict[Path, Path] = {}
    try:
        for path, content in files.items():
            with explained(path):
                real = Path(os.path.realpath(path))
                drafts[path] = _draft(real.with_name(path.name))
                _fill(drafts[path], content, like=real)
        for path, draft in drafts.items():
            with explained(path):
                os.replace(draft, os.path.realpath(path))
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def _draft(beside: Path) -> Path:
    draft = beside.with_name(f".scmdsl-{secrets.token_hex(6)}{beside.suffix[:16]}")
    draft.touch(exist_ok=False)
    return draft


def _fill(draft: Path, content: Content, like: Path) -> None:
    if isinstance(content, bytes):
        draft.write_bytes(content)
    else:
        content(draft)
    with draft.open("rb+") as file:
        os.fsync(file.fileno())
    with suppress(OSError):
        shutil.copymode(like, draft)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as failure:
        raise cannot_write(path, failure) from None


def cannot_write(path: Path, failure: OSError) -> ModelError:
    reason = (failure.strerror or "the system refused").lower()
    hint = "choose another place"
    if isinstance(failure, PermissionError):
        hint = "close it if another program has it open, or choose another place"
    return error("cannot-write", f"`{path}` cannot be written: {reason}", hint=hint)
