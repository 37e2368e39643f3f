"""`FluidQueue`, and the two functions with which a policy follows a queue."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.forms import Quantity
from scmdsl.algebra.functions import Function
from scmdsl.arrays import Bools, Floats
from scmdsl.semantics.builtins import members, records
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.builtins.mathematics import apply
from scmdsl.semantics.builtins.records import Computed, Field, Numbers, Whole
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.keys import number_codes
from scmdsl.semantics.values import Objects, Record, Sets

if TYPE_CHECKING:
    from scmdsl.analytics import FluidQueue

TOPIC = "Queues"

_STEP = ("jobs", "arrivals", "rate", "servers", "time")
_TAIL = ("jobs", "rate", "servers", "time")
_NEEDS = "finite numbers that are not negative, and a `rate` above 0"
_BATCH = 1_000_000


def _allowed(name: str, values: Floats) -> Bools:
    return np.isfinite(values) & (values >= (1e-300 if name == "rate" else 0))


def _function(name: str, parameters: tuple[str, ...], highest: float) -> Function:
    def compute(*arguments: Floats) -> Floats:
        from scmdsl import analytics

        columns = np.broadcast_arrays(*arguments)
        valid = np.logical_and.reduce(list(map(_allowed, parameters, columns)))
        kept, found = [column[valid] for column in columns], np.full(valid.shape, np.nan)
        # In batches, so that the intermediate arrays stay small beside a large grid.
        starts = range(0, len(kept[0]), _BATCH)
        parts = [getattr(analytics, name)(*(c[at : at + _BATCH] for c in kept)) for at in starts]
        found[valid] = np.concatenate([np.zeros(0), *parts])
        return found

    return Function(name, compute, _NEEDS, range=(0, highest))


_FLUID_STEP = _function("fluid_step", _STEP, math.inf)
_SOJOURN_TAIL = _function("sojourn_tail", _TAIL, 1)


def _applied(call: Invocation, function: Function, parameters: tuple[str, ...]) -> Quantity:
    arguments = [forms.simplest(call.quantity(name)) for name in parameters]
    for name, given in zip(parameters, arguments, strict=True):
        if isinstance(given, np.ndarray):
            rule = "finite and above 0" if name == "rate" else "finite and at least 0"
            call.require(name, given, _allowed(name, given), rule)
    return apply(call, function, arguments)


def _explain(call: Invocation) -> None:
    became = "the solution of dN/dt = arrivals - rate * min(N, servers)"
    why = "a fluid has no randomness, so it is a lower bound on the true mean number"
    records.explain(call, "fluid-queue", became, why, "approximate")


@builtin("fluid_step", TOPIC, "A fluid queue's number after `time`, from `jobs` now.", _STEP)
def _fluid_step(call: Invocation) -> Quantity:
    _explain(call)
    return _applied(call, _FLUID_STEP, _STEP)


@builtin(
    "sojourn_tail", TOPIC, "The chance that the last of `jobs` stays longer than `time`.", _TAIL
)
def _sojourn_tail(call: Invocation) -> Quantity:
    became = "the tail of an Erlang wait plus an exponential service"
    why = "the line ahead clears at the rate of all the servers, and the job's own service follows"
    records.explain(call, "sojourn-tail", became, why)
    return _applied(call, _SOJOURN_TAIL, _TAIL)


@builtin(
    "FluidQueue",
    TOPIC,
    "A queue as a fluid, with a rate of arrivals for each period. Fields: `number[t]` at the "
    "period's end, and `switches`, the set of times after 0 at which it crosses `servers`.",
    ("arrivals", "rate", "servers"),
    {"start": "0", "period": "1"},
)
def _fluid_queue(call: Invocation) -> Objects:
    _explain(call)
    return Objects.of([_record(row) for row in call.each_row()])


def _record(call: Invocation) -> Record:
    from scmdsl.analytics import fluid_queue

    periods = members.periods(call, "arrivals", "servers", "rate")
    names = members.names(periods)
    given = {
        name: records.per_member(call, name, periods) for name in ("arrivals", "rate", "servers")
    }
    given |= {
        "start": records.scalar(call, "start", 0),
        "period": records.scalar(call, "period", 1),
    }

    def solve(start: Floats, period: Floats, **rest: Floats) -> FluidQueue:
        return fluid_queue(**rest, start=start.item(), period=period.item(), names=names)

    def switches(queue: FluidQueue) -> Sets:
        return Sets.of(Domain(periods.texts, (np.unique(number_codes(queue.switches)),)))

    fields: dict[str, Field] = {
        "number": Numbers(lambda queue, at: queue.number[at], (periods,)),
        "switches": Whole(switches),
    }
    return Computed(call, given, solve, fields)
