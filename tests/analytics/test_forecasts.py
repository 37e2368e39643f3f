import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scmdsl.analytics import forecast
from tests.analytics.references import errors_of, refit_at_each_origin, refused

approx = pytest.approx


def history(size, seed=0):
    rng, t = np.random.default_rng(seed), np.arange(size)
    return 200 + 0.2 * t + 15 * np.sin(t) + rng.normal(size=size).cumsum() + rng.normal(0, 4, size)


def assert_same_backtest(found, series, paths, tolerance=1e-7):
    assert found.mean - found.bias == approx(paths[-1], abs=tolerance)
    for ours, theirs in zip(found.errors, errors_of(series, paths, found.window), strict=True):
        assert ours == approx(theirs, abs=tolerance)


@given(
    st.integers(0, 3),
    st.sampled_from([1, 2, 7]),
    st.booleans(),
    st.integers(0, 2),
    st.integers(25, 80),
    st.integers(1, 9),
    st.booleans(),
)
def test_the_backtest_is_a_refit_at_each_origin(lags, season, trend, count, window, horizon, log):
    series, drivers = history(90, window), list(np.random.default_rng(1).normal(size=(count, 99)))
    terms = {"lags": lags, "season": season, "trend": trend, "drivers": drivers, "window": window}
    fitted = np.log(series) if log else series
    paths = refit_at_each_origin(fitted, horizon, **terms)
    found = forecast(series, horizon, log=log, **terms)
    assert_same_backtest(found, fitted, paths)
    points, errors = np.exp(paths) if log else paths, errors_of(fitted, paths, window)
    assert found.point == approx(points[-1])
    assert found.mae == approx([np.abs(e).mean() for e in errors_of(series, points, window)])
    assert found.mean == approx(paths[-1] + [e.mean() for e in errors])
    assert found.sd == approx([e.std(ddof=1) for e in errors])
    assert np.linalg.eigvalsh(found.covariance).min() >= -1e-12 * found.covariance.max()
    shared = np.corrcoef([e[: len(errors[-1])] for e in errors])
    assert found.covariance == approx(shared * np.outer(found.sd, found.sd), abs=1e-7)


def test_the_seasonal_naive_forecast_repeats_the_last_season():
    found = forecast(np.arange(60.0) + np.tile([0, 9, 4], 20), 5, season=3)
    assert found.naive_mae == approx([3, 3, 3, 6, 6])
    assert (found.window, found.until) == (40, 60)


def test_a_high_level_costs_no_accuracy():
    series = np.round(history(2000) * 64) / 64
    terms = {"lags": 2, "season": 7, "trend": True, "window": 60}
    paths = refit_at_each_origin(series, 2, **terms) + 1e9
    assert_same_backtest(forecast(series + 1e9, 2, **terms), series + 1e9, paths, 1e-5)


@pytest.mark.parametrize("lags", [0, 1])
def test_an_outlier_leaves_no_trace_once_it_is_out_of_the_window(lags):
    series = history(300)
    clean = forecast(series, 1, lags=lags, season=4, window=50).errors[0]
    series[55] = 1e13
    found = forecast(series, 1, lags=lags, season=4, window=50).errors[0]
    assert found[56:] == approx(clean[56:], abs=1e-8)


def test_a_driver_that_rests_is_left_out_of_those_windows():
    series, sale = history(200), np.isin(np.arange(202), [10, 150, 180, 201]) * 1.0
    found = forecast(series, 2, drivers=[sale], window=60)
    assert_same_backtest(found, series, refit_at_each_origin(series, 2, 60, drivers=[sale]))
    assert found.left_out == (0,)


def test_exact_patterns_are_continued():
    assert forecast([7] * 12, 2).point == approx([7, 7])
    assert forecast([0] * 12, 2).sd == approx([0, 0])
    line = forecast(np.arange(1, 21) * 0.1, 3, lags=2, trend=True)
    assert (line.point, line.mae) == (approx([2.1, 2.2, 2.3]), approx([0, 0, 0]))
    assert forecast([1, 5, 2] * 8, 4, season=3).point == approx([1, 5, 2, 1])


def test_later_rows_supply_only_the_drivers():
    series, price = history(60), np.random.default_rng(2).normal(size=60)
    expected = forecast(series[:57], 3, drivers=[price]).point
    assert forecast(series, 3, drivers={"price": price}, until=57).point == approx(expected)
    series[57:] = np.nan
    assert forecast(series, 3, drivers=price[:, None]).point == approx(expected)


class LeastSquares:
    def fit(self, features, values):
        self.weights = np.linalg.lstsq(features, values)[0]
        features[:] = values[:] = 0

    def predict(self, features):
        return features @ self.weights


class Median:
    def fit(self, features, values):
        self.level = np.median(values)

    def predict(self, features):
        return [self.level] * len(features)


def test_any_regressor_gets_the_same_backtest():
    series = history(80)
    terms = {"lags": 2, "season": 3, "trend": True, "drivers": [np.cos(np.arange(83))]}
    found = forecast(series, 3, regressor=LeastSquares(), **terms)
    assert_same_backtest(found, series, refit_at_each_origin(series, 3, 53, **terms))
    found = forecast(series, 1, lags=0, window=5, regressor=Median())
    assert found.errors[0] == approx(
        [series[t] - np.median(series[t - 5 : t]) for t in range(5, 80)]
    )


def test_bad_histories_name_the_row():
    series, days = history(40), [f"day {n}" for n in range(1, 41)]
    with refused("gap-in-history", "series", "rows `day 4` and `day 9`"):
        forecast(np.where(np.isin(np.arange(40), [3, 8]), np.nan, series), 1, names=days)
    with refused("log-of-zero", "series", "row 6"):
        forecast(series * (np.arange(40) != 5), 1, log=True)
    with refused("short-history", "series", "10 rows", "needs 12"):
        forecast(series[:10], 2, season=7)
    with refused("short-history", "window", "from 3 to 36"):
        forecast(series, 3, window=37)
    with refused("short-history", "window", "at least 14"):
        forecast(series, 3, season=12, window=13)
    with refused("out-of-range", "until", "row 40"):
        forecast(series, 1, until=41)
    with refused("out-of-range", "horizon"):
        forecast(series, 0)
    with refused("bad-regressor", "regressor"):
        forecast(series, 1, regressor="ridge")
    with refused("too-large", "horizon"):
        forecast(history(60_000), 10_000)
    with refused("forecast-diverges", "horizon", "row 3"):
        forecast([1, 1.001, 900, *history(200)], 100, window=3)


def test_bad_drivers_are_named():
    series, t = history(40), np.arange(42.0)
    heat = np.cos(t)
    with refused("collinear-drivers", "drivers", "`F` is collinear with driver `C` from row 16"):
        forecast(series, 2, drivers={"wind": np.sin(t), "C": heat, "F": 1.8 * heat + 32})
    with refused("collinear-drivers", "drivers", "driver 1 is collinear with the season"):
        forecast(series, 2, season=7, drivers=[t % 7 > 4])
    with refused("collinear-drivers", "drivers", "with the trend"):
        forecast(series, 2, trend=True, drivers=[2000 + t / 12])
    with refused("collinear-drivers", "drivers", "`open` does not change"):
        forecast(series, 2, drivers=[t > 3], driver_names=["open"])
    with refused("missing-future-driver", "drivers", "`heat`", "after row 41", "step 2"):
        forecast(series, 2, drivers={"heat": heat[:41]})
    with refused("gap-in-history", "drivers", "`heat`", "row 8"):
        forecast(series, 2, drivers={"heat": np.where(t == 7, np.nan, heat)})
    with refused("wrong-size", "drivers"):
        forecast(series, 2, drivers=[1, 2, 3])
