"""The checks that an editor shows. Run as a module, it is the process that does the full one."""

from __future__ import annotations

import os
import pickle
import sys
import threading
from dataclasses import replace
from pathlib import Path

from scmdsl.clock import Clock
from scmdsl.diagnostics import Diagnostic, ModelError, Source, Span
from scmdsl.semantics.inputs import Inputs
from scmdsl.semantics.names import Names
from scmdsl.syntax import nodes, parse

NAME = "<editor>"
# The server stops waiting after this long.
SECONDS = 15.0


def quick_check(text: str) -> tuple[list[Diagnostic], bool]:
    """Syntax and names, without any data, and whether the full check can add to that."""
    try:
        document = parse(text, NAME)
    except ModelError as failure:
        return failure.diagnostics, False
    names = Names(document)
    return names.diagnostics or names.unused(), bool(document.statements)


def full_check(text: str, folder: Path) -> list[Diagnostic]:
    """What `scmdsl check` finds. A mistake in a data file stands at the statement that reads it."""
    from scmdsl.run import duals
    from scmdsl.run.compiling import Stopwatch, compile_document

    document, inputs = parse(text, NAME), Inputs(folder)
    try:
        compilation = compile_document(document, inputs, 0, Clock(), Stopwatch())
        duals.wanted(compilation)
        found = compilation.model.evaluator.ledger.diagnostics
    except ModelError as failure:
        found = failure.diagnostics
    return [_in_model(one, document, inputs) for one in found]


def _in_model(found: Diagnostic, document: nodes.Document, inputs: Inputs) -> Diagnostic:
    span = found.span
    if span is None or span.source.name == NAME:
        return found
    reader = _reader(span.source.name, document, inputs)
    return replace(
        found,
        message=f"{Path(span.source.name).name}, line {span.line}: {found.message}",
        span=reader.path.span if reader else None,
        related=("it is here in the data", _without_text(span)),
    )


def _without_text(span: Span) -> Span:
    return replace(span, source=Source(span.source.name))


def _reader(file: str, document: nodes.Document, inputs: Inputs) -> nodes.FileSource | None:
    sources = [
        statement.source
        for statement in document.statements
        if isinstance(statement, nodes.TableDeclaration)
        and isinstance(statement.source, nodes.FileSource)
    ]
    # Files are read in the order of their statements, unless one of those fails before it reads.
    paths: list[Path | None] = list(inputs.files)
    if len(paths) != len(sources):
        paths = [
            inputs.folder / s.path.value.replace("\\", "/")
            if isinstance(s.path, nodes.Text)
            else None
            for s in sources
        ]
    pairs = list(zip(paths, sources, strict=True))
    named = [source for path, source in pairs if path and str(path) == file]
    sheets = [source for path, source in pairs if path and file.startswith(str(path))]
    return next(iter(named + sheets + [source for path, source in pairs if not path]), None)


def _main() -> None:
    # It must not outlive a server that was killed.
    watchdog = threading.Timer(2 * SECONDS, os._exit, [1])
    watchdog.daemon = True
    watchdog.start()
    text, folder = pickle.load(sys.stdin.buffer)
    answer, sys.stdout = sys.stdout.buffer, sys.stderr
    pickle.dump(full_check(text, folder), answer)
    answer.flush()


if __name__ == "__main__":
    _main()
