"""The findings as JSON and as sheets."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from scmdsl.answer import Cell
from scmdsl.present.json_result import FORMAT, diagnostic
from scmdsl.workbench.output.sheets import Sheet
from scmdsl.workbench.simulate.findings import CONFIDENCE, Cost, Estimate, Findings, Promise

SHEETS = ("summary", "costs", "promises", "reports", "diagnostics")


def _number(value: float | None) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _cells(estimate: Estimate | None) -> list[Cell]:
    return [None] * 3 if estimate is None else list(map(_number, estimate))


def _estimate(estimate: Estimate | None) -> dict[str, Cell] | None:
    return None if estimate is None else dict(zip(Estimate._fields, _cells(estimate), strict=True))


def _cost(cost: Cost) -> dict[str, Any]:
    return {
        "name": cost.name,
        "outcomes": cost.outcomes,
        "mean": _estimate(cost.mean),
        "sd": _number(cost.sd),
        "lowest": cost.lowest,
        "highest": cost.highest,
        "percentiles": {key: _estimate(each) for key, each in cost.percentiles.items()},
        "objective": _estimate(cost.objective),
        "planned": cost.planned,
    }


def _promise(promise: Promise) -> dict[str, Any]:
    return {
        "name": promise.name,
        "measure": promise.measure,
        "sign": promise.sign,
        "promised": _number(promise.promised),
        "achieved": _estimate(promise.achieved),
        "is_rate": promise.is_rate,
        "outcomes": promise.outcomes,
        "verdict": promise.verdict,
    }


def _overview(found: Findings) -> dict[str, Cell]:
    return {
        "status": found.status,
        "source": found.source,
        "outcomes": found.outcomes,
        "without_recourse": found.without_recourse,
        "seed": found.seed,
        "confidence": CONFIDENCE,
    }


def as_data(found: Findings) -> dict[str, Any]:
    return {
        "format": FORMAT,
        **_overview(found),
        "costs": list(map(_cost, found.costs)),
        "promises": list(map(_promise, found.promises)),
        "reports": [
            {"name": each.name, "planned": each.planned, "achieved": _estimate(each.achieved)}
            for each in found.reports
        ],
        "plan": found.plan,
        "diagnostics": list(map(diagnostic, found.diagnostics)),
    }


def cost_figures(cost: Cost) -> Iterator[tuple[str, Estimate]]:
    """A cost's figures in the order in which they are shown."""
    figures: list[tuple[str, Estimate | float | None]] = [
        ("objective as planned", cost.planned),
        ("objective here", cost.objective if cost.objective != cost.mean else None),
        ("mean", cost.mean),
        ("standard deviation", cost.sd),
    ]
    if cost.lowest != cost.highest:
        figures.append(("lowest", cost.lowest))
        figures += [(f"percentile {key}", each) for key, each in cost.percentiles.items()]
        figures.append(("highest", cost.highest))
    for label, figure in figures:
        if figure is not None:
            yield label, figure if isinstance(figure, Estimate) else Estimate(figure, None, None)


def sheets(found: Findings) -> list[Sheet]:
    costs = [
        [cost.name, label, *_cells(figure)]
        for cost in found.costs
        for label, figure in cost_figures(cost)
    ]
    promises = [
        [p.name, p.measure, p.sign, _number(p.promised), *_cells(p.achieved), p.outcomes, p.verdict]
        for p in found.promises
    ]
    reports = [[each.name, each.planned, *_cells(each.achieved)] for each in found.reports]
    said: list[list[Cell]] = [[d.severity, d.code, d.message, d.hint] for d in found.diagnostics]
    judged = ["promised", "achieved", "low", "high", "outcomes", "verdict"]
    return [
        Sheet("summary", ["name", "value"], list(_overview(found).items())),
        Sheet("costs", ["name", "figure", "value", "low", "high"], costs),
        Sheet("promises", ["name", "measure", "sign", *judged], promises),
        Sheet("reports", ["name", "planned", "achieved", "low", "high"], reports),
        Sheet("diagnostics", ["severity", "code", "message", "hint"], said),
    ]
