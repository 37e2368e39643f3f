"""A sweep's runs as one table, as sheets and as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

from scmdsl.answer import Cell
from scmdsl.diagnostics import Diagnostic, listing
from scmdsl.present.text import Styled, shown
from scmdsl.semantics.names import Names
from scmdsl.syntax import nodes
from scmdsl.workbench.output.sheets import Sheet, UniqueNames
from scmdsl.workbench.output.tabulate import beside
from scmdsl.workbench.sweep.runs import Run, sheets_of

_MOST_ROWS = 200
_MOST_COLUMNS = 14


@dataclass(frozen=True)
class Results:
    """`weights` are those of the `varied` names that weigh risk."""

    document: nodes.Document
    varied: list[str]
    weights: list[str]
    runs: list[Run]

    @property
    def objective(self) -> str | None:
        goals = (each for each in self.document.statements if isinstance(each, nodes.Objective))
        return next((each.name.text for each in goals), None)


def figures(results: Results) -> list[tuple[str, list[Cell]]]:
    """Each number that a run has just one of, with its value in every run."""
    runs, found = results.runs, list[tuple[str, list[Cell]]]()
    if results.objective is not None:
        found.append((results.objective, [run.objective for run in runs]))
    every = [run.frontier for run in runs]
    if points := list(filter(None, every)):
        found.append(("mean", [p.mean if p else None for p in every]))
        found.append((points[0].measure, [p.spread if p else None for p in every]))
    for name in dict.fromkeys(name for run in runs for name in run.policies):
        found.append((f"{name}.value", [run.policies.get(name, {}).get("value") for run in runs]))
    for name in dict.fromkeys(name for run in runs for name in run.values):
        column = [run.values.get(name) for run in runs]
        if not any(isinstance(value, dict) for value in column):
            found.append((name, column))
    return found


def overview(results: Results) -> Sheet:
    runs = results.runs
    columns: list[tuple[str, Sequence[Cell]]] = [
        *((name, [run.params[name] for run in runs]) for name in results.varied),
        ("status", [run.status for run in runs]),
    ]
    if any(run.guarantee not in (None, "exact") for run in runs):
        columns.append(("guarantee", [run.guarantee for run in runs]))
    if any(run.status == "feasible" for run in runs):
        columns.append(("gap", [run.gap for run in runs]))
    columns += figures(results)
    rows = list(zip(*(cells for _, cells in columns), strict=True))
    return Sheet("runs", _distinct([name for name, _ in columns]), rows)


def _distinct(headings: Sequence[str]) -> list[str]:
    names = UniqueNames(1000, "utf-8")
    return [names.claim(heading) for heading in headings]


def sheet_names(names: Names) -> list[str]:
    own = [
        name
        for name, node in names.declarations.items()
        if isinstance(node, nodes.Variable)
        or (isinstance(node, nodes.Definition) and node.kind == "report")
    ]
    return [beside("runs", own), *own]


def sheets(results: Results) -> list[Sheet]:
    """The table, then each sheet of a solve, stacked, with what was varied in front of each row."""
    stacked: dict[tuple[str, ...], list[Sequence[Cell]]] = {}
    for run in results.runs:
        for sheet in sheets_of(run)[1:]:
            rows = stacked.setdefault((sheet.name, *sheet.headings), [])
            rows += [(*run.params.values(), *row) for row in sheet.rows]
    first = replace(overview(results), name=beside("runs", [key[0] for key in stacked]))
    others = (
        Sheet(name, _distinct([*results.varied, *headings]), rows)
        for (name, *headings), rows in stacked.items()
    )
    return [first, *others]


def tally(results: Results) -> str:
    counts, total = Counter(run.status for run in results.runs), len(results.runs)
    statuses = listing(f"{count:,} {status}" for status, count in counts.most_common())
    return f"{total:,} run{'s' * (total > 1)}: {statuses}"


def summary(results: Results) -> Styled:
    out, sheet = Styled(), overview(results)
    out.line((tally(results), "bold"))
    out.line()
    rows = [
        ["" if cell is None else shown(cell) for cell in row] for row in sheet.rows[:_MOST_ROWS]
    ]
    out.table([row[:_MOST_COLUMNS] for row in (sheet.headings, *rows)], len(results.varied) + 1)
    for more, kind in (
        (len(sheet.rows) - _MOST_ROWS, "runs"),
        (len(sheet.headings) - _MOST_COLUMNS, "columns"),
    ):
        if more > 0:
            out.line((f"  and {more:,} more {kind}; `--out` or `--json` gives them all", "dim"))
    return out


def diagnostics(results: Results) -> list[Diagnostic]:
    """Each once, errors first, with the runs that it is about unless it is about all."""
    about: dict[tuple[object, ...], tuple[Diagnostic, list[Run]]] = {}
    for run in results.runs:
        for found in run.diagnostics:
            key = (found.code, found.message, found.file, found.line, found.column)
            about.setdefault(key, (found, []))[1].append(run)
    said = []
    for found, runs in about.values():
        if len(runs) < len(results.runs):
            where = [", ".join(f"{k} = {shown(v)}" for k, v in r.params.items()) for r in runs[:3]]
            where += [f"and {len(runs) - 3:,} more"] * (len(runs) > 3)
            found = replace(found, message=f"{found.message} (with {'; '.join(where)})")
        said.append(found)
    return sorted(said, key=lambda found: ("error", "warning", "note").index(found.severity))
