"""What `--out` names: the format that its extension calls for, and whether it can be written."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from scmdsl.diagnostics import error, nearest
from scmdsl.semantics.inputs import Inputs
from scmdsl.syntax import nodes
from scmdsl.workbench.output import files
from scmdsl.workbench.output.csv_folder import check_csv_folder, write_csv_folder
from scmdsl.workbench.output.sheets import Sheet
from scmdsl.workbench.output.workbook import write_workbook

Format: TypeAlias = Literal["json", "xlsx", "html", "csv"]

_FORMATS: dict[str, Format] = {".json": "json", ".xlsx": "xlsx", ".html": "html", ".htm": "html"}
_CHOICES = "end it in `.json`, `.xlsx` or `.html`, or name a folder for CSV files, as in `plan/`"


@dataclass(frozen=True)
class Target:
    """A checked place for output; `target` makes one."""

    path: Path
    format: Format
    inputs: Sequence[Path]

    def write(
        self,
        *,
        json: Callable[[], str],
        sheets: Callable[[], Sequence[Sheet]],
        html: Callable[[], str],
    ) -> None:
        """Calls only the function that the format needs."""
        if self.format == "xlsx":
            write_workbook(self.path, sheets(), self.inputs)
        elif self.format == "csv":
            write_csv_folder(self.path, sheets(), self.inputs)
        else:
            text = (json() if self.format == "json" else html()) + "\n"
            files.write_whole(self.path, text.encode(errors="backslashreplace"), self.inputs)


def target(
    given: str | os.PathLike[str], inputs: Iterable[Path], sheet_names: Iterable[str] = ()
) -> Target:
    """Raises `ModelError` if it cannot be written. `sheet_names` are those known to come."""
    text, inputs = os.fspath(given), list(inputs)
    if not text.strip() or "\0" in text:
        raise error("bad-output", "the output needs a name", hint=_CHOICES)
    path = Path(os.path.expanduser(text))
    files.refuse_input(path, inputs)
    chosen = "csv" if text.endswith(("/", os.sep)) else _format(path)
    if chosen == "csv":
        check_csv_folder(path, sheet_names, inputs)
    else:
        files.check_target(path, inputs)
    return Target(path, chosen, inputs)


def _format(path: Path) -> Format:
    suffix = path.suffix.lower()
    if suffix in _FORMATS:
        return _FORMATS[suffix]
    if path.name.lower() in _FORMATS or (f".{path}" in _FORMATS and not os.path.isdir(path)):
        hint = f"name the file too, as in `plan.{path.name.lstrip('.')}`"
        raise error("bad-output", f"`{path}` is a format, not a file's name", hint=hint)
    if not suffix or os.path.isdir(path):
        return "csv"
    hint = _CHOICES
    if suffix == ".csv":
        hint = f"each table gets its own CSV file, so name a folder: `{path.with_suffix('')}/`"
    elif suffix in (".lp", ".mps", ".nl"):
        hint = "`scmdsl export` writes a model for a solver"
    elif close := nearest(suffix, _FORMATS):
        hint = f"did you mean `{path.with_suffix(close)}`?"
    raise error("bad-output", f"results cannot be written as `{path.suffix}`", hint=hint)


def input_files(document: nodes.Document, inputs: Inputs) -> list[Path]:
    """The model, the files that were read, and those that it or `--data` names."""
    written = [
        inputs.folder / node.source.path.value.replace("\\", "/")
        for node in document.statements
        if isinstance(node, nodes.TableDeclaration)
        and isinstance(node.source, nodes.FileSource)
        and isinstance(node.source.path, nodes.Text)
    ]
    replaced = [Path(each) for each in inputs.data.values() if isinstance(each, str | os.PathLike)]
    return [Path(document.source.name), *inputs.files, *replaced, *written]
