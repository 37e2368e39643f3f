from datetime import date, timedelta
from statistics import NormalDist

import numpy as np
import pytest

from scmdsl import analytics
from tests.semantics.test_records import mistake, said, solve
from tests.support import codes

approx = pytest.approx

RNG = np.random.default_rng(0)
PRICE = RNG.integers(5, 10, 33)
SOLD = np.round(200 - 8 * PRICE + np.tile([0, 20, 5], 11) + RNG.normal(0, 3, 33).cumsum())
DAYS = [date(2030, 1, 1) + timedelta(n) for n in range(60)]


def table(keys=range(1, 34), known=30, price=PRICE, **changed):
    sold = [changed.get(f"row{n + 1}", x if n < known else "") for n, x in enumerate(SOLD)]
    rows = "\n".join(",".join(map(str, row)) for row in zip(keys, sold, price, strict=False))
    return f"table Days key day {{\nday,sold,price\n{rows}\n}}\n"


def test_a_forecast_flows_into_a_newsvendor_and_a_chance_constraint():
    result = solve(
        table()
        + """
    let F = Forecast(Days.sold, horizon = 3, season = 3, drivers = [Days.price])
    var q >= 0
    var stock >= 0
    maximize profit: 4 * min(F.demand[1], q) - q - stock
    cover: P(sum(F.demand) <= stock) >= 95%
    report point[h in 1..3] = F.point[h]
    report lead = F.naive_mae[3] - F.mae[3]
    """
    )
    f = analytics.forecast(SOLD[:30], 3, season=3, drivers=[PRICE])
    assert result["q"] == approx(NormalDist(f.mean[0], f.sd[0]).inv_cdf(0.75), abs=0.01)
    assert result["stock"] == approx(
        NormalDist(f.mean.sum(), f.covariance.sum() ** 0.5).inv_cdf(0.95)
    )
    assert list(result["point"].values()) == approx(f.point)
    assert result["lead"] == approx(f.naive_mae[2] - f.mae[2])
    (message,) = said(result, "backtest")
    assert f"{f.mae[0]:.4g} at step 1" in message and f"{f.naive_mae[2]:.4g}" in message


def test_with_log_demand_is_lognormal():
    result = solve(
        table() + "report x = Quantile(Forecast(Days.sold, 2, log = true).demand[2], 90%)"
    )
    f = analytics.forecast(SOLD[:30], 2, log=True)
    assert result["x"] == approx(np.exp(NormalDist(f.mean[1], f.sd[1]).inv_cdf(0.9)))


@pytest.mark.parametrize(
    ("keys", "until"),
    [
        (range(1, 34), "25"),
        (range(1991, 2024), "2015"),
        (DAYS, '"2030-01-25"'),
        ([day for day in DAYS if day.weekday() < 5], "25"),
        ([f"{2030 + n // 12}-{n % 12 + 1:02}-01" for n in range(33)], "25"),
    ],
)
def test_until_counts_rows_or_names_one(keys, until):
    result = solve(table(keys) + f"report x = Forecast(Days.sold, 1, until = {until}).point[1]")
    assert result["x"] == approx(analytics.forecast(SOLD[:25], 1).point[0])


def test_a_driver_may_run_on_past_the_series():
    result = solve(f"""
    param sold[1..30] = {SOLD[:30].tolist()}
    param price[1..33] = {PRICE.tolist()}
    report x = Forecast(sold, 3, drivers = price).point[3]
    """)
    assert result["x"] == approx(analytics.forecast(SOLD[:30], 3, drivers=[PRICE]).point[2])


@pytest.mark.parametrize(
    ("data", "arguments", "code", "line", "words"),
    [
        (table(row7=""), "", "gap-in-history", 9, "row `7`"),
        (table(row7=0), ", log = true", "log-of-zero", 9, "row `7`"),
        (table([*range(1, 9), *range(10, 35)]), "", "gap-in-history", 11, "from `8` to `10`"),
        (table(DAYS[:20] + DAYS[21:]), "", "gap-in-history", 23, "`2030-01-22`"),
        (table(DAYS[::-1]), "", "history-out-of-order", 4, "oldest first"),
        (
            table(price=[*PRICE[:31], "", 5]),
            ", drivers = [Days.price]",
            "missing-future-driver",
            34,
            "step 2",
        ),
        (table(known=33), ", drivers = [Days.price]", "missing-future-driver", 37, "`until`"),
        (table(), ", drivers = [Days.price, Days.price]", "collinear-drivers", 37, "`Days.price`"),
        (table(known=5), "", "short-history", 37, "5 rows"),
        (table(), ", trend = 2", "bad-argument", 37, "`true`"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 30 else "",
)
def test_mistakes_point_at_the_cell(data, arguments, code, line, words):
    found = mistake(f"{data}let F = Forecast(Days.sold, 3{arguments})")
    assert (found.code, found.line) == (code, line)
    assert words in str(found)


def test_a_slip_in_the_last_value_is_not_taken_for_the_future():
    found = mistake(table(row30="12o") + "let F = Forecast(Days.sold, 3)")
    assert (found.line, "12o" in found.message) == (32, True)


def test_a_forecast_in_a_generator_keeps_the_correlation_of_its_steps():
    result = solve(
        """
    param s[k in 1..2, d in 1..40] = 100 + 20 * sin(d / 3 + k) + 3 * sin(d^2)
    report v = Var(sum(Forecast(s[k, *], 3).demand[h] for k in 1..2, h in 1..3))
    """
    )
    days = np.arange(1, 41)
    series = (100 + 20 * np.sin(days / 3 + k) + 3 * np.sin(days**2) for k in (1, 2))
    assert result["v"] == approx(sum(analytics.forecast(s, 3).covariance.sum() for s in series))


def test_until_that_is_also_another_key_warns():
    text = "param s[d in {}..130] = d\nreport next = Forecast(s, 1, until = 100).point[1]"
    assert "until-counts-rows" in codes(solve(text.format(27)))
    assert "until-counts-rows" not in codes(solve(text.format(1)))


@pytest.mark.parametrize(
    ("key", "times"),
    [
        ("key when", [202401 + n for n in range(12)]),
        ("key when", [f"2024-03-01 {8 + n}:00" for n in range(12)]),
        ("key when", [f"2024-W{1 + n:02}" for n in range(12)]),
        ("", [f"{13 + n}/03/2024" for n in range(12)]),
    ],
)
def test_a_history_that_runs_newest_first_warns(key, times):
    for order, warns in ((times, False), (times[::-1], True)):
        rows = "\n".join(f"{when},{sold}" for when, sold in zip(order, SOLD, strict=False))
        text = f"table T {key} {{\nwhen,sold\n{rows}\n}}\nreport r = Forecast(T.sold, 1).point[1]"
        assert ("history-out-of-order" in codes(solve(text))) == warns
