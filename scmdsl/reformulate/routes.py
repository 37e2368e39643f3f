"""Hands `tour` and `routes` to the routing engine, with random loads as quantiles of their sums."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import lru_cache
from statistics import NormalDist

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM
from scmdsl.algebra.describe import percent
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import error
from scmdsl.probability import moments
from scmdsl.probability.derived import law_of
from scmdsl.probability.statistics import statistic
from scmdsl.program import Loads, Routing, Windows
from scmdsl.reformulate.lowering import Lowering
from scmdsl.semantics.builtins.routing import RouteRule

_DRAWS = 16_384


def routing(lowering: Lowering, rule: RouteRule, owner: int) -> Routing:
    """The routing over atoms; they become columns when the program is assembled."""
    used = forms.as_forms(rule.used)
    real = np.flatnonzero(rule.tails != rule.heads)
    lowering.require(used.take(np.flatnonzero(rule.tails == rule.heads)), "<=", owner)
    windows = rule.windows and Windows(
        rule.windows.travel[real], rule.windows.service, rule.windows.earliest, rule.windows.latest
    )
    lowering.record(
        "routing",
        rule.span,
        lambda: (
            f"one arc into and out of each of {len(rule.nodes) - (rule.depot is not None)} "
            f"stops, and for every set S of them, enough arcs of {rule.variable} leaving S"
        ),
        "There are too many sets S to list, so each row is added when a plan breaks it. "
        "The last plan breaks none.",
        variable=rule.variable,
        kind="tour" if rule.depot is None else "routes" if rule.load is None else "loads",
        windows=float(windows is not None),
    )
    return Routing(
        name=lowering.model.describe_owner(owner)[0],
        nodes=rule.nodes.texts.keys(rule.nodes.columns[0]),
        tails=rule.tails[real],
        heads=rule.heads[real],
        columns=used.atoms[real],
        depot=rule.depot,
        min_vehicles=rule.min_vehicles,
        max_vehicles=rule.max_vehicles,
        loads=_loads(lowering, rule),
        windows=windows,
        owner=owner,
        span=rule.span,
    )


def _loads(lowering: Lowering, rule: RouteRule) -> Loads | None:
    if rule.load is None or math.isinf(rule.capacity) or rule.reliability == 0:
        return None
    if not isinstance(rule.load, Forms):
        return Loads(rule.load, rule.capacity)
    atoms, space, span = lowering.atoms, lowering.space, rule.span
    loads, level = forms.unpack(rule.load), 1.0 if rule.reliability is None else rule.reliability
    leaves = atoms.leaves(rule.load.atoms.tolist())
    if any(atoms.has(leaf, AMBIGUOUS) and space.law(leaf).known for leaf in leaves):
        hint = "drop the `ambiguity`, or describe the loads by `Moments`"
        raise error("unsupported", "routes cannot take loads from a Wasserstein ball", span, hint)
    if level == 1 and any(math.isinf(lowering.ranges.declared.of(load)[1]) for load in loads):
        hint = "add the chance with which each route's load must fit, such as `reliability = 95%`"
        raise error(
            "needs-level", "these loads have no upper limit, so they cannot always fit", span, hint
        )
    mean = np.array([moments.mean(space, load, span) for load in loads])
    unknown = [leaf for leaf in leaves if not space.law(leaf).known]
    if level < 1 and (unknown or moments.is_normal(space, rule.load.atoms.tolist())):
        z = math.sqrt(level / (1 - level)) if unknown else NormalDist().inv_cdf(level)
        loose = len(unknown) not in (0, len(leaves)) or any(map(space.is_demand, unknown))
        lowering.record(
            "random loads",
            span,
            lambda: f"each route's mean load + {z:.4g} standard deviations <= {rule.capacity:g}",
            f"That is the {percent(level)} quantile of the route's total load"
            + (", at worst." if unknown else "."),
            "safe" if loose else "exact",
        )
        return _by_moments(mean, _covariance(lowering, loads, rule), z, rule.capacity)
    is_discrete = all(space.law(leaf).discrete for leaf in leaves)
    if level < 1 and not is_discrete and law_of(space, Form.total(loads)) is None:
        return Loads(mean, rule.capacity, _sampled(lowering, rule, loads, level), False)

    @lru_cache(maxsize=200_000)
    def quantile(stops: tuple[int, ...]) -> float:
        total = Form.total(loads[stop] for stop in stops)
        return (
            statistic(space, "Quantile", [total, Form(level)], span)
            if total.terms
            else total.constant
        )

    lowering.record(
        "random loads",
        span,
        lambda: f"the {percent(level)} quantile of each route's total load <= {rule.capacity:g}",
        "A load fits with that chance exactly when its quantile does.",
    )
    return Loads(mean, rule.capacity, lambda stops: quantile(tuple(sorted(stops.tolist()))), False)


def _sampled(
    lowering: Lowering, rule: RouteRule, loads: list[Form], level: float
) -> Callable[[Ints], float]:
    """A search asks about too many sets of stops to integrate each one's total."""
    atoms = lowering.atoms
    leaves = atoms.leaves(atom for load in loads for atom in load.terms)
    table = lowering.space.sample(leaves, _DRAWS, stream=100)
    draws = np.array(
        [forms.constant_of(v) for v in substitute(atoms, loads, table.values, _DRAWS, RANDOM)]
    )
    raised = level + 2 * math.sqrt(level * (1 - level) / _DRAWS)
    rank = min(math.ceil(raised * _DRAWS), _DRAWS) - 1
    lowering.record(
        "random loads",
        rule.span,
        lambda: (
            f"the {percent(level)} quantile of each route's total load, over {_DRAWS} "
            f"draws, <= {rule.capacity:g}"
        ),
        "Sums of these loads have no closed form. The level is raised by two standard errors.",
        "sampled",
    )
    return lambda stops: float(np.partition(draws[stops].sum(axis=0), rank)[rank])


def _covariance(lowering: Lowering, loads: list[Form], rule: RouteRule) -> Floats:
    covariance = np.zeros((len(loads), len(loads)))
    for row in moments.factor(lowering.space, loads, rule.span):
        at, weights = list(row), list(row.values())
        covariance[np.ix_(at, at)] += np.outer(weights, weights)
    return covariance


def _by_moments(mean: Floats, covariance: Floats, z: float, capacity: float) -> Loads:
    if (z == 0 or not covariance.any()) and (mean >= 0).all():
        return Loads(mean, capacity)

    def needed(stops: Ints) -> float:
        variance = max(float(covariance[np.ix_(stops, stops)].sum()), 0.0)
        return float(mean[stops].sum()) + z * math.sqrt(variance)

    grows = z >= 0 and (mean >= 0).all() and (covariance >= -1e-12 * covariance.max()).all()
    return Loads(mean, capacity, needed, bool(grows))
