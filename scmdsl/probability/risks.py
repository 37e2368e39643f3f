"""Quantiles, tail means and entropic risk, for quantities whose distributions are known."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from scmdsl.algebra import conditions
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import EXP
from scmdsl.algebra.intervals import Intervals
from scmdsl.algebra.operations import call_atom, largest
from scmdsl.arrays import Floats
from scmdsl.probability.circuit import Circuit
from scmdsl.probability.derived import enumerated
from scmdsl.probability.designs import uniforms
from scmdsl.probability.expectation import EFFORT, Expectations
from scmdsl.probability.laws.compound import Truncated
from scmdsl.probability.scenarios import Sampler
from scmdsl.probability.simulation import STREAM, Estimate, on_table, simulate
from scmdsl.probability.space import Space

_PILOT_DRAWS = 1024
_STEPS = 80
# Where to look for a worst outcome: a tail's level, or deviations where the range has no end.
_PROBES = ((1e-4, 10), (1e-5, 30), (1e-6, 100), (1e-7, 1000), (1e-8, 1e6), (2e-16, 1e12))


class _Inexact(Exception):
    pass


def quantile_or_tail_mean(engine: Expectations, operator: str, form: Form, p: float) -> Estimate:
    if operator == "CVaR" and p <= 0:
        return engine.estimate(form)
    law = engine.laws.of(form)
    if law is not None and (0 < p < 1 or not isinstance(law, Truncated)):
        value = float(law.quantile(p))
        if operator == "CVaR" and p < 1:
            value += float(law.excess(value)) / (1 - p)
        return Estimate(value)
    if (table := enumerated(engine.space, [form], cut=False)) is not None:
        return Estimate(on_table(operator, *table, p))
    if not 0 < p < 1:
        return _extreme(engine, form, p)
    try:
        value = _quantile(engine, form, p)
        if operator == "CVaR" and math.isfinite(value):
            beyond = largest(engine.atoms, [form - value, Form()], engine.span)
            value += _exactly(engine, beyond) / (1 - p)
        return Estimate(value)
    except _Inexact:
        return simulate(engine.space, operator, [form], p)


def _extreme(engine: Expectations, form: Form, p: float) -> Estimate:
    """An end of the range, which adds up over independent parts."""
    sign = 1.0 if p else -1.0
    tops = [_top(engine, part * sign) for part in engine.structure.independent_parts(form)]
    value = form.constant + sign * sum(top.value for top in tops)
    return Estimate(value, sum(top.error for top in tops) if math.isfinite(value) else 0.0)


def _top(engine: Expectations, form: Form) -> Estimate:
    """Exact if an outcome reaches what interval arithmetic allows, or outcomes rise without end."""
    space, ceiling = engine.space, Intervals(engine.atoms).of(form)[1]
    law = engine.laws.of(form)
    # A listing that was cut short does not know where the outcomes end.
    if law is not None and (not isinstance(law, Truncated) or law.high == ceiling < math.inf):
        return Estimate(law.high)
    sampler, circuit = Sampler(space, space.leaves(form)), Circuit(space, [form])
    inside = uniforms(space.random(*STREAM), sampler.dimensions, _PILOT_DRAWS)
    outside = (
        _at_their_ends(space, sampler.draw(np.where(inside < 0.5, tail, 1 - tail)), reach)
        for tail, reach in _PROBES
    )
    usual = float(circuit.at(sampler.draw(inside), _PILOT_DRAWS).max())
    *nearer, far, farthest = (
        float(np.fmax.reduce(circuit.at(drawn, _PILOT_DRAWS)[0], initial=usual))
        for drawn in outside
    )
    best = float(np.max([usual, *nearer, far, farthest]))
    if math.isinf(ceiling) and farthest > max(usual, far) + 0.01 * abs(far - usual):
        return Estimate(math.inf)
    if math.isfinite(ceiling) and best >= ceiling - 1e-12 * max(abs(ceiling), abs(usual)):
        return Estimate(ceiling)
    return Estimate(best, max(abs(best), 1.0) / _PILOT_DRAWS)


def _at_their_ends(space: Space, drawn: dict[int, Floats], reach: float) -> dict[int, Floats]:
    """Each lone leaf at the end that it leans to, or `reach` deviations out: levels stop short."""
    for leaf, *linked in space.by_source(drawn):
        law, values = space.law(leaf), drawn[leaf]
        if linked or space.table([leaf]) is not None:
            continue
        ends = [
            np.rint(law.mean + side * law.sd * reach) + side if math.isinf(end) else end
            for side, end in ((-1, law.low), (1, law.high))
        ]
        # A continuous quantity never is at its finite end, where the expression may have a pole.
        moved = law.discrete | np.isinf(np.where(values > law.mean, law.high, law.low))
        drawn[leaf] = np.where(moved, np.where(values > law.mean, ends[1], ends[0]), values)
    return drawn


def _exactly(engine: Expectations, form: Form) -> float:
    engine.effort = EFFORT / 10
    found = engine.exact(form)
    if found is None:
        raise _Inexact
    return found


def _pilot(engine: Expectations, form: Form) -> Floats:
    space = engine.space
    sampler = Sampler(space, space.leaves(form))
    count = _PILOT_DRAWS if sampler.dimensions < 2000 else 16
    levels = uniforms(space.random(*STREAM), sampler.dimensions, count)
    return np.sort(Circuit(space, [form]).at(sampler.draw(levels), count)[0])


def _quantile(engine: Expectations, form: Form, p: float) -> float:
    """The root of the exact distribution function, bracketed by a small sample."""

    def surplus(x: float) -> float:
        """P(X <= x) - p, from the smaller tail."""
        if p <= 0.5:
            event = conditions.comparison(engine.atoms, form - x, "<=", engine.span)
            return _exactly(engine, event) - p * (1 - 1e-13)
        event = conditions.comparison(engine.atoms, x - form, "<", engine.span)
        return (1 - p) + 1e-14 - _exactly(engine, event)

    pilot = _pilot(engine, form)
    if not np.isfinite(pilot).all():
        return math.nan
    at = int(p * len(pilot))
    left, right = float(pilot[max(at - 12, 0)]), float(pilot[min(at + 12, len(pilot) - 1)])
    step = float(pilot.std()) / 4 or max(abs(left), 1.0)
    under, over = surplus(left), surplus(right)
    for _ in range(_STEPS):
        if under >= 0:
            right, over, left = left, under, left - step
            under = surplus(left)
        elif over < 0:
            left, under, right = right, over, right + step
            over = surplus(right)
        else:
            break
        step *= 2
    if math.isnan(under + over):
        return math.nan
    # Where the function jumps, the answer is one of the values that the sample repeats.
    scale = max(abs(left), abs(right))
    repeats = pilot[1:][np.diff(pilot) <= 1e-13 * scale]
    jumps = repeats[(repeats > left) & (repeats <= right)]
    if len(jumps):
        jump = float(jumps[np.abs(jumps - pilot[at]).argmin()])
        if surplus(jump) >= 0 > surplus(jump - 1e-10 * scale):
            return jump
    return _least_root(surplus, left, right, under, over)


def _least_root(
    function: Callable[[float], float], left: float, right: float, under: float, over: float
) -> float:
    """Where a rising function reaches 0, by the Illinois method with halving as a safeguard."""
    precision, last = 1e-12 * max(abs(left), abs(right)), 0
    width = 2 * (right - left)
    for step in range(3 * _STEPS):
        if right - left <= 2 * precision:
            break
        x = left + (right - left) * under / (under - over)
        if step % 3 == 2:
            x, width = (x if right - left < width / 4 else (left + right) / 2), right - left
        x = min(max(x, left + precision), right - precision)
        if (value := function(x)) >= 0:
            right, over, under, last = x, value, under / 2 if last > 0 else under, 1
        else:
            left, under, over, last = x, value, over / 2 if last < 0 else over, -1
    return right


def entropic(engine: Expectations, form: Form, weight: float) -> Estimate:
    """It adds up over independent parts."""
    if not weight:
        return engine.estimate(form)
    total, hard = form.constant, []
    whole = engine.laws.of(form) if engine.structure.depth(form.terms) == 0 else None
    if whole is not None and not whole.discrete and (found := whole.log_mgf(weight)) is not None:
        return Estimate(found / weight)
    for part in engine.structure.independent_parts(form):
        if (value := _exact_entropic(engine, part, weight)) is None:
            hard.append(part)
        else:
            total += value
    if not hard or not math.isfinite(total):
        return Estimate(total)
    drawn = simulate(engine.space, "Entropic", [Form.total(hard)], weight)
    return Estimate(total + drawn.value, drawn.error)


def _exact_entropic(engine: Expectations, form: Form, weight: float) -> float | None:
    law = engine.laws.of(form)
    if law is not None and (found := law.log_mgf(weight)) is not None:
        return found / weight
    if (table := enumerated(engine.space, [form], cut=False)) is not None:
        return on_table("Entropic", *table, weight)
    if _outgrows_a_tail(engine, form * weight):
        return math.inf / weight
    pilot = _pilot(engine, form)
    centre = on_table("Entropic", pilot[None], np.full(len(pilot), 1 / len(pilot)), weight)
    if not math.isfinite(centre):
        return centre
    mean = engine.integrated(call_atom(engine.atoms, EXP, ((form - centre) * weight,), engine.span))
    return None if mean is None else centre + math.log(mean) / weight


def _outgrows_a_tail(engine: Expectations, exponent: Form) -> bool:
    """Whether the exponent rises along some leaf as fast as that leaf's tail falls, or faster."""
    space, leaves = engine.space, engine.space.leaves(exponent)
    probed = [leaf for leaf in leaves if space.law(leaf).log_mgf(1e6) == math.inf][:200]
    if not probed:
        return False
    values = {leaf: np.full((len(probed), 3), space.means[leaf]) for leaf in leaves}
    for row, leaf in enumerate(probed):
        values[leaf][row] += space.law(leaf).sd * np.array([1e6, 2e6, 3e6])
    flat = {leaf: column.ravel() for leaf, column in values.items()}
    rises = np.diff(Circuit(space, [exponent]).at(flat, 3 * len(probed)).reshape(-1, 3))
    return any(
        0 < 0.999 * near <= far
        and space.law(leaf).log_mgf(far / (1e6 * space.law(leaf).sd)) == math.inf
        for leaf, (near, far) in zip(probed, rises.tolist(), strict=True)
    )
