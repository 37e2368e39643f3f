"""Tries the reports before solving, so that a mistake in one does not wait for a long solve."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.forms import Forms
from scmdsl.diagnostics import Diagnostic, ModelError, too_nested
from scmdsl.semantics.convert import Site, is_set
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.values import Family, Lists, Objects, Sets, Value
from scmdsl.syntax import nodes

# Other errors may only be for want of the plan.
_SURE_MISTAKES = {
    "bad-argument",
    "misplaced",
    "no-coordinates",
    "not-a-number",
    "not-an-event",
    "not-indexed",
    "outside-set",
    "random-report",
    "unknown-column",
    "unknown-field",
    "wrong-arguments",
    "wrong-index",
    "wrong-kind",
    "wrong-subscripts",
}


def refuse_random(site: Site, value: Value) -> None:
    """A report is a number.

    One that a plan may make sure, like `x * D` at x = 0, is refused too.
    """
    if isinstance(value, Forms) and site.evaluator.atoms.flags_of(value.tidy()) & RANDOM:
        text = site.text[1:-1]
        usual = f"P({text})" if isinstance(site.node, nodes.Compare | nodes.Logic) else f"E({text})"
        message = f"{site.text} is random, so it has no one value to report"
        raise site.fail("random-report", message, f"report a number about it, such as `{usual}`")


def mistakes_in_reports(model: BoundModel) -> list[tuple[int, Diagnostic]]:
    """Each with the line of its statement."""
    before, found = model.evaluator, []
    trial = replace(before, known=dict(before.known), failed=set(before.failed))
    trial.duals = lambda owners, _: np.ones(len(owners))
    for name, node in before.names.declarations.items():
        if not isinstance(node, nodes.Definition) or name in before.failed:
            continue
        try:
            value = trial.lookup(name)
            if node.kind == "report":
                _check_shape(Site(trial, node.value, Frame()), value)
        except RecursionError:
            found.append((node.span.line, too_nested(node.span).diagnostics[0]))
        except ModelError as failure:
            # With a plan, the branch that fails here may not be taken.
            guarded = any(_branches_on_plan(trial, part) for part in nodes.walk(node))
            sure = _SURE_MISTAKES - (
                {"outside-set", "bad-argument", "not-a-number"} if guarded else set()
            )
            found += [(node.span.line, d) for d in failure.diagnostics if d.code in sure]
    return found


def _check_shape(site: Site, value: Value) -> None:
    if isinstance(value, Family):
        value = value.fetch(value.sets.positions())
        if isinstance(value, Sets):
            raise site.mismatch(value, "a number for each member")
    if isinstance(value, Objects | Lists) and not is_set(value):
        raise site.mismatch(value, "a number")
    refuse_random(site, value)


def _branches_on_plan(evaluator: Evaluator, node: nodes.Node) -> bool:
    test = node.condition if isinstance(node, nodes.If) else node
    branches = isinstance(node, nodes.If | nodes.Logic)
    return branches and not evaluator.names.decided.isdisjoint(evaluator.names_in(test))
