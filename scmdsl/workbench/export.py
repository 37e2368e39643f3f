"""A model's program as a file for other solvers, with the constraints that solving generates."""

from __future__ import annotations

import shutil
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from scmdsl.diagnostics import Diagnostic, counted, error, note, warning
from scmdsl.program import Block, Program
from scmdsl.run.compiling import Compilation
from scmdsl.run.interrupts import catching_interrupts
from scmdsl.run.optimising import optimise
from scmdsl.solve import solve_program
from scmdsl.solve.emit import PyomoModel
from scmdsl.solve.export import FORMATS, write_program
from scmdsl.solve.names import column_blocks, row_blocks
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.points import with_rows
from scmdsl.workbench.output.files import check_target, explained, write_together
from scmdsl.workbench.output.targets import input_files

_COMMENT_MARKS = {".lp": "\\", ".mps": "*"}


def check_path(path: Path, inputs: Sequence[Path]) -> None:
    if path.suffix.lower() not in FORMATS:
        hint = "end the file's name in `.lp`, `.mps` or `.nl`"
        raise error("unknown-format", f"`{path.name}` is not a kind of model file", hint=hint)
    names = (".col", ".row") if path.suffix.lower() == ".nl" else ()
    for target in (path, *map(path.with_suffix, names)):
        check_target(target, inputs)


def export(
    compilation: Compilation, path: Path, options: Options, pyomo: PyomoModel | None = None
) -> list[Diagnostic]:
    """`pyomo` is the model that the user may have edited. Returns the warnings and notes."""
    inputs = list(input_files(compilation.model.document, compilation.inputs))
    check_path(path, inputs)
    program = pyomo.read().program if pyomo else compilation.lowered.program
    if not program.size:
        message = "the model has no `var`, so there is no program to export"
        hint = "reports, policies, queues and forecasts are computed directly: use `scmdsl solve`"
        raise error("nothing-to-export", message, hint=hint)
    notes = []
    if program.routings or program.separators or program.second_stage:
        with catching_interrupts(options.interrupted), np.errstate(all="ignore"):
            explicit, solution = _with_generated_rows(program, options)
        notes.append(_generated_note(len(explicit.rows) - len(program.rows), solution))
        program = explicit
    if (guarantee := compilation.lowered.guarantee) != "exact":
        message = (
            f"the file holds the model's {guarantee} form, whose optimum may differ from its own"
        )
        notes.append(note("inexact-export", message, hint="`scmdsl explain` shows that step"))
    _write(program, path, inputs, [found.message for found in notes])
    return [*compilation.model.evaluator.ledger.diagnostics, *notes]


def _with_generated_rows(program: Program, options: Options) -> tuple[Program, Solution]:
    if program.second_stage is not None:
        from scmdsl.robust.explicit import explicit_master

        master, solution = explicit_master(program, options, optimise)
        master = _named("corner", program, master)
        if not (master.routings or master.separators):
            return master, solution
        master, again = _with_generated_rows(master, options)
        return master, again if solution.status == "optimal" else solution
    if program.routings:
        from scmdsl.routing.explicit import explicit_program

        return explicit_program(program, options)
    solution = solve_program(program, options)
    plain = replace(program, separators=())
    if solution.cuts is not None:
        plain = _named("tangent", plain, with_rows(plain, solution.cuts))
    return plain, solution


def _named(name: str, before: Program, after: Program) -> Program:
    """`after`, with this name for the rows and columns that it has gained."""

    def gained(label: str, start: int, stop: int) -> list[Block]:
        return [Block(label, start, stop, helper=True)] if stop > start else []

    return replace(
        after,
        row_blocks=[*row_blocks(before), *gained(name, len(before.rows), len(after.rows))],
        column_blocks=[*column_blocks(before), *gained("recourse", before.size, after.size)],
    )


def _generated_note(count: int, solution: Solution) -> Diagnostic:
    held = f"the file holds the {counted(count, 'constraint')} that solving generated"
    if solution.status == "optimal":
        message = f"{held}; they give the model's optimum, but not all of its constraints"
        hint = "export again after any change, and check a plan from elsewhere that ties with it"
        return note("generated-constraints", message, hint=hint)
    if solution.status in ("infeasible", "unbounded"):
        return warning("generated-constraints", f"{held}; the model is {solution.status}")
    message = f"{held} before it stopped, so its optimum may be better than the model allows"
    return warning("incomplete-export", message, hint="raise `--time-limit`")


def _write(program: Program, path: Path, inputs: Sequence[Path], comments: list[str]) -> None:
    mark = _COMMENT_MARKS.get(path.suffix.lower())
    heading = "".join(f"{mark} {comment}\n" for comment in comments if mark).encode("ascii")
    with explained(path), tempfile.TemporaryDirectory(prefix="scmdsl-") as folder:
        draft = Path(folder, "model" + path.suffix.lower())
        write_program(program, draft)
        files = {
            path if made == draft else path.with_suffix(made.suffix): partial(_copy, heading, made)
            for made in Path(folder).iterdir()
        }
        write_together(files, inputs)


def _copy(heading: bytes, source: Path, target: Path) -> None:
    with source.open("rb") as reader, target.open("wb") as writer:
        writer.write(heading)
        shutil.copyfileobj(reader, writer)
