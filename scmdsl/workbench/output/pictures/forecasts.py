"""A forecast with its band, after the history and the backtest."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from scmdsl.semantics.builtins.forecasts import Forecast
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.drawing import BLUE, GREY, INK, ORANGE, rounded
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.pictures.scene import Drawing, Scene

_BANDS = (("95%", 1.959964, 0.16), ("50%", 0.674490, 0.3))


def drawings(scene: Scene) -> Iterator[Drawing]:
    for records in scene.records({"Forecast"}):
        for title, record in records.titled():
            if isinstance(record, Forecast):
                yield partial(_forecast, title, record)


def _forecast(title: str, record: Forecast) -> Figure:
    result, history = record.result, record.history
    known, horizon = len(history), len(result.point)
    first = max(known - max(60, 5 * horizon), 0)
    scale = np.exp if result.log else np.asarray
    tested = history[result.window :]
    backtest = scale((np.log(tested) if result.log else tested) - result.errors[0])
    backtest = backtest[max(first - result.window, 0) :]
    with drawing.canvas(wide=True, height=3.6) as axes:
        x = drawing.along(axes, _keys(record, first, horizon))
        past, ahead = x[:-horizon], x[-horizon:]
        entries = [
            (axes.plot(past, history[first:], color=INK, lw=1.3)[0], "history"),
            (
                axes.plot(past[-len(backtest) :], backtest, color=ORANGE, lw=1.2, ls="--")[0],
                "backtest, one step ahead",
            ),
            (axes.plot(ahead, result.point, "o-" if horizon < 30 else "-", c=BLUE)[0], "forecast"),
        ]
        half = (x[-1] - x[-2]) / 2
        for name, z, alpha in _BANDS:
            low, high = (np.repeat(scale(result.mean + s * z * result.sd), 2) for s in (-1, 1))
            edges = np.add.outer(ahead, [-half, half]).ravel()
            band = axes.fill_between(edges, low, high, color=BLUE, alpha=alpha, lw=0)
            entries.append((band, f"{name} of demand"))
        axes.axvline(past[-1] + half, color=GREY, lw=0.8)
        axes.margins(x=0.01)
        drawing.legend(axes, entries)
        caption = (
            f"One step ahead, {len(tested):,} backtests missed by {rounded(result.mae[0])} on "
            f"average; repeating the last season missed by {rounded(result.naive_mae[0])}. "
            "The bands include the backtest's bias."
        )
        caption += f" The last {known - first:,} of {known:,} rows are drawn." * bool(first)
        return drawing.finished(axes, f"Forecast and backtest of {title}", caption)


def _keys(record: Forecast, first: int, horizon: int) -> list[object]:
    """Counters go on counting; other keys are followed by +1, +2, …"""
    rows, steps = record.rows[first:], range(1, horizon + 1)
    last, before = rows[-1], rows[-2]
    if isinstance(last, int) and isinstance(before, int) and abs(last) < 100_000:
        return [*rows, *(last + (last - before) * step for step in steps)]
    return [*map(str, rows), *(f"+{step}" for step in steps)]
