"""Limits on the recourse duals, from its program, for the corner search's big-M values."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Program, Recourse, Rows
from scmdsl.robust.responding import Responder
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options
from scmdsl.solve.points import entry_rows, rows_from, sums


@dataclass(frozen=True)
class DualBounds:
    """Everywhere in the box some optimal duals lie in `lower..upper`.

    With them, the cost's slope in each member lies in `least..most`.
    """

    lower: Floats
    upper: Floats
    least: Floats
    most: Floats


def dual_rows(recourse: Recourse) -> Rows:
    """`cost + Aᵀπ >= 0` for each recourse column, or `== 0` if it is free."""
    rows, upper = recourse.rows, np.where(recourse.free, -recourse.cost, np.inf)
    return rows_from(rows.columns, entry_rows(rows), rows.values, -recourse.cost, upper)


def dual_bounds(responder: Responder, low: Floats, high: Floats) -> DualBounds:
    rows, slopes = dual_rows(responder.recourse), responder.slopes
    ends = slopes * low, slopes * high
    least = responder.base + np.minimum(*ends).sum(axis=1)
    most = responder.base + np.maximum(*ends).sum(axis=1)
    lower, upper = _pushed(rows, np.where(responder.equal, -np.inf, 0.0), least, most)
    whole = np.zeros(len(lower), dtype=np.bool_)
    model = HighsModel(Program(lower, upper, whole, np.zeros(len(lower)), rows))
    columns, found = np.arange(len(lower)), np.zeros((2, slopes.shape[1]))
    for side, sign in enumerate((1.0, -1.0)):
        for member, slope in enumerate(slopes.T):
            model.set_cost(columns, sign * slope)
            solution = model.run(Options())
            limit = solution.objective if solution.status == "optimal" else None
            found[side, member] = sign * (-np.inf if limit is None else limit)
    return DualBounds(lower, upper, found[0], found[1])


def _pushed(rows: Rows, lower: Floats, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    """A dual whose row's right side keeps one sign on the box loses nothing by moving that way.

    If it has a limit there, some optimum has all such duals stopped at once, each by its limit or
    by a row. So each is at least as far as the nearest place where that can happen.
    """
    equal = rows.take(np.flatnonzero(np.isfinite(rows.upper)))
    # Every row as `values·π <= limit`.
    row = np.concatenate((entry_rows(rows), len(rows) + entry_rows(equal)))
    columns = np.concatenate((rows.columns, equal.columns))
    values = np.concatenate((-rows.values, equal.values))
    limits = np.concatenate((-rows.lower, equal.upper))
    lower, upper = lower.copy(), np.full(len(lower), np.inf)
    alone = np.bincount(row, minlength=len(limits))[row] == 1
    edges, rising = limits[row] / values, values > 0
    np.minimum.at(upper, columns[alone & rising], edges[alone & rising])
    np.maximum.at(lower, columns[alone & ~rising], edges[alone & ~rising])
    tops = values * np.where(rising, upper[columns], lower[columns])
    endless = np.isinf(tops)
    tops[endless] = 0.0
    others = sums(row, tops, len(limits))[row] - tops
    others[sums(row, endless, len(limits))[row] > endless] = np.inf
    stops = (limits[row] - others) / values
    first_up, first_down = upper.copy(), lower.copy()
    np.minimum.at(first_up, columns[rising], stops[rising])
    np.maximum.at(first_down, columns[~rising], stops[~rising])
    raised = (least >= 0) & np.isfinite(upper)
    lowered = (most <= 0) & np.isfinite(lower) & ~raised
    return (
        np.where(raised, np.maximum(lower, first_up), lower),
        np.where(lowered, np.minimum(upper, first_down), upper),
    )
