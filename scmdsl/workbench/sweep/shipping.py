"""Finds the files that a run reads, so that they can go with it to another machine."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from scmdsl import data, limits
from scmdsl.diagnostics import Span
from scmdsl.semantics.binder import bind
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.inputs import Inputs
from scmdsl.semantics.names import Names
from scmdsl.syntax import nodes
from scmdsl.workbench.sweep.runs import Job


def files_of(document: nodes.Document, names: Names, job: Job) -> Iterator[tuple[str, Path, Span]]:
    """Each table that comes from a file, that file, and the place that names it."""
    for name, node in names.declarations.items():
        if not isinstance(node, nodes.TableDeclaration):
            continue
        if name in job.data:
            if isinstance(given := job.data[name], str | os.PathLike):
                yield name, Path(given), node.name.span
        elif isinstance(node.source, nodes.FileSource):
            written = _text(document, names, job, node.source.path)
            yield name, Path(job.folder) / written.replace("\\", "/"), node.source.path.span


def contents(path: Path, span: Span) -> bytes:
    """A file that cannot be read gets the error that a solve would give."""
    with suppress(OSError, ValueError):
        if path.is_file() and path.stat().st_size <= limits.DATA_BYTES:
            return path.read_bytes()
    data.read_file(path, span=span)
    return path.read_bytes()


def _text(document: nodes.Document, names: Names, job: Job, path: nodes.Expr) -> str:
    """Only what the name of the file depends on is evaluated."""
    if isinstance(path, nodes.Text):
        return path.value
    needed = names.closure(names.used_in(path))
    kept = tuple(
        each
        for each in document.statements
        if isinstance(each, nodes.Declaration) and each.name.text in needed
    )
    inputs = Inputs(
        Path(job.folder),
        {name: value for name, value in job.params.items() if name in needed},
        {name: value for name, value in job.data.items() if name in needed},
    )
    evaluator = bind(replace(document, statements=kept), inputs).evaluator
    return evaluator.text(path, Frame(), "a file's name")
