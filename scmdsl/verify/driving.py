"""Drives the chosen arcs on the original data."""

from __future__ import annotations

from collections import Counter
from itertools import pairwise

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import COMPOUND, DECIDED, RANDOM, STATISTICS
from scmdsl.algebra.form import Form
from scmdsl.algebra.operations import monomial
from scmdsl.answer import Trip
from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError
from scmdsl.probability import moments
from scmdsl.semantics.builtins.routing import RouteRule
from scmdsl.semantics.convert import members_at
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.logic import PLAN_TOLERANCE
from scmdsl.semantics.model import BoundModel
from scmdsl.syntax import nodes
from scmdsl.verify.judging import Judge

_CLOCK_ROUNDING = 2e-14


class Breach(Exception):
    """Says, in a few words, how the routes break their rule."""


def drive(evaluator: Evaluator, judge: Judge, rule: RouteRule, costs: Floats | None) -> list[Trip]:
    names = rule.nodes.texts.keys(rule.nodes.columns[0])
    trips = []
    for arcs in _round_trips(rule):
        stops = [int(rule.tails[arcs[0]]), *rule.heads[arcs].tolist()]
        arrivals, starts = _times(rule, arcs, stops) if rule.windows else (None, None)
        cost = None if costs is None else float(costs[arcs].sum())
        length, load = _length(evaluator, rule, arcs), _load(judge, rule, stops)
        shown = [names[stop] for stop in stops]
        trips.append(Trip(shown, cost if length is None else length, load, arrivals, starts, cost))
    most = np.inf if rule.max_vehicles is None else rule.max_vehicles
    if rule.depot is not None and not rule.min_vehicles <= len(trips) <= most:
        raise Breach(f"it uses {len(trips)} vehicles")
    return trips


def _round_trips(rule: RouteRule) -> list[list[int]]:
    used = np.flatnonzero(forms.constant_of(rule.used) > 0.5).tolist()
    home = rule.depot or 0
    tails, heads = rule.tails[used].tolist(), rule.heads[used].tolist()
    for ends in (Counter(tails), Counter(heads)):
        for node in range(len(rule.nodes)):
            if node != rule.depot and ends[node] != 1:
                raise Breach(f"`{rule.nodes.show(node)}` is visited {ends[node]} times")
    if any(tail == head for tail, head in zip(tails, heads, strict=True)):
        raise Breach("an arc leads from a node to itself")
    leaving = dict(zip(tails, used, strict=True))
    trips = [[arc] for arc, tail in zip(used, tails, strict=True) if tail == home]
    for trip in trips:
        while (head := int(rule.heads[trip[-1]])) != home:
            trip.append(leaving[head])
    if sum(map(len, trips)) != len(used):
        raise Breach("some stops form a loop of their own")
    return trips


def _length(evaluator: Evaluator, rule: RouteRule, arcs: list[int]) -> float | None:
    span, frame = rule.span, Frame(len(arcs), {"#arc": members_at(rule.arcs, np.array(arcs))})
    if not all(axis.homes for axis in rule.arcs.axes):
        return None
    call = nodes.Call(span, nodes.Identifier(span, "distance"), (nodes.Name(span, "#arc"),), ())
    try:
        return float(evaluator.numbers(call, frame).sum())
    except ModelError:
        return None


def _exceeds(value: float, limit: float) -> bool:
    return value > limit + PLAN_TOLERANCE * max(1.0, abs(limit))


def _load(judge: Judge, rule: RouteRule, stops: list[int]) -> float | None:
    if rule.load is None:
        return None
    total = Form.total(forms.unpack(forms.take(rule.load, np.array(stops[1:-1]))))
    needed, doubt = total.constant, 0.0
    if rule.reliability != 0 and judge.space.atoms.flags_of(total) & RANDOM:
        level = Form(1.0 if rule.reliability is None else rule.reliability)
        found = judge.highest(judge.of("Quantile", (total, level), rule.span), rule.span)
        needed, doubt = found.value, found.doubt
    if (rule.reliability != 0 or not total.terms) and _exceeds(needed - doubt, rule.capacity):
        raise Breach(f"a route needs a capacity of {needed:g}")
    return moments.mean(judge.space, total, rule.span) if total.terms else total.constant


def _times(rule: RouteRule, arcs: list[int], stops: list[int]) -> tuple[list[float], list[float]]:
    windows = rule.windows
    assert windows is not None
    opening, driven = float(windows.earliest[stops[0]]), 0.0
    arrivals, starts = [opening], [opening]
    for arc, (here, there) in zip(arcs, pairwise(stops), strict=True):
        arrivals.append(float(starts[-1] + windows.service[here] + windows.travel[arc]))
        starts.append(max(arrivals[-1], float(windows.earliest[there])))
        # A share of the clock's reading would be half an hour with Unix timestamps.
        driven += float(windows.service[here] + windows.travel[arc])
        slack = PLAN_TOLERANCE * max(driven, 1.0) + _CLOCK_ROUNDING * abs(starts[-1])
        if starts[-1] > float(windows.latest[there]) + slack:
            raise Breach(f"`{rule.nodes.show(there)}` is reached at {arrivals[-1]:.14g}, too late")
    return arrivals, starts


def arc_costs(model: BoundModel, rule: RouteRule) -> Floats | None:
    """What each arc by itself adds to the objective's mean; None if that is not all they add."""
    if model.objective is None:
        return None
    value, space, atoms = model.objective.value, model.evaluator.space, model.evaluator.atoms
    arcs = forms.as_forms(rule.used).atoms
    is_arc = np.bincount(arcs, minlength=model.written) > 0
    costs = np.bincount(value.atoms, value.weights, model.written).astype(np.float64)
    for atom in value.atoms[atoms.flags[value.atoms] & COMPOUND != 0].tolist():
        if atoms.operator(atom) not in STATISTICS and is_arc[atoms.leaves([atom])].any():
            return None
        terms = atoms.compounds[atom].arguments[0].terms if atoms.operator(atom) == "E" else {}
        for term, weight in terms.items():
            decided = [factor for factor in atoms.factors(term) if atoms.has(factor, DECIDED)]
            drawn = [factor for factor in atoms.factors(term) if factor not in decided]
            if len(decided) == 1 and drawn:
                mean = moments.mean(space, monomial(atoms, drawn, None), None)
                costs[decided[0]] += costs[atom] * weight * mean
    return costs[arcs] if costs[arcs].any() else None
