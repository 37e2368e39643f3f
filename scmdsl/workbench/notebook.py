"""How results and mistakes show in IPython, beside the HTML of `output.report`."""

from __future__ import annotations

import io
from collections.abc import Sequence
from typing import TYPE_CHECKING

from scmdsl.diagnostics import Diagnostic
from scmdsl.present.messages import messages

if TYPE_CHECKING:
    from scmdsl.result import Result


def result_text(result: Result) -> str:
    """What the command prints, for a shell that shows only text."""
    return "\n\n".join(filter(None, [str(result), messages(result.diagnostics).plain]))


def error_lines(diagnostics: Sequence[Diagnostic]) -> list[str]:
    """In colour, to stand where a traceback would."""
    from rich.console import Console
    from rich.text import Text

    out = io.StringIO()
    console = Console(
        file=out, force_terminal=True, force_jupyter=False, color_system="standard", soft_wrap=True
    )
    console.print(Text.assemble(*messages(diagnostics).pieces), end="")
    return out.getvalue().splitlines()
