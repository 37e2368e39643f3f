"""What `Model.simulate` does and returns."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from scmdsl.diagnostics import Diagnostic, note
from scmdsl.model import Model, parts_of
from scmdsl.result import origin_of, solved_of
from scmdsl.run.interrupts import catching_interrupts
from scmdsl.semantics.binder import bind
from scmdsl.semantics.inputs import Inputs
from scmdsl.solve.outcome import Options
from scmdsl.syntax import nodes
from scmdsl.workbench.output.targets import input_files, target
from scmdsl.workbench.simulate import driver, plans, tables
from scmdsl.workbench.simulate.findings import Cost, Findings, Promise, Reported, Status

# Of a time limit, the solve may take this share; the rest is for the replay.
_SOLVING_SHARE = 0.8


class Simulation:
    """Its attributes are the keys of the JSON; `cost` is the first of `costs`, or None."""

    def __init__(self, found: Findings, document: nodes.Document, read: list[Path]) -> None:
        self._found, self._document, self._read = found, document, read
        self.status: Status = found.status
        self.source: str = found.source
        self.outcomes: int = found.outcomes
        self.without_recourse: int = found.without_recourse
        self.costs: list[Cost] = found.costs
        self.cost: Cost | None = next(iter(found.costs), None)
        self.promises: list[Promise] = found.promises
        self.reports: list[Reported] = found.reports
        self.plan: dict[str, Any] = found.plan
        self.diagnostics: list[Diagnostic] = found.diagnostics

    def to_json(self) -> str:
        """The text that `scmdsl simulate --json` prints."""
        return json.dumps(tables.as_data(self._found), ensure_ascii=False, allow_nan=False)

    def to_dict(self) -> dict[str, Any]:
        """That text as Python data."""
        return dict(json.loads(self.to_json()))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes a `.json`, `.xlsx` or `.html` file, or a folder of CSV files, as `--out` does."""
        from scmdsl.workbench.simulate.page import report

        target(path, self._read).write(
            json=self.to_json,
            sheets=lambda: tables.sheets(self._found),
            html=lambda: report(self._found, self._document),
        )

    def __repr__(self) -> str:
        return f"<scmdsl.Simulation {self.status}, {self.outcomes} outcomes>"

    def __str__(self) -> str:
        from scmdsl.workbench.simulate.summary import summary

        return summary(self._found).plain

    def _repr_html_(self) -> str:
        from scmdsl.workbench.simulate.page import display

        return display(self._found)


def findings_of(simulation: Simulation) -> Findings:
    return simulation._found


def simulate(
    model: Model,
    draws: int | None,
    against: Mapping[str, object],
    plan: object,
    options: Options,
    progress: Callable[[int, int], None] | None,
    out: str | None = None,
) -> Simulation:
    """Every mistake in the request, and a bad `out`, is refused before the solve."""
    document, inputs = parts_of(model)
    inputs, draws = replace(inputs, files=[]), driver.checked_draws(draws)
    result = None if plan is None else plans.stored(plan)
    where = driver.setting(document, inputs, against, options.seed)
    read = _files(document, inputs, [*against.values(), plan])
    if out is not None:
        target(out, read, tables.SHEETS)
    has_policies = any(isinstance(each, nodes.Policy) for each in document.statements)
    planned = bind(document, inputs, options.seed) if has_policies and result else None
    # Without a solve, a model's warnings come from binding it; its notes are about solving.
    said = (planned or where.model).evaluator.ledger.diagnostics
    said = [each for each in said if each.severity == "warning"]
    if result is None:
        solved = model.solve(
            solver=options.solver,
            time_limit=options.seconds_left * _SOLVING_SHARE,
            gap=options.gap,
            seed=options.seed,
        )
        if origin := origin_of(solved):
            read += _files(*origin, [])
        said = list(solved.diagnostics)
        if solved.status in ("infeasible", "unbounded", "stopped"):
            failed = Findings(cast(Status, solved.status), seed=options.seed, diagnostics=said)
            return Simulation(failed, document, read)
        if solved.status == "feasible":
            said.append(note("not-proven", "the plan works, but is not proven to be the best"))
        result, made = plans.stored(solved), solved_of(solved).compilation
        planned = made.model if made and has_policies else None
    with catching_interrupts(options.interrupted):
        found = driver.replay(where, planned, result, draws, options, progress)
    found.diagnostics += said
    found.diagnostics.sort(key=lambda each: each.severity == "note")
    return Simulation(found, document, read)


def _files(document: nodes.Document, inputs: Inputs, others: list[object]) -> list[Path]:
    named = [Path(each) for each in others if isinstance(each, str | os.PathLike)]
    return [file.absolute() for file in (*input_files(document, inputs), *named)]
