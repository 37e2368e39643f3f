"""Forecasts by regression, with errors measured by a rolling backtest."""

from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from scmdsl.analytics import histories, inputs
from scmdsl.analytics.errors import AnalyticsError, require_room
from scmdsl.analytics.histories import Design, Drivers
from scmdsl.analytics.inputs import NATURAL, WHOLE, Members, Names
from scmdsl.analytics.rolling import rolling_fits
from scmdsl.arrays import Bools, Floats
from scmdsl.diagnostics import listing


class Regressor(Protocol):
    """Anything with scikit-learn's `fit` and `predict`."""

    def fit(self, features: Floats, values: Floats, /) -> Any: ...

    def predict(self, features: Floats, /) -> Any: ...


@dataclass(frozen=True, eq=False)
class Forecast:
    """Arrays by step. Demand, or with `log` its logarithm, is normal with `mean` and `covariance`.

    `errors[h]` holds actual - forecast at each origin, and `bias` their means; with `log` they too
    are of logarithms. `left_out` lists the drivers that some backtest window could not fit.
    """

    point: Floats
    mae: Floats
    naive_mae: Floats
    mean: Floats
    bias: Floats
    covariance: Floats = field(repr=False)
    errors: tuple[Floats, ...] = field(repr=False)
    log: bool
    window: int
    until: int
    left_out: tuple[int, ...]

    @property
    def sd(self) -> Floats:
        return np.sqrt(np.diag(self.covariance))


def forecast(
    series: ArrayLike,
    horizon: int,
    *,
    lags: int = 1,
    season: int = 1,
    trend: bool = False,
    drivers: Drivers = (),
    log: bool = False,
    window: int | None = None,
    until: int | None = None,
    regressor: Regressor | None = None,
    names: Names = None,
    driver_names: Names = None,
) -> Forecast:
    """Forecasts the `horizon` rows after the first `until`, by least squares or by `regressor`."""
    history = inputs.flat(series, "series", "row")
    rows = Members("row", len(history), names, first=1)
    horizon = int(inputs.scalar(horizon, "horizon", NATURAL))
    lags = int(inputs.scalar(lags, "lags", WHOLE))
    season = int(inputs.scalar(season, "season", NATURAL))
    trend, log = bool(trend), bool(log)
    known = histories.known_values(history, until, log, rows)
    columns, labels = histories.driver_columns(drivers, driver_names)
    terms = trend + len(columns) + lags
    shortest = lags + season + (terms if regressor is None else 0)
    window = histories.window_length(window, len(known), horizon, shortest)
    _require_room(len(known), window, horizon, terms + (0 if regressor is None else season))

    given = np.empty((len(known) + horizon, trend + len(columns)))
    given[:, :trend] = np.arange(1.0, len(given) + 1)[:, None]
    used = range(lags, len(known))
    for d, column in enumerate(columns):
        try:
            given[:, trend + d] = histories.driver_rows(column, labels.one(d), used, horizon, rows)
        except AnalyticsError as failure:
            failure.driver = d
            raise
    design = Design(np.log(known) if log else known, given, horizon, lags, season, window)

    left_out = np.zeros((1, len(columns)), dtype=np.bool_)
    with np.errstate(over="ignore", invalid="ignore"):
        if regressor is None:
            paths, left_out = _by_least_squares(design)
            left_out = left_out[:, trend : given.shape[1]]
            if left_out[-1].any():
                raise _collinear(design, int(np.argmax(left_out[-1])), labels, rows)
        else:
            paths = _by_regressor(design, regressor)
        _require_bounded(np.exp(paths) if log else paths, window, rows, regressor)
    return _summary(design, known, paths, log, tuple(np.flatnonzero(left_out.any(0)).tolist()))


def _require_room(known: int, window: int, horizon: int, terms: int) -> None:
    hint = "use a shorter `horizon`, or less of the history"
    require_room(3.0 * (known - window + 1) * horizon, "the backtest", hint, "horizon")
    hint = "use fewer `lags` or `drivers`, or less of the history"
    require_room(2.0 * known * (terms + 1), "the regression", hint, "lags")


def _recent(design: Design) -> Floats:
    """For each origin, its last `lags` values and then room for its forecasts."""
    paths = np.empty((design.origins, design.lags + design.horizon))
    recent = sliding_window_view(design.values[design.window - design.lags :], design.lags)
    paths[:, : design.lags] = recent
    return paths


def _by_least_squares(design: Design) -> tuple[Floats, Bools]:
    """The forecasts as [origin, step], and the terms left out of each origin's fit."""
    lags, known = design.lags, design.given.shape[1]
    fits = rolling_fits(design.table(), design.window - lags, design.season, design.horizon)
    paths, oldest_first = _recent(design), fits.slopes[:, known:][:, ::-1]
    for step in range(design.horizon):
        given = design.given[design.window + step :][: design.origins]
        paths[:, lags + step] = (
            fits.intercepts[:, step]
            + np.einsum("oc,oc->o", fits.slopes[:, :known], given)
            + np.einsum("oc,oc->o", oldest_first, paths[:, step : step + lags])
        )
    return paths[:, lags:], fits.left_out


def _by_regressor(design: Design, regressor: Regressor) -> Floats:
    if not all(callable(getattr(regressor, method, None)) for method in ("fit", "predict")):
        message = "`regressor` must have `fit` and `predict`"
        hint = "give a model such as scikit-learn's `Ridge()`, or leave it out for least squares"
        raise AnalyticsError("bad-regressor", message, hint, "regressor")
    lags, length = design.lags, design.window - design.lags
    position = np.arange(len(design.given))[:, None] % design.season == np.arange(design.season)
    table = np.column_stack([position[lags : len(design.values)], design.table()])
    paths = _recent(design)
    for origin, path in enumerate(paths):
        # Copies, because a regressor may scale its input in place.
        equations = table[origin : origin + length]
        regressor.fit(equations[:, :-1].copy(), equations[:, -1].copy())
        for step in range(design.horizon):
            row = origin + design.window + step
            features = [position[row], design.given[row], path[step : step + lags][::-1]]
            predicted = inputs.as_floats(
                regressor.predict(np.concatenate(features)[None]), "regressor"
            )
            if predicted.size != 1:
                message = f"`regressor` predicts {predicted.size} values for one row"
                raise AnalyticsError("bad-regressor", message, "predict one a row", "regressor")
            path[lags + step] = predicted.item()
    return paths[:, lags:]


def _collinear(design: Design, driver: int, drivers: Members, rows: Members) -> AnalyticsError:
    """Says what the driver repeats, by regressing it on the terms before it."""
    trend, until = design.given.shape[1] - drivers.size, len(design.values)
    first = until - design.window + design.lags
    table = design.given[first:until, : trend + driver + 1]
    span = f"from {rows.one(first)} to {rows.label(until - 1)}, the rows that are fitted"
    size = table.std(axis=0)
    if size[-1] <= 1e-10 * np.abs(table[:, -1]).max():
        message = f"{drivers.one(driver)} does not change {span}, so it is collinear"
        message += " with the intercept"
        hint = "leave it out, or use a longer `window`"
        return AnalyticsError("collinear-drivers", message, hint, "drivers", driver=driver)
    fit = rolling_fits(table, len(table), design.season, design.season)
    terms = ["the trend"] * trend + [drivers.one(d) for d in range(driver)]
    repeated = [terms[c] for c in np.flatnonzero(abs(fit.slopes[0]) * size[:-1] > 1e-7 * size[-1])]
    if np.ptp(fit.intercepts) > 1e-7 * size[-1]:
        repeated.append("the season")
    message = f"{drivers.one(driver)} is collinear with {listing(repeated)} {span}"
    hint = "leave it out, since it adds nothing to them"
    return AnalyticsError("collinear-drivers", message, hint, "drivers", driver=driver)


def _require_bounded(paths: Floats, window: int, rows: Members, regressor: object) -> None:
    wild = ~(np.abs(paths) < 1e150).all(axis=1)
    if wild.any():
        row = rows.one(window - 1 + int(np.argmax(wild)))
        message = f"the forecast made at {row} does not stay finite"
        hint = "use a longer `window`, fewer `lags` or a shorter `horizon`"
        argument = "horizon" if regressor is None else "regressor"
        raise AnalyticsError("forecast-diverges", message, hint, argument)


def _summary(
    design: Design, known: Floats, paths: Floats, log: bool, left_out: tuple[int, ...]
) -> Forecast:
    points = np.exp(paths) if log else paths
    errors, mae, naive_mae = [], np.empty(design.horizon), np.empty(design.horizon)
    for step in range(design.horizon):
        first = design.window + step
        count, back = len(known) - first, design.season * (step // design.season + 1)
        errors.append(design.values[first:] - paths[:count, step])
        mae[step] = np.abs(known[first:] - points[:count, step]).mean()
        naive_mae[step] = np.abs(known[first:] - known[first - back : -back]).mean()
    bias = np.array([error.mean() for error in errors])
    return Forecast(
        point=points[-1].copy(),
        mae=mae,
        naive_mae=naive_mae,
        mean=paths[-1] + bias,
        bias=bias,
        covariance=_covariance(errors),
        errors=tuple(errors),
        log=log,
        window=design.window,
        until=len(known),
        left_out=left_out,
    )


def _covariance(errors: list[Floats]) -> Floats:
    """Each step's own deviation, correlated as at the origins that reach every step.

    Taking each pair of steps over its own origins could give a negative variance to their sum.
    """
    require_room(len(errors) ** 2, "the covariance", "use a shorter `horizon`", "horizon")
    sd = np.array([error.std(ddof=1) for error in errors])
    shared = np.array([error[: len(errors[-1])] for error in errors])
    shared -= shared.mean(axis=1, keepdims=True)
    norms = np.linalg.norm(shared, axis=1, keepdims=True)
    shared /= np.where(norms > 0, norms, 1.0)
    correlation = shared @ shared.T
    np.fill_diagonal(correlation, 1.0)
    return np.asarray(correlation * np.outer(sd, sd))
