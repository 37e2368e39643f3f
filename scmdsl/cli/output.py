"""Prints an answer, and gives its exit code."""

import sys
from collections.abc import Sequence

from scmdsl.answer import Answer
from scmdsl.diagnostics import Diagnostic, ModelError
from scmdsl.present.json_result import to_json
from scmdsl.present.messages import messages
from scmdsl.present.summary import summary
from scmdsl.present.text import Styled

EXIT_CODES = {
    "optimal": 0,
    "feasible": 0,
    "evaluated": 0,
    "infeasible": 1,
    "unbounded": 1,
    "stopped": 1,
    "error": 2,
}
INTERRUPTED = 130


def show(answer: Answer, as_json: bool) -> int:
    if as_json:
        print(to_json(answer))
    elif answer.status == "error":
        messages(answer.diagnostics).write(sys.stderr)
    else:
        show_text(summary(answer), answer.diagnostics)
    return EXIT_CODES[answer.status]


def show_text(text: Styled, diagnostics: Sequence[Diagnostic]) -> None:
    text.write(sys.stdout)
    sys.stdout.flush()
    print(end="\n" * bool(diagnostics), file=sys.stderr)
    messages(diagnostics).write(sys.stderr)


def give_up(interrupted: bool, as_json: bool) -> int:
    from scmdsl.run.solving import stopped_note

    return show(Answer("stopped", diagnostics=[stopped_note(interrupted)]), as_json)


def refuse(failure: ModelError, as_json: bool) -> int:
    return show(Answer("error", diagnostics=failure.diagnostics), as_json)
