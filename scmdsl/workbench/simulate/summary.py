"""The findings for people."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from scmdsl.diagnostics import counted
from scmdsl.present.text import Styled, shown
from scmdsl.workbench.simulate.findings import SOME_RECOURSE, Cost, Estimate, Findings, Promise
from scmdsl.workbench.simulate.tables import cost_figures

_MOST_ROWS = 40
_LONGEST_MEASURE = 48
_SIGNS = {"<=": "≤", ">=": "≥", "==": "="}
_WORST_FIRST = ("missed", "unknown", "borderline", "kept")


def lead(found: Findings) -> str:
    if found.status == "certain":
        return "there is nothing random to simulate"
    if found.status == "stopped":
        return "it ended before the replay was done"
    if found.status != "simulated":
        return "there is no plan to simulate"
    if found.source == "history":
        return counted(found.outcomes, "held-out outcome")
    return f"{found.outcomes:,} fresh draws, seed {found.seed}"


def summary(found: Findings) -> Styled:
    out, is_done = Styled(), found.status in ("simulated", "certain")
    out.line((found.status, "bold green" if is_done else "bold red"), (f": {lead(found)}", "bold"))
    if found.status == "certain":
        for cost in (each for each in found.costs if each.mean):
            out.line(f"{cost.name} = {shown(cost.mean and cost.mean.value)}")
        return out
    sections = [(cost.name, cost_rows(cost), 1) for cost in found.costs]
    sections += [
        ("Promises", promise_rows(worth_showing(found.promises)), 2),
        ("Reports", report_rows(found), 1),
    ]
    for title, rows, left in sections:
        if len(rows) > 1:
            out.line()
            out.line((title, "bold underline"))
            out.table(rows[: _MOST_ROWS + 1], left)
        out.more(len(rows) - 1 - _MOST_ROWS)
    return out


def cost_rows(cost: Cost) -> list[list[str]]:
    if cost.sd == 0 and cost.mean and cost.objective in (None, cost.mean):
        planned = [] if cost.planned is None else [["objective as planned", _figure(cost.planned)]]
        return [["", "value"], *planned, ["in every outcome", _figure(cost.mean.value)]]
    figures = cost_figures(replace(cost, percentiles=supported_percentiles(cost)))
    rows = [[label, *_cells(figure, _figure)] for label, figure in figures]
    return [["", "value", "95% interval"], *rows]


def supported_percentiles(cost: Cost) -> dict[int, Estimate]:
    """Those for which the outcomes are enough to give an interval with both ends."""
    return {percent: each for percent, each in cost.percentiles.items() if None not in each}


def worth_showing(promises: list[Promise]) -> list[Promise]:
    """That a recourse exists is no promise of the user's, so it is shown only where it fails."""
    return [each for each in promises if each.measure != SOME_RECOURSE or each.verdict != "kept"]


def promise_rows(promises: list[Promise]) -> list[list[str]]:
    """If they are too many to read, the missed ones come first."""
    rows = [["name", "measure", "promised", "achieved", "95% interval", "verdict"]]
    if len(promises) > _MOST_ROWS:
        promises = sorted(promises, key=lambda each: _WORST_FIRST.index(each.verdict))
    for each in promises:
        spell, measure = _percent if each.is_rate else _figure, each.measure
        if len(measure) > _LONGEST_MEASURE:
            measure = f"{measure[: _LONGEST_MEASURE - 1]}…"
        level = f"{100 * each.promised:.6g}%" if each.is_rate else _figure(each.promised)
        promised = "varies" if math.isnan(each.promised) else f"{_SIGNS[each.sign]} {level}"
        rows.append([each.name, measure, promised, *_cells(each.achieved, spell), each.verdict])
    return rows


def report_rows(found: Findings) -> list[list[str]]:
    rows = [
        [name, "" if planned is None else _figure(planned), *_cells(achieved, _figure)]
        for name, planned, achieved in ((r.name, r.planned, r.achieved) for r in found.reports)
    ]
    return [["name", "planned", "achieved", "95% interval"], *rows]


def _cells(estimate: Estimate, spell: Callable[[float], str]) -> list[str]:
    value, low, high = estimate
    if low is not None and high is not None:
        return [spell(value), f"{spell(low)} to {spell(high)}"]
    if low is not None:
        return [spell(value), f"at least {spell(low)}"]
    return [spell(value), "" if high is None else f"at most {spell(high)}"]


def _figure(value: float) -> str:
    if not math.isfinite(value):
        return "none" if math.isnan(value) else str(value)
    return shown(float(f"{value:.6g}") + 0.0)


def _percent(share: float) -> str:
    """With the digits that it takes not to round to 0% or 100%."""
    edge = min(share, 1 - share)
    return f"{100 * share:.{max(2, -math.floor(math.log10(edge)) - 1) if edge > 0 else 0}f}%"
