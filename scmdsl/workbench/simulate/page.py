"""The findings as a page, with the cost's distribution and the service levels drawn."""

from __future__ import annotations

import numpy as np

from scmdsl.syntax import nodes
from scmdsl.workbench.output import drawing, page
from scmdsl.workbench.output.page import Code, Figure, Messages, Part, Section, Table
from scmdsl.workbench.output.sheets import Sheet
from scmdsl.workbench.simulate import summary
from scmdsl.workbench.simulate.findings import Cost, Findings, Promise

_MOST_DRAWN = 24
_VERDICTS = {"kept": drawing.GREEN, "borderline": drawing.BLUE, "missed": drawing.RED}
_BORDERLINE = "A promise is borderline when its level lies inside the interval."


def report(found: Findings, document: nodes.Document) -> str:
    sections = [*_sections(found), Section("Model", [Code(document.source.text)])]
    return page.page(page.title_of(document.source), sections, *_heading(found))


def display(found: Findings) -> str:
    return page.fragment("", _sections(found), *_heading(found))


def _heading(found: Findings) -> tuple[str, str]:
    """The page has colours only for the statuses of a solve."""
    is_done = found.status in ("simulated", "certain")
    return "" if is_done else found.status, f"Simulation: {summary.lead(found)}."


def _sections(found: Findings) -> list[Section]:
    def table(rows: list[list[str]], caption: str = "") -> list[Part]:
        return [Table(Sheet("", rows[0], rows[1:]), caption)] if len(rows) > 1 else []

    shown = summary.worth_showing(found.promises)
    promises = table(summary.promise_rows(shown), _BORDERLINE)
    return [
        *(Section(c.name, [*table(summary.cost_rows(c)), *_histogram(c)]) for c in found.costs),
        Section("Promises", [*promises, *_levels([p for p in shown if p.is_rate])]),
        Section("Reports", table(summary.report_rows(found))),
        Section("Diagnostics", [Messages(found.diagnostics)] * bool(found.diagnostics)),
    ]


def _histogram(cost: Cost) -> list[Figure]:
    values = cost.values
    if values is None or cost.mean is None or cost.lowest == cost.highest:
        return []
    with drawing.canvas(height=3.6) as axes:
        distinct, counts = np.unique(np.round(values, 9), return_counts=True)
        if len(distinct) <= 30:
            wide = float(np.ptp(distinct)) / 50 or 1.0
            axes.bar(distinct, counts / len(values), wide, color=drawing.BLUE)
        else:
            counts, edges = np.histogram(values, min(50, int(2 * len(values) ** (1 / 3)) + 1))
            axes.stairs(counts / len(values), edges, fill=True, color=drawing.BLUE, alpha=0.75)
        marks = [("mean", cost.mean.value, drawing.ORANGE, "-")]
        marks += [
            (f"percentile {p}", each.value, drawing.INK, ":")
            for p, each in summary.supported_percentiles(cost).items()
            if p in (5, 95)
        ]
        entries = [
            (axes.axvline(x, color=colour, linestyle=style), f"{name}: {drawing.rounded(x)}")
            for name, x, colour, style in marks
        ]
        axes.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.3g}%")
        axes.locator_params(axis="x", nbins=6)
        axes.set_xlabel(drawing.label(cost.name))
        axes.set_ylabel("share of outcomes")
        drawing.legend(axes, entries)
        return [drawing.finished(axes, f"Distribution of {cost.name}")]


def _levels(promises: list[Promise]) -> list[Figure]:
    if not promises:
        return []
    drawn = promises
    if len(drawn) > _MOST_DRAWN:
        drawn = sorted(drawn, key=_margin)[:_MOST_DRAWN]
    with drawing.canvas(wide=True, height=1.1 + 0.28 * len(drawn)) as axes:
        for row, each in enumerate(drawn):
            colour = _VERDICTS.get(each.verdict, drawing.GREY)
            axes.plot(each.achieved[1:], [row, row], color=colour)
            (dot,) = axes.plot([each.achieved.value], [row], "o", color=colour, markersize=6)
            (bar,) = axes.plot([each.promised], [row], "|", color=drawing.INK, markersize=14)
        axes.set_yticks(range(len(drawn)), [drawing.label(each.name, 32) for each in drawn])
        axes.set_ylim(len(drawn) - 0.5, -0.5)
        axes.xaxis.set_major_formatter(lambda share, _: f"{100 * share:.6g}%")
        drawing.legend(axes, [(bar, "promised"), (dot, "achieved, with its 95% interval")])
        caption = f"The {len(drawn)} with the least margin." * (len(drawn) < len(promises))
        return [drawing.finished(axes, "Service levels", caption)]


def _margin(promise: Promise) -> float:
    return (promise.achieved.value - promise.promised) * (-1 if promise.sign == "<=" else 1)
