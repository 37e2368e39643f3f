"""How far data can be trusted, and what a mean and a deviation alone imply."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import DECIDED, WORST
from scmdsl.algebra.describe import number, percent
from scmdsl.algebra.functions import Function
from scmdsl.arrays import Bools, Floats
from scmdsl.diagnostics import Span, note, warning
from scmdsl.ledger import Step
from scmdsl.probability import estimation
from scmdsl.probability.derived import law_of
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.builtins.mathematics import apply
from scmdsl.semantics.logic import PLAN_TOLERANCE
from scmdsl.semantics.values import Family, Grid, Lists, Objects, Record, Value

TOPIC = "Estimates"

_WHY = {
    "normal": "the mean of many independent observations is close to normal",
    "popoviciu": "the mean is close to normal, and no deviation is above half the range",
    "hoeffding": "Hoeffding's inequality holds for any independent observations in the range",
}


@dataclass(frozen=True)
class Interval(Record):
    low: float
    high: float
    kind = "confidence interval"

    @property
    def fields(self) -> Sequence[str]:
        return ("low", "high")

    def field(self, name: str, span: Span) -> Value:
        return np.array([self.low if name == "low" else self.high])


def _sample(call: Invocation) -> tuple[Floats, bool]:
    """One row's `X` at each observation, and whether it is a demand. A sure `X` has none."""
    evaluator, site, given = call.evaluator, call.site("X"), call.value("X")
    if isinstance(given, Family | Grid | Lists):
        elements = call.elements(call.arguments["X"])
        values = elements.site.numbers(elements.value, "an observation")
        if not len(values) or not np.isfinite(values).all():
            message = f"{site.text} must hold at least one observation, and only finite ones"
            raise site.fail("bad-argument", message, "check its set and its values", 0)
        return values, False
    quantity = forms.simplest(site.quantity(given))
    if evaluator.atoms.flags_of(quantity) & DECIDED:
        site.numbers(quantity, "`X`")  # says which decision it waits for
    if evaluator.atoms.flags_of(quantity) & WORST:
        quantity = evaluator.statistics.observed(quantity)
    (form,), space = forms.unpack(quantity), evaluator.space
    if not form.terms:
        return np.zeros(0), False
    if (count := space.observation_count(form)) is None:
        message = f"{site.text} does not come from one `Empirical` history, so it has no sample"
        hint = "use quantities observed over the same set; for a known distribution, take `E(…)`"
        raise site.fail("wrong-kind", message, hint, 0)
    if (law := law_of(space, form)) is None:
        hint = "keep each function's argument in range with `max` or `if`"
        raise site.fail("undefined", f"{site.text} is undefined for some observation", hint, 0)
    is_demand = form.atom is not None and space.is_demand(form.atom)
    return law.quantile((np.arange(count) + 0.5) / count), is_demand


def _explained(call: Invocation, ends: tuple[float, float], count: int, why: str) -> Interval:
    name, level = call.node.function.text, percent(call.number("confidence"))
    became = f"{number(ends[0])} to {number(ends[1])}, at {level} from {count:,} observations"
    call.evaluator.ledger.record(Step(name.replace("_", "-"), call.node.span, became, why))
    return Interval(*ends)


@builtin(
    "mean_interval",
    TOPIC,
    "`.low` and `.high` for the true mean of an expression of `Empirical` data, two-sided. The "
    'methods `"popoviciu"` and `"hoeffding"` need its range, `low` and `high`.',
    ("X", "confidence"),
    {"method": '"normal"', "low": "", "high": ""},
)
def _mean_interval(call: Invocation) -> Objects:
    call.probabilities("confidence", ends=False)
    return Objects.of([_one_mean_interval(row) for row in call.each_row()])


def _one_mean_interval(call: Invocation) -> Interval:
    method = call.choice("method", estimation.METHODS)
    if method != "normal" and not (call.has("low") and call.has("high")):
        message = f'the method "{method}" needs `low` and `high`'
        hint = "add the least and the most that the quantity could ever be: `low = …, high = …`"
        raise call.site().fail("wrong-arguments", message, hint)
    if method == "normal" and (call.has("low") or call.has("high")):
        message = 'the method "normal" does not use `low` and `high`'
        hint = 'add `method = "hoeffding"` or `method = "popoviciu"`, or leave them out'
        call.evaluator.ledger.say(warning("unused-argument", message, call.node.span, hint))
    values, _ = _sample(call)
    if not len(values):
        return Interval(call.number("X"), call.number("X"))
    if method == "normal" and len(values) < 2:
        message = "one observation has no sample deviation"
        hint = 'give more, or use `method = "hoeffding"` with `low` and `high`'
        raise call.site("X").fail("too-few-observations", message, hint, 0)
    limits = () if method == "normal" else _range(call, values)
    ends = estimation.mean_interval(values, call.number("confidence"), method, *limits)
    return _explained(call, ends, len(values), _WHY[method])


def _range(call: Invocation, values: Floats) -> tuple[float, float]:
    low, high = call.numbers("low"), call.numbers("high")
    least, most = float(values.min()), float(values.max())
    slack = PLAN_TOLERANCE * max(1.0, -least, most)
    hint = "the range must hold every value that the quantity could take"
    for name, given in (("low", low), ("high", high)):
        call.require(name, given, np.isfinite(given), "finite")
    rule = f"at most the lowest observation, {number(least)}"
    call.require("low", low, low <= least + slack, rule, hint)
    rule = f"at least the highest observation, {number(most)}"
    call.require("high", high, high >= most - slack, rule, hint)
    return float(low[0]), max(float(low[0]), float(high[0]))


@builtin(
    "quantile_interval",
    TOPIC,
    "`.low` and `.high` for the true p-quantile of an expression of `Empirical` data, by the "
    "two-sided DKW inequality. An end that the data are too few to give is infinite.",
    ("X", "p", "confidence"),
)
def _quantile_interval(call: Invocation) -> Objects:
    call.probabilities("p", ends=False)
    call.probabilities("confidence", ends=False)
    return Objects.of([_one_quantile_interval(row) for row in call.each_row()])


def _one_quantile_interval(call: Invocation) -> Interval:
    values, is_demand = _sample(call)
    if not len(values):
        return Interval(call.number("X"), call.number("X"))
    p, confidence = call.number("p"), call.number("confidence")
    low, high = estimation.quantile_interval(values, p, confidence)
    if np.isinf([low, high]).any():
        message = f"{len(values):,} observations leave an end of this interval open"
        needed = estimation.quantile_sample_size(p, confidence)
        hint = f"it takes {needed:,} to close it at this confidence"
        call.evaluator.ledger.say(note("open-interval", message, call.node.span, hint))
    ends = (0.0 if is_demand and np.isinf(low) else low), high
    why = "by the DKW inequality, the true distribution function is near the observed one"
    return _explained(call, ends, len(values), why)


class _Rule(NamedTuple):
    words: str
    holds: Callable[[Floats], Bools]


_NOT_NEGATIVE = _Rule("finite and at least 0", lambda x: np.isfinite(x) & (x >= 0))
_POSITIVE = _Rule("above 0", lambda x: x > 0)
_LEVEL = _Rule("above 0 and below 1", lambda x: (x > 0) & (x < 1))


def _declare(
    formula: Callable[..., Floats], help: str, whole: bool = False, **rules: _Rule
) -> None:
    """A formula of data or decisions, undefined where an argument breaks its rule."""

    def compute(*arguments: Floats) -> Floats:
        pairs = zip(rules.values(), arguments, strict=True)
        valid = np.logical_and.reduce([rule.holds(given) for rule, given in pairs])
        return np.where(valid, formula(*(np.where(valid, x, 0.5) for x in arguments)), np.nan)

    needs = " and ".join(f"`{name}` {rule.words}" for name, rule in rules.items())
    function = Function(formula.__name__, compute, needs, whole=whole, range=(0, np.inf))

    def evaluate(call: Invocation) -> Value:
        arguments = [forms.simplest(call.quantity(name)) for name in rules]
        for (name, rule), given in zip(rules.items(), arguments, strict=True):
            if isinstance(given, np.ndarray) and rule is _LEVEL:
                call.probabilities(name, ends=False)
            elif isinstance(given, np.ndarray):
                call.require(name, given, rule.holds(given), rule.words)
        return apply(call, function, arguments)

    builtin(function.name, TOPIC, help, tuple(rules))(evaluate)


_declare(
    estimation.markov_bound,
    "mean / at: a quantity that is never negative reaches `at` with at most this probability.",
    mean=_NOT_NEGATIVE,
    at=_POSITIVE,
)
_declare(
    estimation.chebyshev_bound,
    "(sd / away)²: a quantity is `away` or more from its mean with at most this probability.",
    sd=_NOT_NEGATIVE,
    away=_POSITIVE,
)
_declare(
    estimation.sample_size,
    "⌈(z cv / error)²⌉, z two-sided: the observations needed for a mean within a relative error.",
    whole=True,
    cv=_NOT_NEGATIVE,
    error=_POSITIVE,
    confidence=_LEVEL,
)
_declare(
    estimation.hoeffding_margin,
    "How far the true mean can be to one side of the mean of `samples` values within `span`.",
    span=_NOT_NEGATIVE,
    samples=_POSITIVE,
    confidence=_LEVEL,
)


@builtin(
    "risk_weight",
    TOPIC,
    "The λ at which the cost X is as bad as the sure cost `equivalent`, for `risk λ`; with "
    '`on = "Var"`, for `risk λ on Var`.',
    ("X", "equivalent"),
    {"on": '"Std"'},
)
def _risk_weight(call: Invocation) -> Floats:
    site, cost = call.site("X"), call.quantity("X")

    def taken(operator: str) -> Floats:
        return site.numbers(call.evaluator.statistics.take(operator, [cost], call.node.span), "`X`")

    on_variance = [row.choice("on", ("Std", "Var")) == "Var" for row in call.each_row()]
    equivalent, mean, variance = call.numbers("equivalent"), taken("E"), taken("Var")
    call.require("equivalent", equivalent, np.isfinite(equivalent), "finite")
    if not variance.all():
        message = f"{site.text} does not vary, so no weight on its risk changes it"
        raise site.fail("undefined", message, "give a cost that is random", variance == 0)
    return (equivalent - mean) / np.where(on_variance, variance, np.sqrt(variance))
