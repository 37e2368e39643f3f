"""Where members lie, by the coordinates in their tables, and the ground that maps are drawn on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Floats, Ints
from scmdsl.present.text import width
from scmdsl.semantics.builtins.geometry import GLOBE, PLANE, coordinate_columns
from scmdsl.semantics.domain import Axis
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.pictures.scene import Scene

_MOST_LABELS = 120


@dataclass(frozen=True)
class Places:
    """A row of `points` for each member: x and y, or longitude and latitude."""

    points: Floats
    on_globe: bool


def locate(scene: Scene, axis: Axis, codes: Ints) -> Places | None:
    """By the members' own table, or else by any that holds these names."""
    named = all(isinstance(key, str) for key in scene.evaluator.texts.keys(codes[:20]))
    for table in axis.homes or (scene.evaluator.tables if named else ()):
        plane, globe = coordinate_columns(table, PLANE), coordinate_columns(table, GLOBE)[::-1]
        if table.domain.arity != 1 or not (plane or globe) or not len(codes):
            continue
        rows = table.domain.find([codes])
        if (rows >= 0).all():
            cells = [table.cells(column, rows) for column in plane or globe]
            points = np.column_stack([table.numbers(each, missing=True) for each in cells])
            if np.isfinite(points).all():
                return Places(points, not plane)
    return None


def joined(*parts: Places) -> Places:
    """As one map; on a globe, without a cut at the date line if that is narrower."""
    points = np.vstack([part.points for part in parts])
    if parts[0].on_globe and np.ptp(points[:, 0] % 360) < np.ptp(points[:, 0]) - 1e-6:
        points[:, 0] %= 360
    return Places(points, parts[0].on_globe)


def ground(axes: drawing.Axes, places: Places) -> None:
    """True to scale, with degrees marked on a globe."""
    axes.grid(places.on_globe, axis="both", color="#f0f3f6")
    axes.spines[:].set(visible=True, color=drawing.FAINT)
    axes.tick_params(length=0, labelsize=8, labelcolor=drawing.GREY)
    axes.margins(0.07)
    stretch = 1.0
    if places.on_globe:
        stretch = 1 / max(float(np.cos(np.radians(places.points[:, 1].mean()))), 0.1)
        axes.xaxis.set_major_formatter(lambda x, _: _degrees((x + 180) % 360 - 180, "EW"))
        axes.yaxis.set_major_formatter(lambda y, _: _degrees(y, "NS"))
        axes.locator_params(nbins=6)
    axes.set_aspect(stretch, adjustable="datalim")


def _degrees(value: float, sides: str) -> str:
    return f"{abs(round(value, 6)):g}°{sides[int(value < 0)]}"


def name_points(axes: drawing.Axes, points: Floats, names: Sequence[object]) -> None:
    """Labels in order of importance, leaving out any that would cover another."""
    if len(points) > _MOST_LABELS:
        return
    axes.figure.draw_without_rendering()
    spots = axes.transData.transform(points) * 72 / axes.figure.dpi
    middle = axes.figure.get_figwidth() * 72 * 0.7
    boxes: list[tuple[float, float, float]] = []
    for point, (x, y), name in zip(points, spots, names, strict=True):
        text = drawing.label(name, 18)
        wide = 4.8 * width(text) + 2
        inward = -1 if x + wide > middle and wide > 20 else 1
        for side, lift in ((inward, 3), (inward, -10), (-inward, 3), (-inward, -10)):
            left = x + 5 if side > 0 else x - 5 - wide
            if not any(abs(y + lift - b) < 8 and a < left + wide and left < c for a, b, c in boxes):
                boxes.append((left, y + lift, left + wide))
                align = "left" if side > 0 else "right"
                note = axes.annotate(
                    text, point, (5 * side, lift), textcoords="offset points", ha=align, size=8
                )
                note.set(in_layout=False, zorder=6, gid="halo")
                break
