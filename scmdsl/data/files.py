"""Opens a data file and hands it to the reader for its kind, which its content decides."""

import re
import stat
from pathlib import Path

from scmdsl import limits
from scmdsl.data.dialect import read_delimited
from scmdsl.data.encoding import decode
from scmdsl.data.solomon import is_solomon, read_solomon
from scmdsl.data.table import Table
from scmdsl.data.tsplib import is_tsplib, read_tsplib
from scmdsl.diagnostics import ModelError, Source, Span, error, listing, nearest

_BENCHMARK_SUFFIXES = (".tsp", ".atsp", ".vrp")
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", *_BENCHMARK_SUFFIXES)
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected workbook",
    b"\x1f\x8b": "a compressed file",
    b"%PDF-": "a PDF document",
    b"PAR1\x15": "a Parquet file",
    b"{\\rtf": "a rich text document",
}
_MARKUP = re.compile(r'\s*(?:<(?:\?xml|!doctype|html|table)|\[\s*[\[{]|\{\s*")', re.IGNORECASE)
_SAVE_AS = "save the table as CSV or xlsx"


def read_file(
    path: Path, *, sheet: str | None = None, span: Span | None = None, shown: str | None = None
) -> Table:
    """`span` is where the model names the file, and `shown` its name in messages."""
    name = shown or str(path)
    return read_bytes(_contents(path, name, span), name, path.suffix, sheet, span)


def read_bytes(
    data: bytes, name: str, suffix: str = "", sheet: str | None = None, span: Span | None = None
) -> Table:
    if data.startswith(b"PK\x03\x04"):
        from scmdsl.data.workbook import read_workbook

        return read_workbook(data, name, sheet, span)
    for start, kind in _OTHER_KINDS.items():
        if data.startswith(start):
            raise error("not-a-table", f"`{name}` is {kind}", span, _SAVE_AS)
    if sheet is not None:
        message = f"`{name}` is not a workbook, so it has no sheet `{sheet}`"
        raise error("unknown-sheet", message, span, f'remove `sheet "{sheet}"`')
    source, notes = decode(data, name)
    del data
    table = _read_text(source, suffix.lower(), span)
    table.diagnostics[:0] = notes
    return table


def _read_text(source: Source, suffix: str, span: Span | None) -> Table:
    if _MARKUP.match(source.text):
        message = f"`{source.name}` holds JSON, XML or a web page, not a table"
        raise error("not-a-table", message, span, _SAVE_AS)
    if is_solomon(source.text):
        return read_solomon(source)
    if suffix in _BENCHMARK_SUFFIXES or is_tsplib(source.text):
        return read_tsplib(source)
    return read_delimited(source)


def _contents(path: Path, name: str, span: Span | None) -> bytes:
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device or a pipe"
            raise error("not-a-file", f"`{name}` is {kind}", span, "name a CSV or xlsx file")
        if status.st_size > limits.DATA_BYTES:
            raise error(
                "too-large",
                f"`{name}` has {status.st_size / 1e6:,.0f} MB, and the limit for a data file is "
                f"{limits.DATA_BYTES / 1e6:,.0f} MB",
                span,
                "keep only the rows and columns that the model uses",
            )
        return path.read_bytes()
    except (FileNotFoundError, NotADirectoryError, ValueError):
        raise _missing(path, name, span) from None
    except OSError as failure:
        reason = (failure.strerror or "it cannot be opened").lower()
        hint = "close it in other programs, and check that you may read it"
        raise error("unreadable-file", f"cannot read `{name}`: {reason}", span, hint) from None


def _missing(path: Path, name: str, span: Span | None) -> ModelError:
    return error("missing-file", f"there is no file `{name}`", span, _missing_hint(path, name))


def _missing_hint(path: Path, name: str) -> str:
    if "://" in name or re.search(r"https?:/", name):
        return "download the file first, and name the copy"
    if "\\" in path.name:
        return "write `/` between folders, which works on every system"
    try:
        files = sorted(found.name for found in path.parent.iterdir() if found.suffix != ".scm")
    except (OSError, ValueError):
        return f"there is no folder `{path.parent}` to look in"
    if close := nearest(path.name, files):
        folder = name.removesuffix(path.name) if name.endswith(path.name) else ""
        return f"did you mean `{folder}{close}`?"
    tables = [f"`{file}`" for file in files if file.lower().endswith(_DATA_SUFFIXES)]
    holds = listing(tables) or "no data files"
    return f"the folder `{path.parent.absolute()}` holds {holds}"
