"""A sweep's runs as one table, as sheets and as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from scmdsl.algebra.describe import percent
from scmdsl.answer import Cell
from scmdsl.diagnostics import Diagnostic, counted, listing
from scmdsl.present.text import Styled, shown
from scmdsl.semantics.names import Names
from scmdsl.syntax import nodes
from scmdsl.workbench.output.sheets import Sheet, UniqueNames
from scmdsl.workbench.output.tabulate import beside
from scmdsl.workbench.sweep.runs import Run, sheets_of

_MOST_ROWS = 200
_MOST_COLUMNS = 14
_WIDEST_CHOICE = 60


@dataclass(frozen=True)
class Results:
    """`weights` are those of the `varied` names that weigh risk; `percents` were given with `%`."""

    document: nodes.Document
    varied: list[str]
    weights: list[str]
    percents: list[str]
    runs: list[Run]

    @property
    def objective(self) -> str | None:
        goals = (each for each in self.document.statements if isinstance(each, nodes.Objective))
        return next((each.name.text for each in goals), None)

    def as_written(self, name: str, value: Cell) -> Cell:
        is_percent = name in self.percents
        return percent(value) if is_percent and isinstance(value, int | float) else value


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


def _choices(results: Results) -> Iterator[tuple[str, list[Cell]]]:
    """The members at 1 of each binary variable, if they are few and differ between runs."""
    for node in results.document.statements:
        if not isinstance(node, nodes.Variable) or node.domain != "binary" or node.recourse:
            continue
        name = node.name.text
        column = [
            None if name in run.routes else _chosen(run.values.get(name)) for run in results.runs
        ]
        texts = {text for text in column if text is not None}
        if len(texts) > 1 and max(map(len, texts)) <= _WIDEST_CHOICE:
            yield name, list(column)


def _chosen(value: object) -> str | None:
    if not isinstance(value, dict):
        return None
    members = (keys[0] if len(keys) == 1 else f"({', '.join(keys)})" for keys in _ones(value))
    return ", ".join(members) or "none"


def _ones(value: object, keys: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    if isinstance(value, dict):
        for key, inner in value.items():
            yield from _ones(inner, (*keys, str(key)))
    elif value:
        yield keys


def for_people(results: Results) -> Sheet:
    """The overview, with what was varied as it was written."""
    sheet, count = overview(results), len(results.varied)
    rows = [(*map(results.as_written, results.varied, row), *row[count:]) for row in sheet.rows]
    return replace(sheet, name="", rows=rows)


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
    numbers = figures(results)
    # Next to the objective, where a table that is cut short still shows them.
    first = int(results.objective is not None)
    columns += [*numbers[:first], *_choices(results), *numbers[first:]]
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
    return f"{counted(total, 'run')}: {statuses}"


def summary(results: Results) -> Styled:
    out, sheet = Styled(), for_people(results)
    out.line((tally(results), "bold"))
    out.line()
    rows = [
        ["" if cell is None else shown(cell) for cell in row] for row in sheet.rows[:_MOST_ROWS]
    ]
    out.table([row[:_MOST_COLUMNS] for row in (sheet.headings, *rows)], len(results.varied) + 1)
    out.more(len(sheet.rows) - _MOST_ROWS, "more runs")
    out.more(len(sheet.headings) - _MOST_COLUMNS, "more columns")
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
            where = [_setting(results, run) for run in runs[:3]]
            where += [f"and {len(runs) - 3:,} more"] * (len(runs) > 3)
            found = replace(found, message=f"{found.message} (with {'; '.join(where)})")
        said.append(found)
    return sorted(said, key=lambda found: ("error", "warning", "note").index(found.severity))


def _setting(results: Results, run: Run) -> str:
    return ", ".join(f"{k} = {shown(results.as_written(k, v))}" for k, v in run.params.items())
