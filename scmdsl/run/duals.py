"""The prices of the user's constraints, from the prices of the program's rows."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import ModelError, Span, error
from scmdsl.run.compiling import Compilation
from scmdsl.syntax import nodes


def wanted(compilation: Compilation) -> bool:
    """Whether a report asks for a dual. Refuses, before solving, those that do not exist."""
    model, program = compilation.model, compilation.lowered.program
    calls = [
        node
        for statement in model.document.statements
        if isinstance(statement, nodes.Definition)
        and statement.name.text in model.evaluator.names.decided
        for node in nodes.walk(statement)
        if isinstance(node, nodes.Call) and node.function.text == "dual"
    ]
    for call in calls:
        if program.second_stage is not None:
            message = "`dual` is not known where recourse waits for a Wasserstein ball"
            hint = "solve it again with the right side changed, by `--set` or `scmdsl sweep`"
            raise error("no-dual", message, call.span, hint)
        if program.integer.any() or program.cones or program.smooth or program.separators:
            kind = "program with curved terms" if program.kind == "linear program" else program.kind
            hint = "solve it again with the right side changed, by `--set` or `scmdsl sweep`"
            raise error(
                "no-dual", f"`dual` needs a linear program, and this is a {kind}", call.span, hint
            )
        for constraint in model.constraints:
            if constraint.name in model.evaluator.names_in(call) and len(constraint.relations) > 1:
                message = f"`{constraint.name}` has two sides, so it has no one dual"
                raise error("no-dual", message, call.span, "write it as two constraints")
    return bool(calls)


def prices(compilation: Compilation, row_duals: Floats | None) -> Callable[[Ints, Span], Floats]:
    model, lowered = compilation.model, compilation.lowered

    def price(owners: Ints, span: Span) -> Floats:
        rows = lowered.program.owners
        if row_duals is None or rows is None:
            raise error(
                "no-dual", "the solve ended without dual prices", span, "raise `--time-limit`"
            )
        totals = np.bincount(rows[rows >= 0], row_duals[rows >= 0], model.owners)[owners]
        scales = np.array([lowered.dual_scales.get(owner, 1.0) for owner in owners.tolist()])
        if np.isnan(scales).any():
            raise _no_slope(model.describe_owner(int(owners[np.argmax(np.isnan(scales))]))[0], span)
        return np.asarray(totals * scales + 0.0)

    return price


def _no_slope(name: str, span: Span) -> ModelError:
    hint = "solve it again at another level, by `--set` or `scmdsl sweep`"
    return error("no-dual", f"the cost of `{name}` has no known slope in its level", span, hint)
