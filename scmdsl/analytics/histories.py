"""Checks a series and its drivers, and lays out what a forecast regresses on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics import inputs
from scmdsl.analytics.errors import AnalyticsError
from scmdsl.analytics.inputs import NATURAL, Members, Names
from scmdsl.arrays import Floats
from scmdsl.diagnostics import counted

Drivers: TypeAlias = Sequence[ArrayLike] | Mapping[str, ArrayLike] | Floats
_LARGEST = 1e100


@dataclass(frozen=True)
class Design:
    """`values` is the known history as it is fitted. `given` holds the trend and the drivers."""

    values: Floats
    given: Floats
    horizon: int
    lags: int
    season: int
    window: int

    @property
    def origins(self) -> int:
        """How many windows there are. The last ends with the history."""
        return len(self.values) - self.window + 1

    def table(self) -> Floats:
        """One equation a row: the trend, the drivers, lags 1, 2, …, and then the value."""
        until = len(self.values)
        back = [*range(1, self.lags + 1), 0]
        lagged = [self.values[self.lags - lag : until - lag] for lag in back]
        return np.column_stack([self.given[self.lags : until], *lagged])


def known_values(series: Floats, until: int | None, log: bool, rows: Members) -> Floats:
    """The series up to `until`, which must have no gap."""
    present = np.flatnonzero(~np.isnan(series))
    if not len(present):
        hint = "give a history of numbers"
        raise AnalyticsError("short-history", "the series has no values", hint, "series")
    last = int(present[-1]) + 1
    count = last if until is None else int(inputs.scalar(until, "until", NATURAL))
    if count > last:
        message = f"`until` is past the series' last value, which is in {rows.one(last - 1)}"
        raise AnalyticsError("out-of-range", message, "leave it out to use all of them", "until")
    known = series[:count]
    _require_values(known, 0, "the series", "series", rows)
    if log and (known <= 0).any():
        at = int(np.argmax(known <= 0))
        message = f"the series is {known[at]:g} in {rows.one(at)}, which has no logarithm"
        hint = "leave out `log`, or add a constant to the series so that all of it is above 0"
        raise AnalyticsError("log-of-zero", message, hint, "series", at)
    return known


def _require_values(values: Floats, first: int, what: str, argument: str, rows: Members) -> None:
    bad = np.flatnonzero(~(np.abs(values[first:]) <= _LARGEST)) + first
    if not len(bad):
        return
    if np.isnan(values[bad[0]]):
        message = f"{what} has no value in {rows.several(bad[np.isnan(values[bad])])}"
        hint = "fill in each gap, or start the history after the last one"
        raise AnalyticsError("gap-in-history", message, hint, argument, int(bad[0]))
    message = f"{what} is {values[bad[0]]:g} in {rows.one(bad[0])}, which is too large to fit"
    raise AnalyticsError("out-of-range", message, "correct that value", argument, int(bad[0]))


def driver_columns(drivers: Drivers, names: Names) -> tuple[list[Floats], Members]:
    """The drivers of a list of columns, a mapping, a data frame or a matrix with one per column."""
    given: Any = drivers
    if hasattr(given, "columns") or isinstance(given, Mapping):
        keys = list(given.columns if hasattr(given, "columns") else given)
        given, names = [given[key] for key in keys], keys if names is None else names
    elif isinstance(given, np.ndarray):
        given = list(given.T) if given.ndim == 2 else [given]
    elif not isinstance(given, Sequence):
        given = [given]
    columns = [inputs.as_floats(column, "drivers") for column in given]
    if any(column.ndim != 1 for column in columns):
        message = "each driver must list a value for each row"
        hint = "give a list of columns, such as `[price, holiday]`"
        raise AnalyticsError("wrong-size", message, hint, "drivers")
    return columns, Members("driver", len(columns), names, first=1)


def driver_rows(column: Floats, name: str, used: range, horizon: int, rows: Members) -> Floats:
    """A driver up to the end of the horizon. `used` are the rows that are fitted."""
    values = np.full(used.stop + horizon, np.nan)
    values[: len(column)] = column[: len(values)]
    _require_values(values[: used.stop], used.start, name, "drivers", rows)
    missing = np.flatnonzero(np.isnan(values[used.stop :]))
    if len(missing):
        step = int(missing[0]) + 1
        at = used.stop + step - 1
        place = rows.one(at) if at < len(column) else f"the row after {rows.one(at - 1)}"
        message = f"{name} has no value in {place}, which step {step} of the forecast needs"
        hint = (
            f"give the drivers for the {counted(horizon, 'row')} after "
            f"{rows.one(used.stop - 1)}, or set `until` to an earlier row"
        )
        raise AnalyticsError("missing-future-driver", message, hint, "drivers", at)
    _require_values(values, used.stop, name, "drivers", rows)
    return values


def window_length(window: int | None, known: int, horizon: int, shortest: int) -> int:
    """The window must fix every coefficient, and leave two errors at the last step."""
    longest = known - horizon - 1
    if longest < shortest:
        message = (
            f"a history of {counted(known, 'row')} is too short: this forecast needs "
            f"{shortest + horizon + 1}, of which {shortest} to fit and {horizon + 1} to backtest"
        )
        hint = (
            "give more rows, or use a shorter `horizon` or `season`, or fewer `lags` or `drivers`"
        )
        raise AnalyticsError("short-history", message, hint, "series")
    length = 2 * known // 3 if window is None else int(inputs.scalar(window, "window", NATURAL))
    if shortest <= length <= longest:
        return length
    subject = f"a window of {counted(length, 'row')}"
    if window is None:
        subject += " (two thirds of the history)"
    if length < shortest:
        message = f"{subject} is too short: the fit needs at least {shortest}"
    else:
        message = f"a history of {known} rows is too short to backtest {subject} to step {horizon}"
    hint = f"set `window` from {shortest} to {longest}"
    raise AnalyticsError("short-history", message, hint, "series" if window is None else "window")
