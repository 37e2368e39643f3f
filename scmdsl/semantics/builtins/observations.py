"""`Empirical` quantities and the `Wasserstein` ball around them."""

import itertools
from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from scmdsl.arrays import Floats, starts_of
from scmdsl.semantics import indexing
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.convert import Site
from scmdsl.semantics.values import Family, Objects
from scmdsl.syntax import nodes


@dataclass(frozen=True)
class Observations:
    """`over` is the named set that they run over, if any, and `rows` which of its members."""

    values: Floats
    over: str | None
    rows: Hashable


@dataclass(frozen=True)
class Radius:
    radius: float
    low: float
    high: float


@builtin(
    "Empirical",
    "Distributions",
    "Each observation with equal weight; a column or a list may stand for the generator.",
    variadic=True,
    shown="EXPR for d in S",
)
def _empirical(call: Invocation) -> Objects:
    evaluator, first = call.evaluator, call.node.arguments[0]
    over, keys = None, np.zeros((0, 0), dtype=np.int64)
    if isinstance(first, nodes.Generator):
        inner = indexing.expand(evaluator, first.index, call.frame)
        site, counts = Site(evaluator, first.body, inner.frame), inner.counts
        value = evaluator.value(first.body, inner.frame)
        names = [source.name for source in inner.sources]
        over = ", ".join(map(str, names)) if all(names) else None
        keys = np.column_stack(inner.domain.columns)
    else:
        elements = call.elements()
        site, value, counts = elements.site, elements.value, elements.counts
        if isinstance(whole := evaluator.value(first, call.frame), Family):
            members = whole.sets.members
            universe = members.axes[0].universe if members.arity == 1 else None
            over = members.name or (universe.name if universe else None)
            keys = np.column_stack(members.columns)[whole.sets.positions()]
    numbers = site.numbers(value, "an observation")
    if not counts.all():
        hint = "check its set and its filter"
        raise call.site().fail("empty", "`Empirical` has no observations", hint, counts == 0)
    if not np.isfinite(numbers).all():
        raise site.fail(
            "bad-argument", "an observation is infinite", "leave it out", np.isinf(numbers)
        )
    edges = starts_of(counts).tolist()
    return Objects.of(
        [
            Observations(numbers[a:b], over, keys[a:b].tobytes())
            for a, b in itertools.pairwise(edges)
        ]
    )


@builtin(
    "Wasserstein",
    "Distributions",
    "In `ambiguity`: every distribution on the box `low..high` within this 1-Wasserstein distance "
    "of the observations. `low` is 0 for a `demand`.",
    ("δ",),
    {"low": "-inf", "high": "inf"},
)
def _wasserstein(call: Invocation) -> Objects:
    radius = call.numbers("δ")
    call.require("δ", radius, (radius >= 0) & np.isfinite(radius), "finite and at least 0")
    call.require("δ", radius, radius == radius[0], "one number, as one ball holds all members")
    columns = (radius, call.numbers("low", -np.inf), call.numbers("high", np.inf))
    return Objects.of([Radius(*row) for row in zip(*(c.tolist() for c in columns), strict=True)])
