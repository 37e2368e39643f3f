"""Decisions between two sets of nodes: on a map, or as a diagram where there are no coordinates."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

import numpy as np

from scmdsl.arrays import Floats, Ints, Key
from scmdsl.semantics.domain import Domain
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.drawing import BLUE, COLOURS, GREY, INK, ORANGE, label, rounded
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.pictures import places
from scmdsl.workbench.output.pictures.scene import Drawing, Scene
from scmdsl.workbench.output.views import View

_MOST_ON_A_MAP = 1000
_MOST_IN_A_DIAGRAM = 60
_MOST_ARROWS = 80
_BEND = 0.12
_PLATE = {"boxstyle": "round, pad=0.2", "facecolor": "white", "edgecolor": "#cfd7df", "lw": 0.5}


@dataclass(frozen=True)
class Flows:
    """Arc k carries `amounts[k]` from node `tails[k]` to `heads[k]`; the largest come first.

    The nodes before `split` are one set and the rest another; 0 means that they are one set.
    """

    name: str
    keys: list[Key]
    split: int
    tails: Ints
    heads: Ints
    amounts: Floats
    sides: tuple[str, str]
    note: str

    def largest(self, most: int) -> Flows:
        if len(self.amounts) <= most:
            return self
        note = f"{self.note} Only the largest {most:,} of {len(self.amounts):,} flows are drawn."
        tails, heads, amounts = self.tails[:most], self.heads[:most], self.amounts[:most]
        return replace(self, tails=tails, heads=heads, amounts=amounts, note=note)


def drawings(scene: Scene) -> Iterator[Drawing]:
    for variable in scene.model.variables:
        view, domain = scene.views[variable.name], variable.domain
        numbers = view.numbers if domain.arity > 1 and not view.listing.is_arcs else None
        if numbers is None or not numbers.any() or not numbers.min() >= -1e-9:
            continue
        if (draw := _best(scene, view, domain, numbers)) is not None:
            scene.pictured.add(view.name)
            yield draw


def _best(scene: Scene, view: View, domain: Domain, numbers: Floats) -> Drawing | None:
    codes = [domain.distinct(at) for at in range(domain.arity)]
    where = [places.locate(scene, *pair) for pair in zip(domain.axes, codes, strict=True)]
    pairs = list(combinations(range(domain.arity), 2))
    for a, b in pairs:
        here, there = where[a], where[b]
        if here and there and here.on_globe == there.on_globe:
            flows, rows = _flows(view, domain, a, b, numbers)
            both = places.joined(here, there)
            if len(flows.amounts):
                return partial(_map, flows, replace(both, points=both.points[rows]))
    is_nodes = [any(scene.is_nodes(home.name) for home in axis.homes) for axis in domain.axes]
    for a, b in pairs:
        if domain.ends or (is_nodes[a] and is_nodes[b]):
            flows = _flows(view, domain, a, b, numbers)[0].largest(_MOST_IN_A_DIAGRAM)
            if len(flows.amounts):
                return partial(_ribbons if flows.split else _network, flows)
    return None


def _flows(view: View, domain: Domain, a: int, b: int, numbers: Floats) -> tuple[Flows, Ints]:
    """Also each node's position among the distinct members of axis a and then of axis b."""
    first, second = domain.axes[a], domain.axes[b]
    codes = np.concatenate([domain.distinct(a), domain.distinct(b)])
    split, rows = len(domain.distinct(a)), np.arange(len(codes))
    tails = np.searchsorted(codes[:split], domain.columns[a])
    heads = np.searchsorted(codes[split:], domain.columns[b]) + split
    if first.universe is second.universe and first.homes == second.homes:
        codes, rows, node = np.unique(codes, return_index=True, return_inverse=True)
        split, tails, heads = 0, node[tails], node[heads]
    used = (numbers > 1e-9) & (tails != heads)
    arcs, which = np.unique(tails[used] * len(codes) + heads[used], return_inverse=True)
    amounts = np.bincount(which, numbers[used], len(arcs)).astype(np.float64)
    order = np.argsort(-amounts, kind="stable")
    tails, heads = np.divmod(arcs[order], len(codes))
    others = [name or "an index" for at, name in enumerate(view.headings) if at not in (a, b)]
    note = f" Summed over {' and '.join(others)}." * bool(others)
    note += " Averaged over the scenarios." * (view.listing.kind == "recourse")
    keys, sides = domain.texts.keys(codes), (view.headings[a], view.headings[b])
    return Flows(view.name, keys, split, tails, heads, amounts[order], sides, note), rows


def _scale(flows: Flows) -> str:
    if flows.amounts[0] == flows.amounts[-1]:
        return f"Each line is {rounded(flows.amounts[0])}."
    return f"Width follows the amount, up to {rounded(flows.amounts[0])}."


def _widths(flows: Flows) -> Floats:
    widest = 2.0 if flows.amounts[0] == flows.amounts[-1] else 7.0
    widest /= 1 + len(flows.amounts) / 100
    return 0.5 + flows.amounts * (widest / flows.amounts.item(0))


def _map(whole: Flows, where: places.Places) -> Figure:
    from matplotlib.collections import LineCollection

    flows, points = whole.largest(_MOST_ON_A_MAP), where.points
    active = np.isin(np.arange(len(points)), [whole.tails, whole.heads])
    first = np.arange(len(points)) < flows.split
    crowded = len(points) > 1.5 * _MOST_ON_A_MAP
    kept = np.isin(np.arange(len(points)), [flows.tails, flows.heads]) | (not crowded)
    caption = _scale(flows) + flows.note + " Nodes without a drawn flow are left out." * crowded
    with drawing.canvas(wide=True, height=6.0) as axes:
        if flows.split or len(flows.amounts) > _MOST_ARROWS:
            lines = list(np.stack([points[flows.tails], points[flows.heads]], axis=1))
            widths = _widths(flows)
            axes.add_collection(LineCollection(lines, linewidths=widths, color=BLUE, alpha=0.45))
        else:
            _arrows(axes, flows, points)
        tails, heads = (side or "nodes" for side in flows.sides) if flows.split else ("", "nodes")
        small, entries = 5 if len(points) < 200 else 2.5, []
        for chosen, text, marker, size, colour, face in (
            (first & active, tails, "s", small + 3, ORANGE, ORANGE),
            (first & ~active, f"{tails} without a flow", "s", small + 1, GREY, "white"),
            (~first & active, heads, "o", small, INK, INK),
            (~first & ~active, f"{heads} without a flow", "o", small, GREY, "white"),
        ):
            if (drawn := chosen & kept).any():
                spots = points[drawn].T
                style = {"color": colour, "mfc": face, "ms": size, "zorder": 4 + (marker == "s")}
                entries.append((axes.plot(*spots, marker, **style)[0], text))
        drawing.legend(axes, entries)
        places.ground(axes, where)
        order = (
            np.argsort(~active, kind="stable")
            if len(points) <= 60
            else np.flatnonzero(first & active)
        )
        places.name_points(axes, points[order], [flows.keys[at] for at in order])
        return drawing.finished(axes, f"Map of {flows.name}", caption)


def _arrows(axes: drawing.Axes, flows: Flows, points: Floats) -> None:
    for tail, head, wide in zip(flows.tails, flows.heads, _widths(flows), strict=True):
        arrow = {
            "arrowstyle": f"simple, tail_width={wide}, head_width={wide + 6}, head_length=9",
            "connectionstyle": f"arc3, rad={_BEND}",
            "mutation_scale": 1,
            "shrinkA": 5,
            "shrinkB": 6,
            "color": BLUE,
            "alpha": 0.55,
            "lw": 0,
        }
        axes.annotate("", points[head], points[tail], arrowprops=arrow, zorder=2)


def _ribbons(flows: Flows) -> Figure:
    """Each node is a bar as tall as its total, and ribbons join the two columns."""
    size = len(flows.keys)
    totals = np.bincount(flows.tails, flows.amounts, size)
    totals += np.bincount(flows.heads, flows.amounts, size)
    sources, sinks = np.unique(flows.tails), np.unique(flows.heads)
    pull = np.bincount(flows.heads, flows.amounts * flows.tails, size)
    sinks = sinks[np.argsort(pull[sinks] / totals[sinks], kind="stable")]
    rows = max(len(sources), len(sinks))
    height, whole = max(3.0, 0.7 + 0.21 * rows), flows.amounts.sum()
    gap = whole / (height / 0.155 - rows - 2)
    tops = np.zeros(size)
    for column in (sources, sinks):
        ends = np.cumsum(totals[column] + gap)
        tops[column] = ends - totals[column] - (ends[-1] + gap) / 2
    colours = {node: COLOURS[at % len(COLOURS)] for at, node in enumerate(sources)}
    with drawing.canvas(wide=rows > 14, height=height) as axes:
        x = np.linspace(0, 1, 25)
        filled = tops.copy()
        for arc in np.lexsort((tops[flows.heads], tops[flows.tails])):
            tail, head, amount = flows.tails[arc], flows.heads[arc], flows.amounts[arc]
            top = filled[tail] + (filled[head] - filled[tail]) * x * x * (3 - 2 * x)
            axes.fill_between(x, top, top + amount, color=colours[tail], alpha=0.4, lw=0)
            filled[[tail, head]] += amount
        for column, left, side in (
            (sources, -0.03, axes),
            (sinks, 1, axes.secondary_yaxis("right")),
        ):
            shades = [colours.get(node, GREY) for node in column]
            axes.bar(left, totals[column], 0.03, tops[column], align="edge", color=shades)
            names = [f"{label(flows.keys[node], 20)} ({rounded(totals[node])})" for node in column]
            side.set_yticks(tops[column] + totals[column] / 2, names)
            side.spines[:].set_visible(False)
        axes.set(xticks=[], xlim=(-0.03, 1.03))
        axes.set_ylim((tops + totals).max() + gap / 2, tops.min() - gap / 2)
        axes.grid(False)
        ends_named = f"From {flows.sides[0]} to {flows.sides[1]}. " * all(flows.sides)
        caption = f"{ends_named}Width follows the amount.{flows.note}"
        return drawing.finished(axes, f"Flows of {flows.name}", caption)


def _network(flows: Flows) -> Figure:
    used, ends = np.unique([flows.tails, flows.heads], return_inverse=True)
    tails, heads = ends.reshape(2, -1)
    flows = replace(flows, keys=[flows.keys[at] for at in used], tails=tails, heads=heads)
    points = _layout(flows)
    with drawing.canvas(wide=len(used) > 10, height=3.0 if len(used) <= 10 else 5.0) as axes:
        _arrows(axes, flows, points)
        axes.plot(*points.T, "o", color=INK, ms=6)
        for (x, y), key in zip(points, flows.keys, strict=True):
            place = {"xytext": (0, 7), "textcoords": "offset points", "ha": "center"}
            axes.annotate(label(key, 16), (x, y), gid="halo", **place)
        axes.margins(0.12)
        axes.set_axis_off()
        if len(tails) <= 20:
            axes.figure.draw_without_rendering()
            for tail, head, amount in zip(tails, heads, flows.amounts, strict=True):
                x, y = _middle(axes, points[tail], points[head])
                axes.text(x, y, rounded(amount), ha="center", va="center", size=8, bbox=_PLATE)
        caption = f"{_scale(flows)} Not a map: the nodes have no coordinates.{flows.note}"
        return drawing.finished(axes, f"Flows of {flows.name}", caption)


def _middle(axes: drawing.Axes, tail: Floats, head: Floats) -> Floats:
    """Of a bent arrow."""
    start, end = axes.transData.transform([tail, head])
    aside = _BEND / 2 * (end - start)[::-1] * [1, -1]
    return np.asarray(axes.transData.inverted().transform((start + end) / 2 + aside))


def _layout(flows: Flows) -> Floats:
    """In columns from upstream to downstream, or on a circle if the flows loop."""
    size = len(flows.keys)
    before = {node: flows.tails[flows.heads == node].tolist() for node in range(size)}
    points = np.zeros((size, 2))
    try:
        for node in TopologicalSorter(before).static_order():
            points[node, 0] = points[before[node], 0].max(initial=-1) + 1
    except CycleError:
        angles = 2 * np.pi * np.arange(size) / size
        return np.column_stack([np.sin(angles), np.cos(angles)])
    for depth in np.unique(points[:, 0]):
        column = np.flatnonzero(points[:, 0] == depth)
        pull = [
            points[before[node], 1].sum() / (len(before[node]) or 1) for node in column.tolist()
        ]
        column = column[np.argsort(-np.array(pull), kind="stable")]
        # Staggered, so that an arc that skips a column does not run through its nodes.
        points[column, 1] = (len(column) - 1) / 2 - np.arange(len(column)) + 0.25 * (depth % 2)
    return points
