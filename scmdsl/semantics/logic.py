"""Comparisons, `and`, `or`, `not` and `if`. Only what decides a row is evaluated for it."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, cast

import numpy as np

from scmdsl.algebra import conditions, forms
from scmdsl.algebra.atoms import RANDOM
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.functions import ROUNDING, Sign
from scmdsl.arrays import Floats, Ints, owners_of, runs
from scmdsl.diagnostics import ModelError, suggestion, warning
from scmdsl.semantics import values
from scmdsl.semantics.convert import Site, refuse_beyond_limit
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import is_text, number_codes
from scmdsl.semantics.values import Cells, Keys, Lists, Mixed, Sets, Tuples, Value
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator

# How far a solved decision may miss what it is compared with, relative to their size.
PLAN_TOLERANCE = 1e-6
_DATE = re.compile(r"\d{4}-\d\d-\d\d( \d\d:\d\d)?")


def evaluate_if(evaluator: Evaluator, node: nodes.If, frame: Frame) -> Value:
    condition = evaluator.condition(node.condition, frame)
    known = ~(condition.counts > 0) if isinstance(condition, Forms) else np.ones(frame.size, bool)
    holds = forms.constant_of(condition) != 0
    pieces: list[tuple[Ints, Value]] = []
    for branch, taken in ((node.then, known & holds), (node.otherwise, known & ~holds)):
        if taken.all():
            return evaluator.value(branch, frame)
        if len(rows := np.flatnonzero(taken)):
            pieces.append((rows, evaluator.value(branch, frame.take(rows))))
    if len(rows := np.flatnonzero(~known)):
        inner = frame.take(rows)
        then, otherwise = (evaluator.quantity(part, inner) for part in (node.then, node.otherwise))
        test = forms.take(condition, rows)
        pieces.append((rows, conditions.choose(evaluator.atoms, test, then, otherwise, node.span)))
    return values.merge(pieces, frame.size)


def evaluate_not(evaluator: Evaluator, node: nodes.Not, frame: Frame) -> Quantity:
    return conditions.negate(evaluator.atoms, evaluator.condition(node.operand, frame), node.span)


def evaluate_logic(evaluator: Evaluator, node: nodes.Logic, frame: Frame) -> Quantity:
    settling = float(node.operator == "or")
    parts: list[Quantity] = []
    rows = np.arange(frame.size)
    for operand in node.operands:
        part = evaluator.condition(operand, frame.take(rows))
        others = np.setdiff1d(np.arange(frame.size), rows, assume_unique=True)
        filled = values.merge([(rows, part), (others, np.full(len(others), settling))], frame.size)
        parts.append(cast(Quantity, filled))
        settled = forms.constant_of(part) == settling
        rows = rows[~(settled & (part.counts == 0) if isinstance(part, Forms) else settled)]
    return _join(Site(evaluator, node, frame), node.operator == "and", parts)


def _join(site: Site, every: bool, parts: list[Quantity]) -> Quantity:
    if len(parts) == 1:
        return parts[0]
    if all(isinstance(part, np.ndarray) for part in parts):
        return cast(
            Floats, (np.minimum if every else np.maximum).reduce(cast("list[Floats]", parts))
        )
    flat, counts = forms.interleave(parts)
    atoms, span = site.evaluator.atoms, site.node.span
    return conditions.junction_runs(atoms, "all" if every else "any", flat, counts, span)


def evaluate_compare(evaluator: Evaluator, node: nodes.Compare, frame: Frame) -> Quantity:
    site = Site(evaluator, node, frame)
    sides = [(Site(evaluator, part, frame), evaluator.value(part, frame)) for part in node.operands]
    parts = []
    for operator, left, right in zip(node.operators, sides, sides[1:], strict=False):
        if operator in ("in", "not in"):
            part = _membership(site, *left, *right)
            negated = operator == "not in"
        elif (same := _same_members(operator, *left, *right)) is not None:
            part, negated = same, operator == "!="
        else:
            part, negated = _numeric(site, operator, *_ordered(left, right)), False
        parts.append(conditions.negate(evaluator.atoms, part, node.span) if negated else part)
    return _join(site, True, parts)


def _ordered(left: tuple[Site, Value], right: tuple[Site, Value]) -> tuple[Quantity, Quantity]:
    """Both sides as numbers; two dates count minutes."""
    try:
        return left[0].quantity(left[1]), right[0].quantity(right[1])
    except ModelError:
        ours, theirs = _minutes(*left), _minutes(*right)
        if ours is None or theirs is None:
            raise
        return ours, theirs


def _minutes(site: Site, value: Value) -> Floats | None:
    if not isinstance(value, Keys | Cells):
        return None
    distinct, which = np.unique(site.keys(value)[0].codes, return_inverse=True)
    texts = [str(key) for key in site.evaluator.texts.keys(distinct)]
    if not all(map(_DATE.fullmatch, texts)):
        return None
    try:
        return np.array(texts, dtype="datetime64[m]").astype(np.float64)[which]
    except ValueError:
        return None


def _numeric(site: Site, operator: str, left: Quantity, right: Quantity) -> Quantity:
    evaluator = site.evaluator
    if operator in (">", ">="):
        left, right, operator = right, left, operator.replace(">", "<")
    ours, theirs = forms.constant_of(left), forms.constant_of(right)
    difference = forms.subtract(left, right)
    forms.constant_of(difference)[np.isinf(ours) & (ours == theirs)] = 0.0
    size = np.maximum(np.abs(ours), np.abs(theirs))
    size = np.where(np.isfinite(size), size, 0.0)
    random = evaluator.atoms.flags_of(difference) & RANDOM
    if evaluator.is_solved(site.node, real_only=not random):
        tolerance = PLAN_TOLERANCE * np.maximum(size, 1.0)
        if random and evaluator.lean:
            difference = forms.add([difference, -evaluator.lean * tolerance])
    else:
        tolerance = ROUNDING * size
    if isinstance(difference, np.ndarray):
        tolerance[(ours == np.rint(ours)) & (theirs == np.rint(theirs))] = 0.0
    sign = cast(Sign, operator)
    return conditions.compare(evaluator.atoms, difference, sign, tolerance, site.node.span)


def _is_member(value: Value) -> bool:
    """Whether the value is text or a tuple, for certain."""
    if isinstance(value, Mixed):
        return any(map(_is_member, value.parts))
    has_text = isinstance(value, Keys) and bool(is_text(value.codes).any())
    return has_text or isinstance(value, Tuples)


def _are_members(left: Value, right: Value) -> bool:
    return _is_member(left) or _is_member(right) or all(isinstance(v, Cells) for v in (left, right))


def _codes(site: Site, value: Value, as_numbers: bool) -> list[Ints]:
    """With `as_numbers`, a cell such as `07` is the number that it reads as."""
    if as_numbers and isinstance(value, Mixed):
        return [number_codes(site.numbers(value))]
    codes = [key.codes for key in site.keys(value)]
    if as_numbers and isinstance(value, Cells) and is_text(codes[0]).any():
        numbers = value.table.numbers(value, missing=True)
        return [np.where(np.isnan(numbers), codes[0], number_codes(numbers))]
    return codes


def equality_codes(
    site: Site, left: Value, other: Site, right: Value
) -> tuple[list[Ints], list[Ints]]:
    """Codes for each side that agree wherever `==` holds."""
    as_numbers, loose = not _are_members(left, right), site.evaluator.texts.loose
    ours, theirs = _codes(site, left, as_numbers), _codes(other, right, as_numbers)
    return list(map(loose, ours)), list(map(loose, theirs))


def lists_numbers(domain: Domain) -> bool:
    """Whether the members are plain numbers, and not the keys of a table."""
    return domain.arity == 1 and not domain.axes[0].homes and not is_text(domain.columns[0]).any()


def _same_members(
    operator: str, site: Site, left: Value, other: Site, right: Value
) -> Floats | None:
    """Equality of texts and tuples; None where the sides are to be compared as numbers."""
    if operator not in ("==", "!=") or not _are_members(left, right):
        return None
    ours, theirs = site.keys(left), other.keys(right)
    if len(ours) != len(theirs):
        message = f"{site.text} and {other.text} have different numbers of parts"
        raise site.fail(
            "wrong-kind", message, "name the parts, as in `(i, j) in Arcs`, and compare one"
        )
    for literal, value in ((site, right), (other, left)):
        if isinstance(literal.node, nodes.Text):
            _warn_if_never_equal(literal, literal.node.value, value)
    loose = site.evaluator.texts.loose
    equal = [loose(a.codes) == loose(b.codes) for a, b in zip(ours, theirs, strict=True)]
    return np.asarray(np.logical_and.reduce(equal), dtype=np.float64)


def _warn_if_never_equal(site: Site, text: str, value: Value) -> None:
    texts = site.evaluator.texts
    if isinstance(value, Cells) and len(value.columns):
        possible = np.unique(value.table.column_codes(int(value.columns[0])))
    elif isinstance(value, Keys) and value.axis.homes:
        possible = value.axis.homes[0].domain.distinct(0)
    elif isinstance(value, Keys) and value.axis.universe is not None:
        possible = value.axis.universe.distinct(0)
    else:
        return
    if texts.loose(texts.codes([text]))[0] not in texts.loose(possible):
        hint = suggestion(text, map(str, texts.keys(possible)), "values")
        message = f"nothing that {site.text} is compared with has that value"
        site.evaluator.ledger.say(warning("never-equal", message, site.node.span, hint))


def _membership(site: Site, ours: Site, member: Value, theirs: Site, within: Value) -> Quantity:
    if isinstance(within, Lists):
        raise theirs.mismatch(within, "a set")
    sets = theirs.sets(within)
    if isinstance(member, Forms) and isinstance(member := forms.simplest(member), Forms):
        return _equals_any(site, theirs, member, sets)
    domain = sets.members
    is_solved = site.evaluator.is_solved(ours.node, real_only=True)
    is_inexact = is_solved and isinstance(member, np.ndarray) and (member % 1 != 0).any()
    if is_inexact and len(domain) and lists_numbers(domain):
        return _equals_any(site, theirs, ours.quantity(member), sets)
    codes = _codes(ours, member, isinstance(member, Cells) and lists_numbers(domain))
    if not len(domain):
        return np.zeros(site.frame.size)
    if len(codes) != domain.arity:
        message = (
            f"{ours.text} has {len(codes)} parts, and the members of {theirs.text} have "
            f"{domain.arity}"
        )
        raise site.fail("wrong-index", message, "test a whole member, as in `(i, j) in Arcs`")
    if sets.shared:
        return (domain.find(codes) >= 0).astype(np.float64)
    filled = np.where(sets.counts > 0, sets.begins, -1)
    begins, firsts = np.unique(filled, return_index=True)
    counts = sets.counts[firsts]
    at = runs(begins, counts)
    pairs = Domain(domain.texts, (np.repeat(begins, counts), *(c[at] for c in domain.columns)))
    return (pairs.find([filled, *codes]) >= 0).astype(np.float64)


def _equals_any(site: Site, theirs: Site, member: Quantity, sets: Sets) -> Quantity:
    refuse_beyond_limit(int(sets.counts.sum()), site.node.span)
    rows = owners_of(sets.counts)
    options = theirs.within(rows).quantity(Keys(sets.members.columns[0][sets.positions()]))
    tests = _numeric(site.within(rows), "==", forms.take(member, rows), options)
    return conditions.junction_runs(site.evaluator.atoms, "any", tests, sets.counts, site.node.span)
