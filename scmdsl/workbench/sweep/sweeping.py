"""What `Model.sweep` does and returns."""

from __future__ import annotations

import itertools
import json
import numbers
import os
import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, overload

from scmdsl.diagnostics import ModelError, error, note
from scmdsl.present.frames import frame_of
from scmdsl.run.interrupts import catching_interrupts
from scmdsl.semantics.inputs import Inputs, match_overrides
from scmdsl.semantics.names import Names
from scmdsl.syntax import nodes
from scmdsl.workbench.output.targets import input_files, target
from scmdsl.workbench.sweep import grid, processes, shipping, tables
from scmdsl.workbench.sweep.frontier import risk_weights
from scmdsl.workbench.sweep.runs import Job, Run, unsolved


class Sweep(Sequence[Run]):
    """The runs in the grid's order: the last thing varied changes fastest."""

    def __init__(self, results: tables.Results, read: list[Path], interrupted: bool) -> None:
        self._results, self._read = results, read
        self.interrupted = interrupted

    def __len__(self) -> int:
        return len(self._results.runs)

    @overload
    def __getitem__(self, at: int) -> Run: ...
    @overload
    def __getitem__(self, at: slice) -> Sequence[Run]: ...
    def __getitem__(self, at: int | slice) -> Run | Sequence[Run]:
        return self._results.runs[at]

    def to_json(self) -> str:
        """The text that `scmdsl sweep --json` prints."""
        return json.dumps([run.to_dict() for run in self], ensure_ascii=False, allow_nan=False)

    def to_frame(self) -> Any:
        """A pandas frame of the table that `scmdsl sweep` prints."""
        sheet = tables.overview(self._results)
        return frame_of(sheet.headings, sheet.rows)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.json`, `.xlsx` or `.html` file, or a folder of CSV files, as `--out` does."""
        from scmdsl.workbench.sweep.page import report

        target(path, self._read).write(
            json=self.to_json,
            sheets=lambda: tables.sheets(self._results),
            html=lambda: report(self._results),
        )

    def __repr__(self) -> str:
        return f"<scmdsl.Sweep of {tables.tally(self._results)}>"

    def __str__(self) -> str:
        return tables.summary(self._results).plain

    def _repr_html_(self) -> str:
        from scmdsl.workbench.sweep.page import display

        return display(self._results)


def results_of(runs: Sweep) -> tables.Results:
    return runs._results


def sweep(
    document: nodes.Document,
    inputs: Inputs,
    vary: Iterable[tuple[str, object]],
    settings: Mapping[str, Any],
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    out: str | None = None,
) -> Sweep:
    """`settings` go to each `solve`. A bad `out` is refused before the first."""
    names = Names(document)
    _check(jobs, scheduler)
    axes = grid.axes(names, vary)
    weights = risk_weights(document, names, [axis.name for axis in axes if not axis.is_table])
    points = list(itertools.product(*(axis.choices for axis in axes)))
    work = _jobs(document, inputs, names, axes, points, settings, bool(weights))
    read = _files(document, inputs, names, work)
    if out is not None:
        target(out, read, tables.sheet_names(names))
    interrupted = threading.Event()
    done = _run(document, work, jobs, scheduler, progress, interrupted)
    left = unsolved("stopped", [note("stopped", "the sweep was interrupted before this run ended")])
    runs = [
        replace(done.get(at, left), params={a.name: c.label for a, c in zip(axes, p, strict=True)})
        for at, p in enumerate(points)
    ]
    varied = [axis.name for axis in axes]
    percents = [axis.name for axis in axes if axis.in_percent]
    return Sweep(
        tables.Results(document, varied, weights, percents, runs), read, len(done) < len(runs)
    )


def _check(jobs: object, scheduler: object) -> None:
    if jobs is not None and (not isinstance(jobs, numbers.Integral) or int(jobs) < 1):
        hint = "give a whole number of processes, 1 or more"
        raise error("bad-option", f"the number of jobs cannot be {jobs!r}", hint=hint)
    if scheduler is not None and (not isinstance(scheduler, str) or not scheduler.strip()):
        hint = "give one such as `tcp://host:8786`"
        raise error("bad-option", f"{scheduler!r} is not a scheduler's address", hint=hint)
    if jobs is not None and scheduler is not None:
        hint = "leave `--jobs` out: a cluster solves one run for each thread of its workers"
        raise error("bad-option", "`--jobs` does not go with `--scheduler`", hint=hint)


def _jobs(
    document: nodes.Document,
    inputs: Inputs,
    names: Names,
    axes: list[grid.Axis],
    points: list[tuple[grid.Choice, ...]],
    settings: Mapping[str, Any],
    frontier: bool,
) -> list[Job]:
    source = document.source
    params = match_overrides(inputs.params, names, tables=False)[0]
    data = match_overrides(inputs.data, names, tables=True)[0]
    base = Job(source.text, source.name, str(inputs.folder), params, data, settings, frontier)
    return [
        replace(
            base,
            params=params | {a.name: c.value for a, c in pairs if not a.is_table},
            data=data | {a.name: c.value for a, c in pairs if a.is_table},
        )
        for pairs in (list(zip(axes, point, strict=True)) for point in points)
    ]


def _files(document: nodes.Document, inputs: Inputs, names: Names, work: list[Job]) -> list[Path]:
    """Every file that some run reads, which no output may replace."""
    found = dict.fromkeys(input_files(document, inputs))
    for job in work:
        with suppress(ModelError):  # that run will say so
            found |= {path: None for _, path, _ in shipping.files_of(document, names, job)}
    return [path.absolute() for path in found]


def _run(
    document: nodes.Document,
    work: list[Job],
    jobs: int | None,
    scheduler: str | None,
    progress: Callable[[int, int], None] | None,
    interrupted: threading.Event,
) -> dict[int, Run]:
    if scheduler is None:
        finishing = processes.run_here(work, min(jobs or processes.cores(), len(work)), interrupted)
    else:
        from scmdsl.workbench.sweep.cluster import run_on_cluster

        finishing = run_on_cluster(document, work, scheduler, interrupted)
    done: dict[int, Run] = {}
    tell = progress or (lambda *_: None)
    with suppress(KeyboardInterrupt), catching_interrupts(interrupted), closing(finishing):
        tell(0, len(work))
        for at, run in finishing:
            done[at] = run
            tell(len(done), len(work))
    return done
