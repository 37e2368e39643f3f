"""Explains a model without a solution."""

from __future__ import annotations

from dataclasses import replace

from scmdsl.diagnostics import Diagnostic, ModelError, listing, note
from scmdsl.program import Program
from scmdsl.reformulate import reformulate
from scmdsl.run.compiling import Compilation
from scmdsl.run.optimising import optimise, optimise_through_pyomo
from scmdsl.semantics.model import BoundModel
from scmdsl.solve import explain_failure
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.record import within

_SECONDS = 20.0


def explain(
    compilation: Compilation, program: Program, solution: Solution, options: Options, edited: bool
) -> tuple[list[str] | None, list[Diagnostic]]:
    names, notes = explain_failure(program, solution, options, optimise)
    if any(found.severity == "note" for found in solution.diagnostics) and len(names or ()) == 1:
        notes = [found for found in notes if found.code != "conflict"]  # the engine has said why
    if names is None or edited or not compilation.lowered.leaned_on_rows:
        return names, notes
    # A big-M or a table's range came from constraints, which may thus be part of the conflict.
    model = replace(compilation.model, objective=None)
    every = {model.describe_owner(owner)[0]: owner for owner in range(model.owners)}
    options = replace(within(options, _SECONDS), progress=None, duals=False)
    found = [every[name] for name in names]
    if _has_no_plan(model, found, options) or not _has_no_plan(
        model, list(every.values()), options
    ):
        return names, notes
    owners = sorted(
        _irreducible(model, [*found, *sorted(set(every.values()) - set(found))], options)
    )
    names = [model.describe_owner(owner)[0] for owner in owners]
    message = f"{listing(f'`{name}`' for name in names)} cannot all hold"
    span = model.describe_owner(owners[0])[1]
    if not options.seconds_left:
        hint = "time ran out before this list was cut to those that matter; raise `--time-limit`"
        return names, [note("conflict-not-minimal", message, span, hint)]
    return names, [note("conflict", message, span, "loosen or remove one of them")]


def _has_no_plan(model: BoundModel, owners: list[int], options: Options) -> bool:
    if not options.seconds_left:
        return False
    try:
        program = reformulate(model, only=owners, quiet=True).program
    except ModelError:
        return False  # without its bounds the model cannot even be stated
    return optimise_through_pyomo(program, options).status == "infeasible"


def _irreducible(model: BoundModel, suspects: list[int], options: Options) -> list[int]:
    needed: list[int] = []
    run = max(len(suspects) // 2, 1)
    while suspects and options.seconds_left:
        if _has_no_plan(model, needed + suspects[:-run], options):
            suspects = suspects[:-run]
        elif run == 1:
            needed.append(suspects.pop())
            run = max(len(suspects) // 2, 1)
        else:
            run = max(min(run, len(suspects)) // 2, 1)
    return needed + suspects
