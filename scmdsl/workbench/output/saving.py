"""`solve --out` and `Result.save`."""

from __future__ import annotations

import os
from pathlib import Path

from scmdsl.diagnostics import ModelError, error
from scmdsl.result import Result, origin_of, solved_of
from scmdsl.semantics.constraints import is_routing
from scmdsl.semantics.inputs import Inputs
from scmdsl.syntax import nodes
from scmdsl.workbench.output import tabulate
from scmdsl.workbench.output.targets import Target, input_files, target


def check_out(path: str | os.PathLike[str], document: nodes.Document, inputs: Inputs) -> Target:
    """Refuses, before any solve, what can be known to fail."""
    names = [
        node.name.text
        for node in document.statements
        if isinstance(node, nodes.Variable | nodes.Policy)
        or (isinstance(node, nodes.Definition) and node.kind == "report")
    ]
    ours = dict.fromkeys(["summary", *(n for node in document.statements for n in _brings(node))])
    summary, *others = (tabulate.beside(name, names) for name in ours)
    return target(path, input_files(document, inputs), [summary, *names, *others])


def _brings(node: nodes.Statement) -> list[str]:
    """The sheets of our own that a statement leads to."""
    if isinstance(node, nodes.Constraint) and is_routing(node):
        return ["routes", "trips"]
    return ["scenarios"] * (isinstance(node, nodes.Variable) and node.recourse)


def save(result: Result, path: str | os.PathLike[str], working_folder: Path) -> None:
    """The paths of the result's inputs start at `working_folder`."""

    def html() -> str:
        from scmdsl.workbench.output.report import report

        return report(result)

    origin = origin_of(result)
    read = input_files(*origin) if origin else []
    checked = target(path, [working_folder / file for file in read])
    try:
        checked.write(
            json=result.to_json, sheets=lambda: tabulate.sheets(solved_of(result).answer), html=html
        )
    except Exception as failure:  # as a `ModelError`, it does not cost the command its answer
        if isinstance(failure, ModelError) or os.environ.get("SCMDSL_DEBUG"):
            raise
        message = f"`{path}` is not written: scmdsl itself failed ({type(failure).__name__})"
        hint = "try another format, and please report this. SCMDSL_DEBUG=1 shows where"
        raise error("internal-error", message, hint=hint) from failure
