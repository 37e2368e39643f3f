"""A program as a file that other solvers read."""

from __future__ import annotations

import os
import re
import tempfile
import unicodedata
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from scmdsl.diagnostics import error
from scmdsl.program import Apply, Block, Expression, Program
from scmdsl.silence import silenced
from scmdsl.solve.emit import PyomoModel
from scmdsl.solve.functions import Functions, is_constant
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.names import column_blocks, members_of, row_blocks
from scmdsl.solve.points import only_rows
from scmdsl.solve.scip import ScipModel

FORMATS = (".lp", ".mps", ".nl")
LONGEST_NAME = 200
# Readers take these for a keyword or for the start of a number.
_MISREAD = re.compile(
    r"inf|nan|e\d|[\d.]|(e|min|max|minimi[sz]e|maximi[sz]e|minimum|maximum|st|s\.t\.|subject|such"
    r"|bounds?|free|gen|generals?|int|integers?|bin|binary|binaries|semis?|sos[12]?|end|lazy|user"
    r"|obj|name|rows|columns|rhs|ranges|objsense|objname|endata|marker|qsection|qmatrix|quadobj"
    r"|qcmatrix|csection|indicators|sets|(obj_)?nonlinear|cone_\d+)$",
    re.IGNORECASE,
)


def write_program(program: Program, path: str | Path) -> None:
    """Writes the rows, cones and functions, whole or not at all. The suffix gives the format.

    Separators and routings are not written: add the rows that stand for them first. An `.nl` file
    holds no names, so they go beside it in `.col` and `.row` files, as its readers expect.
    """
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix not in FORMATS:
        hint = "end the file's name in `.lp`, `.mps` or `.nl`"
        raise error("unknown-format", f"`{path.name}` is not a kind of model file", hint=hint)
    if program.second_stage is not None:
        message = "recourse against a Wasserstein ball has too many corners to write to a file"
        hint = "solve it with `scmdsl solve`, or set δ to 0 to export the observed scenarios"
        raise error("cannot-export", message, program.second_stage.span, hint)
    functions = [program.objective_functions, *program.row_functions.values()]
    if suffix != ".nl" and any(_degree(part) > 2 for part in functions):
        message = f"an `{suffix}` file cannot hold this {program.kind}"
        raise error("wrong-format", message, hint="export it as `.nl`")
    try:
        with tempfile.TemporaryDirectory(dir=path.parent, prefix=".scmdsl-") as folder:
            draft = Path(folder, "model" + suffix)
            _write(program, draft)
            for written in Path(folder).iterdir():
                os.replace(written, path if written == draft else path.with_suffix(written.suffix))
    except OSError as failure:
        message = f"cannot write `{path}`: {(failure.strerror or 'it was refused').lower()}"
        raise error("cannot-write", message, hint="choose a folder that you may write to") from None


def _write(program: Program, path: Path) -> None:
    taken: set[str] = set()
    columns, rows = _names(column_blocks(program), taken), _names(row_blocks(program), taken)
    limited = np.flatnonzero(np.isfinite(program.rows.lower) | np.isfinite(program.rows.upper))
    program, rows = only_rows(program, limited), [rows[row] for row in limited.tolist()]
    with silenced():
        if path.suffix == ".nl":
            _write_nl(program, columns, rows, path)
        elif program.cones or program.smooth:
            ScipModel(program, (columns, rows)).scip.writeProblem(str(path), verbose=False)
        else:
            _write_linear(program, columns, rows, path)
    if not path.exists():
        raise OSError


def _write_linear(program: Program, columns: list[str], rows: list[str], path: Path) -> None:
    highs = HighsModel(program).highs
    model = highs.getLp()
    model.col_names_, model.row_names_ = columns, rows
    highs.passModel(model)
    highs.writeModel(str(path))


def _write_nl(program: Program, columns: list[str], rows: list[str], path: Path) -> None:
    emitted = PyomoModel(replace(program, column_blocks=()))
    from pyomo.repn.plugins.nl_writer import NLWriter

    if not program.size or not (len(program.rows.values) or program.cost.any() or program.smooth):
        message = "an `.nl` file cannot hold a model that uses no variable"
        raise error("wrong-format", message, hint="export it as `.lp`")
    with path.open("w", newline="") as file:
        written = NLWriter().write(
            emitted.model,
            file,
            linear_presolve=False,
            scale_model=False,
            skip_trivial_constraints=False,
        )
    names = dict(zip(map(id, emitted.variables + emitted.constraints), columns + rows, strict=True))
    listed = [names.get(id(row)) or f"cone_{row.index()}" for row in written.constraints]
    path.with_suffix(".row").write_text("".join(f"{name}\n" for name in [*listed, "obj"]))
    path.with_suffix(".col").write_text("".join(f"{names[id(v)]}\n" for v in written.variables))


def _names(blocks: Sequence[Block], taken: set[str]) -> list[str]:
    """Names such as `ship(Sao_Paulo,3)`, in ASCII, none of them taken before."""
    names = []
    for block in blocks:
        stem = _ascii(block.name) or "_"
        stem = f"_{stem}" if _MISREAD.match(stem) else stem
        for member in members_of(block):
            name = f"{stem}({','.join(_ascii(str(key)) for key in member)})" if member else stem
            name = name[:LONGEST_NAME]
            if name in taken:
                name = f"{name}#{len(taken)}"
            taken.add(name)
            names.append(name)
    return names


@cache
def _letter(character: str) -> str:
    if character.isascii():
        return character if character.isalnum() or character == "." else "_"
    if unicodedata.combining(character):
        return ""
    words = unicodedata.name(character, "").split(" WITH ")[0].split()
    if "LETTER" in words and words[-1].isalpha():
        spelt = words[-1].lower().replace("lamda", "lambda")
        return spelt.capitalize() if character.isupper() else spelt
    return f"u{ord(character):04X}" if character.isalnum() else "_"


def _ascii(text: str) -> str:
    if text.isascii() and text.isalnum():
        return text
    return "".join(map(_letter, unicodedata.normalize("NFKD", text)))


def _degree(functions: Functions) -> float:
    return max((_degree_of(function) for _, function in functions), default=0)


def _degree_of(function: Apply) -> float:
    def degree(argument: Expression) -> float:
        return max(_degree(argument.functions), min(len(argument.columns), 1))

    if function.operator == "product":
        return sum(map(degree, function.arguments))
    exponent = function.arguments[-1]
    if function.operator == "power" and is_constant(exponent) and exponent.constant in (0, 1, 2):
        return degree(function.arguments[0]) * exponent.constant
    return np.inf
