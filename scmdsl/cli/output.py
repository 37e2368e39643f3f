"""Prints an answer, and gives its exit code."""

import sys

from scmdsl.answer import Answer
from scmdsl.diagnostics import ModelError
from scmdsl.present.document import to_json
from scmdsl.present.messages import messages
from scmdsl.present.summary import summary

EXIT_CODES = {
    "optimal": 0,
    "feasible": 0,
    "evaluated": 0,
    "infeasible": 1,
    "unbounded": 1,
    "stopped": 1,
    "error": 2,
}


def show(answer: Answer, as_json: bool) -> int:
    if as_json:
        print(to_json(answer))
    else:
        if answer.status != "error":
            summary(answer).write(sys.stdout)
            sys.stdout.flush()
            print(end="\n" * bool(answer.diagnostics), file=sys.stderr)
        messages(answer.diagnostics).write(sys.stderr)
    return EXIT_CODES[answer.status]


def refuse(failure: ModelError, as_json: bool) -> int:
    return show(Answer("error", diagnostics=failure.diagnostics), as_json)
