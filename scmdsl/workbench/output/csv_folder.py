"""Sheets as a folder of CSV files."""

from __future__ import annotations

import csv
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from scmdsl.answer import Cell
from scmdsl.diagnostics import error
from scmdsl.present.json_result import finite
from scmdsl.workbench.output import files
from scmdsl.workbench.output.sheets import Sheet, UniqueNames

_UNSAFE = re.compile(r"[^\w-]+")
_DEVICES = ["con", "prn", "aux", "nul", *(f"{p}{n}" for p in ("com", "lpt") for n in range(10))]
# What a spreadsheet would run as a formula, or turn into a number that is spelt otherwise.
_NOT_TAKEN_AS_TEXT = re.compile(r"\s*(?:[=+\-@＝＋－＠]|(?:0\d+|\d{16,}|\d+[eE][-+]?\d+)$)")


def file_names(sheet_names: Iterable[str]) -> list[str]:
    """Names that are legal and distinct on every system."""
    names = UniqueNames(120, "utf-8", taken=_DEVICES)
    return [f"{names.claim(_UNSAFE.sub('_', name))}.csv" for name in sheet_names]


def check_csv_folder(folder: Path, sheet_names: Iterable[str], inputs: Iterable[Path]) -> None:
    """Raises `ModelError` unless these sheets can be written there. Its parent must exist."""
    inputs = list(inputs)
    files.refuse_input(folder, inputs)
    with files.explained(folder):
        is_folder, exists = folder.is_dir(), folder.exists() or folder.is_symlink()
    if exists and not is_folder:
        hint = "name a folder, or a file that ends in `.json`, `.xlsx` or `.html`"
        raise error("bad-output", f"`{folder}` exists, and is not a folder", hint=hint)
    files.check_folder(folder if exists else folder.parent)
    if exists:
        for name in file_names(sheet_names):
            files.check_target(folder / name, inputs)


def write_csv_folder(folder: Path, sheets: Sequence[Sheet], inputs: Iterable[Path]) -> None:
    """Replaces the files of these names, and leaves the folder's other files alone."""
    inputs, names = list(inputs), [sheet.name for sheet in sheets]
    check_csv_folder(folder, names, inputs)
    is_new = not folder.exists()
    with files.explained(folder):
        folder.mkdir(exist_ok=True)
    try:
        named = zip(file_names(names), sheets, strict=True)
        files.write_together({folder / n: partial(write_csv, sheet) for n, sheet in named}, inputs)
    except BaseException:
        if is_new:
            with suppress(OSError):
                folder.rmdir()
        raise


def write_csv(sheet: Sheet, draft: Path) -> None:
    # The byte-order mark tells Excel that this is UTF-8.
    with draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as file:
        writer = csv.writer(file, quoting=csv.QUOTE_NONNUMERIC)
        writer.writerow(map(_cell, sheet.headings))
        writer.writerows(map(_cell, row) for row in sheet.rows)


def _cell(cell: Cell) -> Cell:
    """A tab in front keeps text as text in a spreadsheet, and our own reader trims it."""
    cell = finite(cell)
    return f"\t{cell}" if isinstance(cell, str) and _NOT_TAKEN_AS_TEXT.match(cell) else cell
