"""`TransientQueue` and `Staffing`: any service time, under changing arrivals and servers."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.atoms import AMBIGUOUS, DECIDED
from scmdsl.algebra.describe import number
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.diagnostics import note
from scmdsl.probability.derived import law_of
from scmdsl.probability.laws import Law, PointMass
from scmdsl.probability.queue_laws import count_law
from scmdsl.semantics.builtins import members, records
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.builtins.records import Computed, Field, Numbers, Random
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.values import Objects, Record

if TYPE_CHECKING:
    from scmdsl.analytics import Staffing, TransientQueue

TOPIC = "Queues"

_LONGEST_LISTED = 100_000
_QPLEX = "QPLEX takes the remaining times of the jobs in service as independent, given their number"


@builtin(
    "TransientQueue",
    TOPIC,
    "A queue with a Poisson mean of arrivals per period and a random `service` time in periods, by "
    "QPLEX. Random fields: `number[t]` at the period's end, and `wait[t]`, the whole periods until "
    "a job arriving behind those could start.",
    ("arrivals", "service", "servers"),
    {"start": "0"},
)
def _transient_queue(call: Invocation) -> Objects:
    became = "the distribution of the number, period by period"
    records.explain(call, "transient-queue", became, _QPLEX, "approximate")
    return Objects.of([_queue(row) for row in call.each_row()])


def _queue(call: Invocation) -> Record:
    from scmdsl.analytics import transient_queue

    periods = members.periods(call, "arrivals", "servers")
    service, names = _service(call), members.names(periods)
    given = {name: records.per_member(call, name, periods) for name in ("arrivals", "servers")}
    given["start"] = records.scalar(call, "start", 0)

    def solve(arrivals: Floats, servers: Floats, start: Floats) -> TransientQueue:
        return transient_queue(arrivals, service, servers, start.item(), names=names)

    return Computed(call, given, solve, _random_fields(periods, lambda queue: queue))


def _random_fields(periods: Domain, queue: Callable[[Any], TransientQueue]) -> dict[str, Field]:
    return {
        "number": Random(
            lambda r, t: count_law(queue(r).number[t], "a queue's number"), (periods,)
        ),
        "wait": Random(lambda r, t: count_law(queue(r).wait(t), "a wait in periods"), (periods,)),
    }


@builtin(
    "Staffing",
    TOPIC,
    "Chooses a `TransientQueue`'s servers, from 0 to `most`, so that `P(wait[t] > wait) <= late`. "
    "Fields: `servers[t]`, `cost` (of servers and of the mean number), and the random `number[t]` "
    "and `wait[t]`.",
    ("arrivals", "service", "most", "server_cost", "job_cost", "wait", "late"),
    {"start": "0"},
)
def _staffing(call: Invocation) -> Objects:
    became = "a beam search over the periods, then local moves"
    why = f"the plan keeps the promise but is not proven the cheapest, and {_QPLEX}"
    records.explain(call, "staffing", became, why, "approximate")
    return Objects.of([_plan(row) for row in call.each_row()])


def _plan(call: Invocation) -> Record:
    from scmdsl.analytics import staffing

    by_period = ("arrivals", "most", "server_cost", "job_cost")
    periods = members.periods(call, *by_period)
    service, names = _service(call), members.names(periods)
    given = {name: records.per_member(call, name, periods) for name in by_period}
    given |= {name: records.scalar(call, name, 0) for name in ("wait", "late", "start")}

    def solve(wait: Floats, late: Floats, start: Floats, **rest: Floats) -> Staffing:
        return staffing(
            service=service,
            wait=wait.item(),
            late=late.item(),
            start=start.item(),
            names=names,
            **rest,
        )

    fields: dict[str, Field] = {
        "servers": Numbers(lambda plan, at: plan.servers[at], (periods,)),
        "cost": Numbers(lambda plan: plan.cost),
    }
    return Computed(call, given, solve, fields | _random_fields(periods, lambda plan: plan.queue))


def _service(call: Invocation) -> Floats:
    """The chances of 1, 2, 3, … periods."""
    from scmdsl.analytics import whole_periods

    time = _service_time(call)
    if isinstance(time, Law) and time.whole and time.low >= 1 and time.high <= _LONGEST_LISTED:
        values, chances = time.outcomes()
        return np.asarray(np.bincount(values.astype(np.int64) - 1, chances), dtype=np.float64)
    site, evaluator = call.site("service"), call.evaluator

    def expected(quantity: forms.Quantity) -> Floats:
        return site.numbers(evaluator.statistics.take("E", [quantity], site.node.span))

    def excess(points: Floats) -> Floats:
        if isinstance(time, Law):
            return time.excess(points)
        sides = [forms.subtract(forms.repeat(time, len(points)), points), np.zeros(len(points))]
        return expected(operations.maximum(evaluator.atoms, sides, site.node.span))

    mean = time.mean if isinstance(time, Law) else expected(forms.repeat(time, 1)).item()
    with records.blaming(call):
        chances = whole_periods(excess, mean)
    lengths = np.arange(1, len(chances) + 1)
    can_be_shorter = excess(np.ones(1)).item() > mean - 1 + 1e-9
    if can_be_shorter or not _is_whole(call, time):
        sd = float(np.sqrt(chances @ (lengths - mean) ** 2))
        message = (
            f"{site.text} is put on whole periods, from 1 up; that keeps its mean of "
            f"{number(mean)} and gives it a deviation of {sd:.3g}"
        )
        hint = "shorter periods keep more of its shape"
        evaluator.ledger.say(note("whole-periods", message, site.node.span, hint))
    return chances


def _is_whole(call: Invocation, time: Law | Form) -> bool:
    return time.whole if isinstance(time, Law) else call.evaluator.atoms.is_whole(time)


def _service_time(call: Invocation) -> Law | Form:
    """Its distribution if that is at hand, or else the expression."""
    site, value, atoms = call.site("service"), call.value("service"), call.evaluator.atoms
    if isinstance(value, Objects) and isinstance(law := value.each()[0], Law):
        return law
    quantity = forms.simplest(site.quantity(value))
    if atoms.flags_of(quantity) & DECIDED:
        site.numbers(quantity, "`service`")
    if atoms.flags_of(quantity) & AMBIGUOUS:
        message = f"`service` needs a known distribution, and {site.text} has none"
        hint = "give it one, such as `Gamma(mean = …, sd = …)`"
        raise site.fail("moments-only", message, hint, 0)
    form = forms.unpack(quantity)[0]
    found = law_of(call.evaluator.space, form) if form.terms else PointMass(form.constant)
    return form if found is None else found
