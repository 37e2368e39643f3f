"""How a worst-case distribution is handed over, and what is said about it."""

from __future__ import annotations

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, note
from scmdsl.probability.space import Scenarios
from scmdsl.semantics.model import Ball


def tidy(places: dict[int, Floats], masses: Floats) -> Scenarios:
    """In order, with equal points merged and rounding noise removed."""
    points = np.array(list(places.values()))[:, masses > 0]
    points = np.where(np.abs(points) < 1e4, np.round(points, 11), points)
    rows, at = np.unique(points + 0.0, axis=1, return_inverse=True)
    weights = np.bincount(at.ravel(), masses[masses > 0]).tolist()
    return Scenarios(
        dict(zip(places, rows, strict=True)), np.array([float(f"{w:.12g}") for w in weights])
    )


def open_box(ball: Ball, member: str, sign: float, slope: float) -> Diagnostic:
    end, way = ("high", "rises") if sign > 0 else ("low", "falls")
    return note(
        "open-box",
        f"the box of `{ball.name}` has no `{end}`, so each unit of δ adds the steepest slope, "
        f"{number(slope)} as `{member}` {way}, and δ rarely changes the plan",
        ball.span,
        f"give the most extreme value that is possible, as in `Wasserstein(δ, {end} = …)`",
    )


def far_out(ball: Ball) -> Diagnostic:
    return note(
        "not-attained",
        f"no distribution of `{ball.name}` attains the worst case: ever less probability, ever "
        "farther out, comes ever closer to it",
        ball.span,
        "the distribution in the result is one such step; a closed box has a worst one",
    )


def at_the_edge(ball: Ball) -> Diagnostic:
    return note(
        "not-attained",
        f"no distribution of `{ball.name}` attains the worst case: it moves outcomes just past "
        "the limit, and the result shows them at the limit",
        ball.span,
    )
