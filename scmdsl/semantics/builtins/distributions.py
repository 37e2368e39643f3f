"""The distributions that are given by parameters."""

from collections.abc import Callable

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.arrays import Floats
from scmdsl.diagnostics import warning
from scmdsl.probability import laws
from scmdsl.probability.laws import Law
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.convert import is_set, members_at
from scmdsl.semantics.keys import is_text
from scmdsl.semantics.values import Cells, Family, Grid, Lists, Objects, Value

TOPIC = "Distributions"

# Beyond this a variance, or the square of a mean, overflows.
_LARGEST = 1e150
# Counts beyond this are no longer whole numbers in floating point.
_LARGEST_COUNT = 1e15
_TOTAL_SLACK = 1e-6


def _each(law: Callable[..., Law], *parameters: Floats) -> Objects:
    return Objects.of(list(map(law, *(column.tolist() for column in parameters))))


def _finite(call: Invocation, name: str, largest: float = _LARGEST) -> Floats:
    given = call.numbers(name)
    call.require(name, given, np.isfinite(given), "finite")
    call.require(name, given, np.abs(given) <= largest, f"within {largest:g}", "use larger units")
    return given


def _not_negative(call: Invocation, name: str, largest: float = _LARGEST) -> Floats:
    given = _finite(call, name, largest)
    call.require(name, given, given >= 0, "at least 0")
    return given


def _positive_moments(call: Invocation, largest: float = _LARGEST) -> tuple[Floats, Floats]:
    """The mean and deviation of a quantity that is never negative."""
    mean, sd = _not_negative(call, "mean", largest), _not_negative(call, "sd", largest)
    hint = "a quantity that is never negative and has the mean 0 is always 0: make `sd` 0 too"
    call.require("mean", mean, (mean > 0) | (sd == 0), "above 0", hint)
    comparable = (sd == 0) | ((sd >= 1e-12 * mean) & (1e-12 * sd <= mean))
    hint = "give both in the same units; an `sd` of 0 makes the quantity sure"
    call.require("sd", sd, comparable, "within a factor of 1e12 of the mean", hint)
    return mean, sd


@builtin("Normal", TOPIC, "Normal, by its mean and standard deviation.", ("mean", "sd"))
def _normal(call: Invocation) -> Objects:
    return _each(laws.Normal, _finite(call, "mean"), _not_negative(call, "sd"))


@builtin(
    "LogNormal",
    TOPIC,
    "Lognormal, by the quantity's own mean and standard deviation, not its logarithm's.",
    ("mean", "sd"),
    named_only="they are the quantity's own, where many books give its logarithm's",
)
def _lognormal(call: Invocation) -> Objects:
    return _each(laws.LogNormal, *_positive_moments(call))


@builtin(
    "Gamma",
    TOPIC,
    "Gamma, by its mean and standard deviation: shape·scale and √shape·scale.",
    ("mean", "sd"),
    named_only="many books give a shape and a scale instead",
)
def _gamma(call: Invocation) -> Objects:
    return _each(laws.Gamma, *_positive_moments(call))


@builtin(
    "NegativeBinomial",
    TOPIC,
    "Counts that vary more than a Poisson's, by their mean and standard deviation.",
    ("mean", "sd"),
    named_only="many books give a number of successes and a probability instead",
)
def _negative_binomial(call: Invocation) -> Objects:
    mean, sd = _positive_moments(call, _LARGEST_COUNT)
    valid = np.where(sd == 0, mean == np.rint(mean), sd * sd >= mean * (1 - 1e-9))
    if not valid.all():
        least = number(np.sqrt(mean[np.argmin(valid)]))
        hint = "use `Poisson(mean)`, or `Binomial(n, p)` for counts that vary even less"
        call.require("sd", sd, valid, f"at least the square root of the mean, {least}", hint)
    return _each(laws.NegativeBinomial, mean, sd)


@builtin(
    "Exponential",
    TOPIC,
    "Exponential, by its mean, which is 1 / rate.",
    ("mean",),
    named_only="many books give the rate, which is 1 / mean",
)
def _exponential(call: Invocation) -> Objects:
    return _each(laws.Exponential, _not_negative(call, "mean"))


@builtin("Poisson", TOPIC, "Poisson counts with this mean.", ("mean",))
def _poisson(call: Invocation) -> Objects:
    return _each(laws.Poisson, _not_negative(call, "mean", _LARGEST_COUNT))


@builtin("Uniform", TOPIC, "Any real number from `low` to `high`, evenly.", ("low", "high"))
def _uniform(call: Invocation) -> Objects:
    low, high = _finite(call, "low"), _finite(call, "high")
    if not (valid := low <= high).all():
        rule = f"at least `low`, which is {number(low[np.argmin(valid)])}"
        call.require("high", high, valid, rule, "give the two ends, the lower one first")
    return _each(laws.Uniform, low, high)


@builtin("Bernoulli", TOPIC, "1 with probability p, and otherwise 0.", ("p",))
def _bernoulli(call: Invocation) -> Objects:
    return _each(laws.Bernoulli, call.probabilities("p"))


@builtin("Binomial", TOPIC, "The successes in n independent trials of probability p.", ("n", "p"))
def _binomial(call: Invocation) -> Objects:
    trials = _not_negative(call, "n", _LARGEST_COUNT)
    whole = np.rint(trials)
    call.require("n", trials, np.abs(trials - whole) <= 1e-9, "a whole number", "use `round(…)`")
    return _each(laws.Binomial, whole, call.probabilities("p"))


@builtin(
    "Moments",
    TOPIC,
    "Any distribution with this mean and standard deviation: the worst one decides. Such "
    "quantities are uncorrelated rather than independent.",
    ("mean", "sd"),
)
def _moments(call: Invocation) -> Objects:
    return _each(laws.Moments, _finite(call, "mean"), _not_negative(call, "sd"))


@builtin(
    "Discrete",
    TOPIC,
    "Each value with its probability. They are lists, columns or indexed names; the values may be "
    "a set, and one number may stand for all the probabilities.",
    ("values", "probabilities"),
)
def _discrete(call: Invocation) -> Objects:
    values, probabilities = call.value("values"), call.value("probabilities")
    if isinstance(values, Lists) and isinstance(probabilities, Lists):
        tables = list(zip(_listed(call, "values"), _listed(call, "probabilities"), strict=True))
    else:
        tables = [_joined(row) for row in call.each_row()]
    for row, table in enumerate(tables):
        _check_table(call, row, *table)
    return Objects.of([laws.Discrete(*table) for table in tables])


def _listed(call: Invocation, name: str) -> list[Floats]:
    """Each row's elements, in their order."""
    elements = call.elements(call.arguments[name])
    numbers = elements.site.numbers(elements.value, f"`{name}`")
    return np.split(numbers, np.cumsum(elements.counts)[:-1])


def _joined(call: Invocation) -> tuple[Floats, Floats]:
    """One row's values and probabilities: joined by key, unless one of them is a list."""
    site, given = call.site("values"), call.value("values")
    if isinstance(given, Lists):
        (values,), (probabilities,) = _listed(call, "values"), _listed(call, "probabilities")
        if not isinstance(call.value("probabilities"), Family | Grid):
            probabilities = np.full(len(values), call.number("probabilities"))
        return values, probabilities
    if is_set(given):
        sets = site.sets(given)
        members = sets.members if sets.shared else sets.members.take(sets.positions())
        entries: Value = members_at(members)
        if any(is_text(column).any() for column in members.columns):
            hint = (
                "for named scenarios, declare the `table` without a `key`, so that its rows are "
                "numbered; then `Storms.loss[X]` or `Storms[X, j]` reads the row that is drawn"
            )
            raise site.fail(
                "not-a-number", "a random quantity's values are numbers, not texts", hint
            )
    elif isinstance(given, Family | Grid):
        members, entries = call.family("values")
    else:
        hint = "list them, as in `Discrete([80, 100], [0.3, 0.7])`, or give a column or a set"
        raise site.fail("wrong-kind", f"`values` needs a collection, not {site.text}", hint)
    values = site.within(np.zeros(len(members), dtype=np.int64)).numbers(entries, "`values`")
    probabilities = call.numbers_per_member("probabilities", members)
    if isinstance(entries, Cells) and len(values) > 1:
        _warn_if_scenarios(call, entries, probabilities)
    return values, probabilities


def _warn_if_scenarios(call: Invocation, cells: Cells, probabilities: Floats) -> None:
    """Two columns of one table with the same probabilities are mostly meant to share a row."""
    table, column = cells.table, int(cells.columns[0])
    if (cells.columns != column).any():
        return
    first = table.drawn.setdefault(probabilities.tobytes(), column)
    if first != column:
        chances = call.arguments["probabilities"].span.text
        message = f"the columns of `{table.name}` are drawn independently, and not a row at a time"
        hint = (
            f"if each row is a scenario, declare `table {table.name}` without a `key`, draw "
            f"`random Row ~ Discrete({table.name}, {chances})`, and read `{table.name}[Row, j]` or "
            f"`{table.name}.{table.field_names[-1]}[Row]`"
        )
        call.evaluator.ledger.say(warning("independent-columns", message, call.node.span, hint))


def _check_table(call: Invocation, row: int, values: Floats, probabilities: Floats) -> None:
    site = call.site("probabilities")
    if not len(values):
        raise call.site("values").fail("empty", "`Discrete` has no values", "give it one", row)
    if len(probabilities) != len(values):
        message = f"`probabilities` needs {len(values)} values, not {len(probabilities)}"
        raise site.fail("wrong-length", message, "give one for each value, in their order", row)
    if not (np.abs(values) <= _LARGEST).all():
        message = "`values` of `Discrete` must be finite"
        raise call.site("values").fail("bad-argument", message, "use a large number", row)
    if not (probabilities >= 0).all():
        message = f"a probability of `Discrete` is {number(probabilities.min())}"
        raise site.fail("bad-argument", message, "make each of them at least 0", row)
    total = float(probabilities.sum())
    if not abs(total - 1) <= _TOTAL_SLACK:
        hint = "divide each by their total"
        if abs(total - 100) < 0.5:
            hint = "write percentages with their sign, as in `30%`, or divide each by 100"
        elif abs(total - 1) < 0.02:
            hint = "write rounded ones as fractions, such as `1/3`, or divide each by their total"
        message = f"the probabilities of `Discrete` add up to {total:.8g}, not 1"
        raise site.fail("bad-argument", message, hint, row)
