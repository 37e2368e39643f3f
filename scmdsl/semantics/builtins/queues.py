"""`Queue` and `QueueNetwork`: M/M/k stations in the long run."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Floats, Ints, starts_of
from scmdsl.diagnostics import Span
from scmdsl.probability.queue_laws import count_law, duration_law
from scmdsl.semantics.builtins import members, records
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.builtins.records import Computed, Field, Numbers, Random
from scmdsl.semantics.values import Family, Objects, Record, Sets, Value

if TYPE_CHECKING:
    from scmdsl.analytics import Queue
    from scmdsl.analytics.leontief import Leontief

TOPIC = "Queues"

_FIELDS: dict[str, Field] = {
    "number": Random(lambda q: count_law(q.number, "a queue's number", bounded=q.room < math.inf)),
    "time": Random(lambda q: duration_law(q.time, "a time in a queue")),
    "wait": Random(lambda q: duration_law(q.wait, "a wait in a queue")),
    "utilization": Numbers(lambda q: q.utilization),
}


def _solve(name: str, **given: Floats) -> Queue:
    from scmdsl.analytics import queue

    return queue(**{argument: value.item() for argument, value in given.items()}, name=name)


@builtin(
    "Queue",
    TOPIC,
    "The M/M/k queue in the long run; `room` counts those in service. Fields: the random `number` "
    "and `time` (both in the system) and `wait`, and `utilization`.",
    ("arrivals", "rate", "servers"),
    {"room": "inf"},
)
def _queue(call: Invocation) -> Objects:
    given = {n: records.scalar(call, n, math.inf) for n in ("arrivals", "rate", "servers", "room")}
    why = "Poisson arrivals and exponential service make the number a birth-death process"
    records.explain(call, "queue", "the long-run distribution of an M/M/k queue", why)
    solve = partial(_solve, "the queue")
    return Objects.of(
        [Computed(row, _row(given, at), solve, _FIELDS) for at, row in enumerate(call.each_row())]
    )


def _row(given: dict[str, Quantity], at: int) -> dict[str, Quantity]:
    return {name: forms.simplest(forms.take(q, np.array([at]))) for name, q in given.items()}


@builtin(
    "QueueNetwork",
    TOPIC,
    "A Jackson network, in which `shares[i, j]` of station i's output goes on to j. Fields by "
    "station: `arrivals` (all told), `utilization`, and the random `number`, `time` and `wait`.",
    ("shares", "arrivals", "rate", "servers"),
)
def _queue_network(call: Invocation) -> Objects:
    became = "the traffic equations, and an M/M/k queue at each station"
    why = "by Jackson's theorem each station behaves as if its arrivals were Poisson"
    records.explain(call, "queue-network", became, why)
    return Objects.of([Network(row) for row in call.each_row()])


class Network(Record):
    """Each station is a record of its own, so that it waits for its own decisions alone."""

    kind = "QueueNetwork"

    def __init__(self, call: Invocation) -> None:
        from scmdsl.analytics import inputs, jackson

        arcs = members.arcs(call, "shares")
        self._call, self._nodes = call, arcs.nodes
        given = {
            n: records.per_member(call, n, arcs.nodes) for n in ("arrivals", "rate", "servers")
        }
        shares = arcs.matrix(call.site("shares").numbers(arcs.values, "`shares`"))
        with records.blaming(call):
            visits, stations = jackson.traffic(shares, members.names(arcs.nodes))
            ranges = (inputs.AMOUNT, inputs.POSITIVE, inputs.WHOLE)
            for (name, quantity), allowed in zip(given.items(), ranges, strict=True):
                known = np.where(forms.as_forms(quantity).counts, 1.0, forms.constant_of(quantity))
                inputs.per_member(known, name, allowed, stations)
        self._flows = given["arrivals"] = _flows(visits, given["arrivals"])
        self._given, self._names = given, stations
        self._stations = [self._station(at) for at in range(stations.size)]

    def _station(self, at: int) -> Computed[Queue]:
        solve, label = partial(_solve, self._names.one(at)), self._nodes.show(at)
        return Computed(self._call, _row(self._given, at), solve, _FIELDS, source=self, label=label)

    def another(self) -> Record:
        return Network(self._call)

    @property
    def fields(self) -> Sequence[str]:
        return ["arrivals", *_FIELDS]

    def field(self, name: str, span: Span) -> Value:
        if name == "arrivals":
            return Family.of(span.text, self._nodes, self._flows)

        def fetch(positions: Ints) -> Quantity:
            return forms.stack([self._stations[at].read(name) for at in positions.tolist()])

        return Family(span.text, Sets.of(self._nodes), fetch)


def _flows(visits: Leontief, outside: Quantity) -> Quantity:
    """Arrivals all told are linear in those from outside, which may be decisions."""
    constant = visits.solve(forms.constant_of(outside), transposed=True)
    if not isinstance(outside, Forms):
        return constant
    atoms, columns = np.unique(outside.atoms, return_inverse=True)
    forms.refuse_beyond_limit(len(outside) * len(atoms))
    weights = np.zeros((len(outside), len(atoms)))
    weights[outside.rows, columns] = outside.weights
    weights = visits.solve(weights, transposed=True)
    used = weights != 0
    return Forms(constant, starts_of(used.sum(axis=1)), atoms[used.nonzero()[1]], weights[used])
