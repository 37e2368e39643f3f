"""Joint chance constraints on independent right-hand sides: Σ log F_j(s_j) >= log p."""

from __future__ import annotations

import math
from itertools import pairwise

import numpy as np

from scmdsl.algebra import conditions, operations
from scmdsl.algebra.atoms import AMBIGUOUS, DECIDED, RECOURSE
from scmdsl.algebra.describe import percent
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, unpack
from scmdsl.algebra.functions import LOG
from scmdsl.arrays import Floats
from scmdsl.probability.derived import law_of
from scmdsl.probability.laws import Law, Normal
from scmdsl.reformulate import tangents
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.rules.events import Chance, Part
from scmdsl.reformulate.rules.logic import margin, strictly
from scmdsl.reformulate.rules.spread import independent_parts
from scmdsl.reformulate.structure import split_random

# Logarithms of probabilities are small; this lifts them clear of the solvers' tolerances.
_UNITS = 1000.0


def independent(lowering: Lowering, chance: Chance, parts: list[Part]) -> Forms | None:
    atoms, space = lowering.atoms, lowering.space
    # Each scalar Z with the levels that it must stay below.
    levels: dict[Form, list[Part]] = {}
    for part in parts:
        random, sure = split_random(atoms, part.form)
        if atoms.flags_of(random) & (DECIDED | AMBIGUOUS):
            return None
        size = abs(random.terms[min(random.terms)])
        levels.setdefault(random / size, []).append(Part(-sure / size, part.strict))
    sources = [source for scalar in levels for source in space.sources(scalar)]
    laws = (
        [law_of(space, scalar) for scalar in levels]
        if len(set(sources)) == len(sources)
        else [None]
    )
    if not all(
        law is not None and (law.discrete or law.log_concave_cdf or len(laws) == 1) for law in laws
    ):
        return None
    rows, costs = [], []
    for law, limits in zip(laws, levels.values(), strict=True):
        assert law is not None
        needed, cost = (
            _stepped(lowering, law, chance.level)
            if law.discrete
            else _curved(lowering, law, chance.level, len(laws))
        )
        costs.append(cost)
        slack = margin(law.mean + 3 * law.sd)
        rows += [
            strictly(lowering, needed - limit.form, limit.strict and law.discrete, slack)
            for limit in limits
        ]
    lowering.record(
        "joint chance constraint",
        chance.span,
        lambda: (
            f"Σ log P(Z_j <= s_j) >= log {percent(chance.level)} over {len(laws)} "
            "independent quantities"
        ),
        "Independent chances multiply. Each logarithm is concave and held by its tangents, or for "
        "a discrete quantity by a binary per outcome.",
    )
    return Forms.of([Form.total(costs) + _UNITS * math.log(chance.level), *rows])


def band(lowering: Lowering, chance: Chance, parts: list[Part]) -> Forms | None:
    """low <= Z <= high for one normal Z: the two tails, each convex, share the risk."""
    atoms, span = lowering.atoms, chance.span
    random, sure = zip(*(split_random(atoms, part.form) for part in parts), strict=True)
    ratios = [ratio for part in random if (ratio := part.ratio_to(random[0]))]
    if len(ratios) < len(parts) or atoms.flags_of(random[0]) & (DECIDED | AMBIGUOUS):
        return None
    law = law_of(lowering.space, random[0])
    if not isinstance(law, Normal) or chance.level < 0.5:
        return None
    unit, risk = Normal(0.0, 1.0), 1 - chance.level
    least = -float(unit.quantile(np.array([risk]))[0])

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        return _UNITS * unit.tail(points)[:, 0], -_UNITS * unit.pdf(points)

    # How many deviations are covered above the mean, and below it.
    covered, risks = [lowering.column("covered", least) for _ in range(2)], []
    for column in covered:
        function = tangents.above(lowering, "risk", [column], [Side.EXACT], evaluate, lower=0.0)
        tangents.cut_lazily(lowering, function)
        lowering.require(function.tangents(least + np.linspace(0, 3, 7)[:, None]))
        risks.append(Form.of(function.limit))
    lowering.record(
        "two-sided chance constraint",
        span,
        lambda: f"the two tails of {lowering.show(random[0])} hold at most {percent(risk)}",
        "Too high and too low exclude each other, so their chances add. Each is held by tangents.",
    )
    rows = [
        covered[ratio < 0] * (abs(ratio) * law.sd) + ratio * law.mean + rest
        for ratio, rest in zip(ratios, sure, strict=True)
    ]
    return Forms.of([Form.total(risks) - _UNITS * risk, *rows])


def of_records(lowering: Lowering, chance: Chance) -> Forms | None:
    """Events on separate queues are independent, and the logarithm of each chance is tabulated."""
    atoms, span = lowering.atoms, chance.span
    whole = atoms.compounds.get(chance.event.atom) if chance.event.atom is not None else None
    if whole is None or whole.operator != "all" or not 0 < chance.level <= 1:
        return None
    if atoms.flags_of(chance.event) & (AMBIGUOUS | RECOURSE):
        return None
    groups = independent_parts(lowering, Form.total(whole.arguments))
    if len(groups) < 2:
        return None
    logs = []
    for group in groups:
        event = conditions.junction(atoms, "all", list(map(Form.of, group.terms)), span)
        part = lowering.statistics.of("E", (event,), span)
        # A chance below the level fails on its own, however far below it is.
        part = operations.largest(atoms, [part, Form(chance.level / 2)], span)
        logs += unpack(operations.call(atoms, LOG, [Forms.of([part])], span))
    lowering.record(
        "joint chance constraint",
        span,
        lambda: f"Σ log P_j >= log {percent(chance.level)} over {len(groups)} independent events",
        "Independent chances multiply, so their logarithms add.",
    )
    return Forms.of([(math.log(chance.level) - Form.total(logs)) * _UNITS])


def _curved(lowering: Lowering, law: Law, level: float, count: int) -> tuple[Form, Form]:
    """A column s, and one that is at least −log F(s)."""
    least = float(law.quantile(np.array([level]))[0])
    if count == 1:
        return Form(least), Form()

    def evaluate(points: Floats) -> tuple[Floats, Floats]:
        inside = np.maximum(points, least)
        logs = np.log1p(-law.tail(inside))
        return -_UNITS * logs[:, 0], -_UNITS * law.pdf(inside) / np.exp(logs)

    needed = lowering.column("covered", least)
    function = tangents.above(lowering, "log_risk", [needed], [Side.EXACT], evaluate, lower=0.0)
    tangents.cut_lazily(lowering, function)
    shares = np.geomspace(1.0, 0.01 / count, 12)
    lowering.require(function.tangents(law.quantile(level**shares)[:, None]))
    return needed, Form.of(function.limit)


def _stepped(lowering: Lowering, law: Law, level: float) -> tuple[Form, Form]:
    """The outcome covered, and −log F there, by binaries that each climb one outcome further."""
    values, _ = law.outcomes()
    values = values[values >= law.quantile(np.array([level]))[0]]
    costs = -_UNITS * np.log1p(-law.tail(values))
    kept = min(int((costs > 1e-7).sum()) + 1, len(values))
    steps = lowering.binaries("covers", kept - 1)
    for lower, higher in pairwise(steps):
        lowering.require(higher - lower)
    rises, gains = np.diff(values[:kept]).tolist(), np.diff(costs[:kept]).tolist()
    needed = Form.combine(zip(rises, steps, strict=True)) + float(values[0])
    return needed, Form.combine(zip(gains, steps, strict=True)) + float(costs[0]) - 1e-9
