"""`Forecast`: a history becomes a random demand for each step ahead."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra.forms import Forms
from scmdsl.algebra.functions import normal_cdf
from scmdsl.arrays import Floats, Key
from scmdsl.diagnostics import Span, listing, note, suggestion, warning
from scmdsl.semantics.builtins import members, records, series
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.keys import is_text
from scmdsl.semantics.values import Family, Objects, Record, Value

if TYPE_CHECKING:
    from scmdsl import analytics

TOPIC = "Forecasts"


class Forecast(Record):
    """`history` is the known part of the series and `rows` its keys; `result` is the analytics'."""

    kind = "Forecast"

    def __init__(
        self, call: Invocation, history: Floats, rows: list[Key], result: analytics.Forecast
    ) -> None:
        self.name, self.history, self.rows, self.result = records.title(call), history, rows, result
        self._call, texts = call, call.evaluator.texts
        self._steps = Domain(texts, (texts.codes(range(1, len(result.point) + 1)),))

    @property
    def fields(self) -> Sequence[str]:
        return ("point", "mae", "naive_mae", "demand")

    def field(self, name: str, span: Span) -> Value:
        numbers = self._demand if name == "demand" else getattr(self.result, name)
        return Family.of(span.text, self._steps, numbers)

    @cached_property
    def _demand(self) -> Forms:
        leaves = self._call.evaluator.space.declare_normals(
            self.result.mean,
            self.result.covariance,
            lambda step: f"{self.name}.demand[{step + 1}]",
            self._call.node.span,
            log=self.result.log,
        )
        self._warn_if_negative()
        return Forms.of_atoms(leaves)

    def _warn_if_negative(self) -> None:
        chances = normal_cdf(
            -self.result.mean / np.where(self.result.sd > 0, self.result.sd, np.nan)
        )
        if self.result.log or self.history.min() < 0 or not (chances > 0.01).any():
            return
        step = int(np.argmax(chances > 0.01))
        message = (
            f"the demand `{self.name}.demand[{step + 1}]` is negative with probability "
            f"{chances[step]:.1%}, and is not truncated"
        )
        hint = "`log = true` keeps it above 0, if all of the history is"
        self._call.evaluator.ledger.say(
            warning("negative-demand", message, self._call.node.span, hint)
        )


@builtin(
    "Forecast",
    TOPIC,
    "Regresses a series on its season, trend, lags and drivers, and backtests that. Fields by "
    "step h: `point`, `mae`, `naive_mae` (of repeating the last season), and the random `demand`.",
    ("series", "horizon"),
    {
        "lags": "1",
        "season": "1",
        "trend": "false",
        "drivers": "[]",
        "log": "false",
        "window": "",
        "until": "",
    },
)
def _forecast(call: Invocation) -> Objects:
    made = [_one(row) for row in call.each_row()]
    first = made[0].result
    became = f"least squares on {first.window} rows, refitted at {len(first.errors[0])} origins"
    shape = "lognormal" if first.log else "normal"
    why = f"demand is taken as {shape}, with the bias and covariance of the backtest's errors"
    records.explain(call, "forecast", became, why)
    _note_errors(call, made)
    return Objects.of(made)


def _one(call: Invocation) -> Forecast:
    from scmdsl.analytics import AnalyticsError, forecast

    rows, history = series.read_series(call)
    keys, horizon = members.names(rows), call.integer("horizon", least=1)
    drivers, until = series.read_drivers(call, rows, horizon), _until(call, rows, keys)
    history.refuse_text(np.arange(len(rows))[:until])
    present = np.flatnonzero(~np.isnan(history.numbers[:until]))
    series.check_direction(history, keys)
    series.require_even_steps(
        history, keys[: present.max(initial=-1) + 1 + horizon * bool(drivers)]
    )
    try:
        result = forecast(
            history.numbers,
            horizon,
            lags=call.integer("lags", 1),
            season=call.integer("season", 1, least=1),
            trend=_switch(call, "trend"),
            drivers=[driver.numbers for driver in drivers],
            log=_switch(call, "log"),
            window=call.integer("window", least=1) if call.has("window") else None,
            until=until,
            names=keys,
            driver_names=[driver.site.node.span.text for driver in drivers],
        )
    except AnalyticsError as failure:
        if failure.row is None and failure.driver is None:
            raise records.diagnostic(call, failure) from None
        culprit = history if failure.driver is None else drivers[failure.driver]
        raise culprit.blame(failure.code, failure.message, failure.hint, failure.row) from None
    for driver in (drivers[d].site for d in result.left_out):
        message = (
            f"the driver {driver.text} adds nothing in some of the backtest's windows, "
            "and is left out of those"
        )
        hint = "a longer `window` gives every fit rows in which it changes"
        call.evaluator.ledger.say(note("driver-left-out", message, driver.node.span, hint))
    return Forecast(call, history.numbers[: result.until], keys[: result.until], result)


def _switch(call: Invocation, name: str) -> bool:
    given = call.numbers(name, 0)
    call.require(name, given, (given == 0) | (given == 1), "`true` or `false`")
    return bool(given[0])


def _until(call: Invocation, rows: Domain, keys: list[Key]) -> int | None:
    """A count of rows. A key that cannot be one, such as a date or a year, stands for its row."""
    if not call.has("until"):
        return None
    site = call.site("until")
    codes = [key.codes for key in site.keys(call.value("until"), "`until`")]
    at = int(rows.find(codes)[0]) if len(codes) == rows.arity else -1
    if len(codes) == 1 and not is_text(codes[0])[0]:
        count = call.integer("until", least=1)
        if count > len(rows):
            return at + 1 if at >= 0 else count
        if at >= 0 and at + 1 != count:
            message = f"`until` counts rows, so the last key is `{keys[count - 1]}`, not {count}"
            hint = f"the key {count} is in row {at + 1}"
            call.evaluator.ledger.say(warning("until-counts-rows", message, site.node.span, hint))
        return count
    if at < 0:
        shown = rows.texts.show(code[0] for code in codes)
        hint = suggestion(shown, map(str, keys), "rows")
        raise site.fail("outside-set", f"the series has no row `{shown}`", hint, 0)
    return at + 1


def _note_errors(call: Invocation, made: list[Forecast]) -> None:
    """The backtest's error beside the naive one's, at the first and the last step."""
    horizon = min(len(each.result.mae) for each in made)
    ours = np.mean([each.result.mae[:horizon] for each in made], axis=0)
    naive = np.mean([each.result.naive_mae[:horizon] for each in made], axis=0)
    steps = sorted({0, horizon - 1})
    subject = (
        f"`{made[0].name}`"
        if len(made) == 1
        else f"the {len(made)} forecasts of `{records.title(call)}`"
    )
    message = (
        f"in the backtest, {subject} missed on average by "
        f"{listing(f'{_rounded(ours[h])} at step {h + 1}' for h in steps)}; a seasonal naive "
        f"forecast missed by {listing(_rounded(naive[h]) for h in steps)}"
    )
    hint = None
    if ours.sum() > naive.sum() * (1 + 1e-9) + 1e-9:
        hint = "repeating the last season does better; try another `season`, `lags` or `window`"
    call.evaluator.ledger.say(note("backtest", message, call.node.span, hint))


def _rounded(error: float) -> str:
    return f"{error:,.0f}" if error >= 1000 else f"{round(error, 9):.4g}"
