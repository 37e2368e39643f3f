"""A model as mathematics, and what the compiler made of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING

from scmdsl.diagnostics import error, suggestion
from scmdsl.syntax import nodes
from scmdsl.workbench.explain.page import Block, Heading
from scmdsl.workbench.explain.scope import Scope
from scmdsl.workbench.explain.statements import model_blocks
from scmdsl.workbench.explain.writers import as_latex, as_markdown, as_text

if TYPE_CHECKING:
    from scmdsl.run.compiling import Compilation
    from scmdsl.semantics.inputs import Inputs

__all__ = ["FORMATS", "check_format", "explain", "model_markdown"]

FORMATS: Mapping[str, Callable[[Sequence[Block]], str]] = {
    "text": as_text,
    "markdown": as_markdown,
    "latex": as_latex,
}


def check_format(format: str) -> None:
    if not isinstance(format, str) or format not in FORMATS:
        hint = suggestion(str(format), FORMATS, "formats")
        raise error("bad-option", f"there is no format `{format}`", hint=hint)


def model_markdown(document: nodes.Document, inputs: Inputs | None = None) -> str:
    """The model alone, with LaTeX mathematics. It reads no data; `inputs` tell what is replaced."""
    return as_markdown(model_blocks(Scope(document), _replaced(document, inputs), level=4))


def explain(compilation: Compilation, format: str) -> str:
    from scmdsl.workbench.explain.steps import result_blocks, step_blocks

    document = compilation.model.document
    scope = Scope(document)
    title = "Model" if document.source.name == "<model>" else PurePath(document.source.name).name
    return FORMATS[format](
        [
            Heading(1, title),
            Heading(2, "The model"),
            *model_blocks(scope, _replaced(document, compilation.inputs), level=3),
            *step_blocks(compilation, scope),
            *result_blocks(compilation),
        ]
    )


def _replaced(document: nodes.Document, inputs: Inputs | None) -> dict[str, object]:
    if inputs is None or not (inputs.params or inputs.data):
        return {}
    from scmdsl.semantics.inputs import match_overrides
    from scmdsl.semantics.names import Names

    names = Names(document)
    params, _ = match_overrides(inputs.params, names, tables=False)
    return params | match_overrides(inputs.data, names, tables=True)[0]
