"""Any function of one expression, by its values: exact for an integer, interpolated for a real."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import islice

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import DECIDED, REAL, WORST
from scmdsl.algebra.describe import number
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.diagnostics import ModelError, Span, error, listing, note
from scmdsl.reformulate.lattice import step_of
from scmdsl.reformulate.lowering import Lowering, Side
from scmdsl.reformulate.structure import function_of, holds_operator, one_direction

# A smooth term over more values than this is better left to SCIP.
_SMALL = 2000
_LARGEST = 200_000
_MOST_LISTED = 4
_SEGMENTS = 256
_FAR = 1e4


@dataclass
class _Tables:
    """For each integer expression, a binary per value, which all its functions share."""

    picks: dict[Form, Ints] = field(default_factory=dict)
    ruled_out: dict[Span | None, dict[Form, Floats]] = field(default_factory=dict)


def integer_base(lowering: Lowering, atom: int) -> Form | None:
    """The integer expression that the atom is a function of, with steps of 1."""
    direction = None if lowering.atoms.has(atom, REAL) else one_direction(lowering.atoms, atom)
    return direction and in_whole_steps(lowering, direction)


def in_whole_steps(lowering: Lowering, direction: Form) -> Form | None:
    if not (step := step_of(lowering.atoms, direction)):
        return None
    return Form(0.0, {a: float(round(w / step)) for a, w in sorted(direction.terms.items())})


def small_table(lowering: Lowering, atom: int, side: Side) -> Form | None:
    return _tabulate(lowering, atom, side, _SMALL, insist=False)


def guarded_table(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """For a condition or an `if` with other functions inside, which it may be there to guard."""
    inside = lowering.atoms.reachable([atom], DECIDED)
    if any(lowering.atoms.operator(part) in ("call", "late") for part in inside):
        return _tabulate(lowering, atom, side, _LARGEST, insist=False)
    return None


def table(lowering: Lowering, atom: int, side: Side) -> Form | None:
    # An expectation without a bounded range can still be sampled.
    insist = lowering.atoms.operator(atom) == "call" or holds_operator(
        lowering.atoms, [atom], "late"
    )
    return _tabulate(lowering, atom, side, _LARGEST if insist else _SMALL, insist)


def _tabulate(lowering: Lowering, atom: int, side: Side, most: int, insist: bool) -> Form | None:
    base, span = integer_base(lowering, atom), lowering.atoms.span(atom)
    if base is None or lowering.atoms.has(atom, WORST):
        return None
    low, high = lowering.ranges.tight(base)
    if high - low >= most:
        if not insist:
            return None
        purpose = f"{lowering.written(atom)} is tabulated"
        if math.isinf(high - low):
            raise lowering.ranges.unbounded(base if math.isinf(high) else -base, span, purpose)
        message = f"{purpose}, and `{lowering.show(base)}` has {high - low + 1:,.0f} values"
        raise error(
            "too-large", message, span, f"bound it to at most {most:,}, or count in larger units"
        )
    first = math.ceil(low - 1e-9)
    points = np.arange(first, max(math.floor(high + 1e-9), first) + 1, dtype=np.float64)
    values = _values(lowering, atom, base, points)
    defined = np.isfinite(values)
    if not defined.all():
        _rule_out(lowering, atom, base, points, defined)
    if (secants := _by_secants(lowering, base, points, values, side)) is not None:
        method, found = "secants through", secants
    else:
        method, found = "a binary for each of", _by_binaries(lowering, base, points, values)
    lowering.record(
        "table",
        span,
        lambda: (
            f"{method} its values at {lowering.show(base)} = "
            f"{number(points[0])}..{number(points[-1])}"
        ),
        "It depends on the decisions through this one integer only, so its values can be listed. "
        "Where they are convex in the helpful direction, secants need no binaries.",
    )
    return found


def _substitute(lowering: Lowering, parts: list[Form], at: dict[Form, Floats]) -> list[Quantity]:
    plan: dict[int, Floats] = {}
    for base, points in at.items():
        (pivot, weight), *others = base.terms.items()
        plan |= {pivot: points / weight} | {other: np.zeros(len(points)) for other, _ in others}
    return substitute(lowering.atoms, parts, plan, len(points), DECIDED, partial(_finite, lowering))


def _finite(
    lowering: Lowering, operator: str, arguments: Sequence[Quantity], span: Span | None
) -> Quantity:
    """A statistic that is undefined where it is infinite, as a mean wait is with no servers."""
    try:
        return lowering.statistics.take(operator, arguments, span)
    except ModelError as failure:
        if failure.diagnostics[0].code != "infinite-statistic":
            raise
    if (size := len(arguments[0])) == 1:
        return np.array([np.nan])
    rows = ([forms.take(a, np.array([row])) for a in arguments] for row in range(size))
    return forms.stack([_finite(lowering, operator, row, span) for row in rows])


def values_at(lowering: Lowering, atom: int, at: dict[Form, Floats]) -> Floats:
    """The atom where each sum of decisions has the given values; the sums share no decision."""
    return forms.constant_of(_substitute(lowering, [Form.of(atom)], at)[0])


def _values(lowering: Lowering, atom: int, base: Form, points: Floats) -> Floats:
    return values_at(lowering, atom, {base: points})


def _rule_out(lowering: Lowering, atom: int, base: Form, points: Floats, defined: Bools) -> None:
    atoms, span, missing = lowering.atoms, lowering.atoms.span(atom), points[~defined]
    for inner in atoms.reachable([atom], DECIDED):
        called = function_of(atoms, inner) if inner in atoms.compounds else None
        if (
            called
            and called.complain
            and np.isnan(found := _values(lowering, inner, base, missing)).any()
        ):
            at = missing[np.isnan(found)][:1]
            arguments = _substitute(lowering, list(atoms.compounds[inner].arguments), {base: at})
            raise called.complain(tuple(float(forms.constant_of(part)[0]) for part in arguments))
    records = [a for a in atoms.reachable([atom], DECIDED) if atoms.operator(a) == "late"]
    culprit = records[0] if records else atom
    what = f"{lowering.written(culprit)} is {'unstable or ' * bool(records)}undefined where"
    if not defined.any():
        reach = f"`{lowering.show(base)}` is anywhere in its range, {_runs(points)}"
        raise error("undefined", f"{what} {reach}", span, "widen its bounds")
    lowering.ranges.leaned_on_rows = True  # what rules values out belongs in a conflict
    cases = lowering.shared(_Tables).ruled_out.setdefault(atoms.span(culprit), {})
    cases[base] = np.union1d(cases.get(base, missing), missing)
    shown = [f"`{lowering.show(at)}` is {_runs(cases[at])}" for at in islice(cases, _MOST_LISTED)]
    more = f"; and likewise in {len(cases) - len(shown)} more cases" * (len(cases) > len(shown))
    message = f"ruled out, as {what} {'; '.join(shown)}{more}"
    lowering.ledger.revise(note("ruled-out", message, atoms.span(culprit)))


def _runs(values: Floats) -> str:
    """`0, 1 and 2`, with long runs as `0 to 12`."""
    words: list[str] = []
    for run in np.split(values, np.flatnonzero(np.diff(values) != 1) + 1):
        words += map(number, run) if len(run) <= 5 else [f"{number(run[0])} to {number(run[-1])}"]
    return listing(words, 20)


def _origin(points: Floats) -> float:
    """Where to count from: as coefficients, timestamps would hide the steps between them."""
    return float(points[0]) if np.abs(points).min() > _FAR else 0.0


def tie_to_picks(lowering: Lowering, base: Form, points: Floats, picks: Ints) -> None:
    """The expression is the point whose binary is 1."""
    origin = _origin(points)
    steps = zip(picks.tolist(), (points - origin).tolist(), strict=True)
    lowering.require(Form(origin, {pick: step for pick, step in steps if step}) - base, "==")


def _by_secants(
    lowering: Lowering, base: Form, points: Floats, values: Floats, side: Side
) -> Form | None:
    kept = np.flatnonzero(np.isfinite(values))
    if kept[-1] - kept[0] + 1 != len(kept):
        return None
    xs, ys = points[kept], values[kept]
    slopes = np.diff(ys) / np.diff(xs)
    # Each bend is judged by its own values, or one huge value would hide all the others' bends.
    sizes = np.maximum(np.abs(ys[1:-1]), min(np.abs(ys).max(), 1e3))
    bends, noise = np.diff(slopes), 1e-12 * (1 + sizes)
    straight = (np.abs(bends) <= noise).all()
    if not straight and (side is Side.EXACT or (side * bends < -noise).any()):
        return None
    lowering.require(float(xs[0]) - base)
    lowering.require(base - float(xs[-1]))
    if straight:
        return (base - float(xs[0])) * float(slopes[0] if len(slopes) else 0.0) + float(ys[0])
    value = lowering.column("tabulated", *((ys.min(), np.inf) if side > 0 else (-np.inf, ys.max())))
    steep = np.flatnonzero(np.abs(slopes) > 1e-9)
    origin = _origin(xs)
    at = forms.repeat(lowering.stand_for("table_at", base - origin, Side.EXACT), len(steep))
    heights = ys[:-1] - slopes * (xs[:-1] - origin)
    lines = forms.add([forms.scale(at, slopes[steep]), heights[steep]])
    lowering.require(
        forms.scale(forms.subtract(lines, forms.repeat(value, len(steep))), float(side))
    )
    return value


def _by_binaries(lowering: Lowering, base: Form, points: Floats, values: Floats) -> Form:
    shared = lowering.shared(_Tables).picks

    def weighted(weights: Floats) -> Form:
        pairs = zip(shared[base].tolist(), weights.tolist(), strict=True)
        return Form(0.0, {pick: weight for pick, weight in pairs if abs(weight) > 1e-12})

    if base not in shared:
        shared[base] = lowering.columns("value_is", len(points), 0, 1, True)
        lowering.require(weighted(np.ones(len(points))) - 1.0, "==")
        tie_to_picks(lowering, base, points, shared[base])
    defined = np.isfinite(values)
    lowering.atoms.upper[shared[base][~defined]] = 0
    return weighted(np.where(defined, values, 0.0))


def interpolate_record(lowering: Lowering, atom: int, side: Side) -> Form | None:
    return (
        interpolate(lowering, atom, side)
        if holds_operator(lowering.atoms, [atom], "late")
        else None
    )


def interpolate(lowering: Lowering, atom: int, side: Side) -> Form | None:
    """For a function that no solver knows, of one bounded real expression."""
    base, span = one_direction(lowering.atoms, atom), lowering.atoms.span(atom)
    called = function_of(lowering.atoms, atom)
    if base is None or lowering.atoms.has(atom, WORST) or (called and called.complain):
        return None
    low, high = lowering.ranges.tight(base)
    if math.isinf(high - low):
        purpose = f"{lowering.written(atom)} is interpolated"
        raise lowering.ranges.unbounded(base if math.isinf(high) else -base, span, purpose)
    points, values = _knots(lowering, atom, base, low, high)
    # The incremental model: segments fill in order.
    fills = Forms.of_atoms(lowering.columns("fill", len(points) - 1, 0, 1))
    full = Forms.of_atoms(lowering.columns("filled", max(len(points) - 2, 0), 0, 1, True))
    lowering.require(forms.subtract(full, fills.take(np.arange(len(full)))))
    lowering.require(forms.subtract(fills.take(np.arange(len(full)) + 1), full))

    def along(heights: Floats) -> Form:
        pairs = zip(fills.atoms.tolist(), np.diff(heights).tolist(), strict=True)
        return Form(float(heights[0]), {fill: rise for fill, rise in pairs if abs(rise) > 1e-9})

    lowering.require(along(points) - base, "==")
    lowering.record(
        "interpolation",
        span,
        lambda: (
            f"straight lines between {len(points)} of its values, for {lowering.show(base)} "
            f"from {number(points[0])} to {number(points[-1])}"
        ),
        "No solver knows this function, and its argument is real. The points lie closest where "
        "it bends most.",
        "approximate",
    )
    return along(values)


def _knots(
    lowering: Lowering, atom: int, base: Form, low: float, high: float
) -> tuple[Floats, Floats]:
    """Points where the function is defined, halving the segments that a line fits worst."""
    points = np.unique(np.linspace(low, high, _SEGMENTS // 4 + 1))
    values = _values(lowering, atom, base, points)
    kept = np.flatnonzero(np.isfinite(values))
    if not len(kept) or kept[-1] - kept[0] + 1 != len(kept):
        message = (
            f"{lowering.written(atom)} is undefined within the range of `{lowering.show(base)}`"
        )
        raise error("undefined", message, lowering.atoms.span(atom), "narrow its bounds")
    points, values = points[kept], values[kept]
    while 1 < len(points) < _SEGMENTS:
        middles = (points[1:] + points[:-1]) / 2
        between = _values(lowering, atom, base, middles)
        misses = np.nan_to_num(
            np.abs(between - (values[1:] + values[:-1]) / 2) / (1 + np.abs(between))
        )
        worst = np.flatnonzero(misses > max(misses.max() / 4, 1e-7))
        if not len(worst):
            break
        points = np.insert(points, worst + 1, middles[worst])
        values = np.insert(values, worst + 1, between[worst])
    return points, values
