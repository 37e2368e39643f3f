"""Binds `random`, `demand`, `corr`, `cov` and `ambiguity` to the probability space."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import cast

import numpy as np

from scmdsl import limits
from scmdsl.algebra import forms
from scmdsl.algebra.atoms import COMPOUND, RANDOM, RECOURSE
from scmdsl.algebra.describe import number
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Ints
from scmdsl.diagnostics import ModelError, error, note, warning
from scmdsl.probability.laws import Law
from scmdsl.semantics import indexing
from scmdsl.semantics.builtins.observations import Observations, Radius
from scmdsl.semantics.convert import Site
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.model import Ball
from scmdsl.semantics.values import Mixed, Objects, Value
from scmdsl.syntax import nodes


def _objects(value: Value, size: int) -> list[object]:
    """Each row's object, or None where the row is something else."""
    if isinstance(value, Objects):
        return value.each()
    found: list[object] = [None] * size
    if isinstance(value, Mixed):
        for rows, part in value.pieces():
            for row, item in zip(rows.tolist(), _objects(part, len(rows)), strict=True):
                found[row] = item
    return found


def bind_random(evaluator: Evaluator, node: nodes.Random, ambiguous: bool) -> tuple[Domain, Ints]:
    inner = indexing.declared(evaluator, node.index, limits.ATOMS)
    domain, site = inner.domain, Site(evaluator, node.distribution, inner.frame)
    try:
        laws = _objects(evaluator.value(node.distribution, inner.frame), len(domain))
    except ModelError as failure:
        hint = (
            "a distribution takes only data; declare the noise alone and build on it, as in "
            "`random Noise ~ Normal(0, 10)` and `let D = 100 - 2 * price + Noise`"
        )
        raise ModelError(
            replace(found, hint=hint) if found.code == "needs-data" else found
            for found in failure.diagnostics
        ) from None
    if not all(isinstance(law, Law | Observations) for law in laws):
        hint = "write one such as `Normal(100, 20)`; name a formula of random quantities with `let`"
        raise site.fail("wrong-kind", f"{site.text} is not a distribution", hint)
    leaves = np.zeros(len(domain), dtype=np.int64)
    is_observed = np.array([isinstance(law, Observations) for law in laws], dtype=bool)

    def namer(members: Ints) -> Callable[[int], str]:
        return lambda at: domain.label(node.name.text, int(members[at]))

    if len(stated := np.flatnonzero(~is_observed)):
        chosen = [cast(Law, laws[member]) for member in stated.tolist()]
        leaves[stated] = evaluator.space.declare(
            chosen, namer(stated), node.span, demand=node.demand
        )
    if len(observed := np.flatnonzero(is_observed)):
        histories = [cast(Observations, laws[member]) for member in observed.tolist()]
        leaves[observed] = evaluator.space.observe(
            [history.values for history in histories],
            _together(evaluator, node, histories),
            namer(observed),
            node.span,
            demand=node.demand,
            ambiguous=ambiguous,
        )
    return domain, leaves


def _together(
    evaluator: Evaluator, node: nodes.Random, histories: list[Observations]
) -> list[Hashable]:
    """A key for each history, equal for those that were observed together."""
    name, first = node.name.text, histories[0]
    alike = all((history.over, history.rows) == (first.over, first.rows) for history in histories)
    if alike and first.over is not None:
        return [(first.over, first.rows)] * len(histories)
    counts = [len(history.values) for history in histories]
    if len(set(counts)) > 1:
        message = (
            f"the members of `{name}` have different numbers of observations, so they are "
            "taken as independent"
        )
        hint = "to keep their dependence, run all of them over the same set of days"
        evaluator.ledger.say(
            warning("unpaired-observations", message, node.distribution.span, hint)
        )
        return [(name, member) for member in range(len(histories))]
    if len({history.rows for history in histories}) > 1:
        message = (
            f"the members of `{name}` run over different rows, which are paired in their order"
        )
        hint = (
            "run all of them over the same set of days, or declare them apart to make them "
            "independent"
        )
        evaluator.ledger.say(note("paired-observations", message, node.distribution.span, hint))
    return [(name,)] * len(histories)


def _leaves(evaluator: Evaluator, node: nodes.Expr, frame: Frame) -> Ints:
    value, site = forms.simplest(evaluator.quantity(node, frame)), Site(evaluator, node, frame)
    if not frame.size:
        return np.zeros(0, dtype=np.int64)
    if isinstance(value, Forms) and (value.counts == 1).all() and (value.weights == 1).all():
        kinds = evaluator.atoms.flags[value.atoms] & (RANDOM | COMPOUND | RECOURSE)
        if (kinds == RANDOM).all() and not value.constant.any():
            return value.atoms
    hint = "name one that is declared with `random` or `demand`, such as `D[j]`"
    raise site.fail("wrong-kind", f"{site.text} is not a declared random quantity", hint)


def bind_link(evaluator: Evaluator, node: nodes.Link) -> None:
    frame = indexing.expand(evaluator, node.index, Frame()).frame
    first, second = _leaves(evaluator, node.left, frame), _leaves(evaluator, node.right, frame)
    strengths = evaluator.numbers(node.value, frame, f"`{node.kind}`")
    for span, atoms in evaluator.statistics.consulted:
        leaves = evaluator.atoms.leaves(atoms, RANDOM)
        if span and (np.isin(first, leaves) & np.isin(second, leaves) & (first != second)).any():
            message = f"line {span.line} has already used these quantities as independent"
            raise error("late-link", message, node.span, f"move this `{node.kind}` above that line")
    evaluator.space.link(first, second, strengths, correlation=node.kind == "corr", span=node.span)


def bind_ball(evaluator: Evaluator, node: nodes.Ambiguity, domain: Domain, leaves: Ints) -> Ball:
    """The ball around the `Empirical` quantity with these members and leaves."""
    name, space = node.target.text, evaluator.space
    inner = indexing.expand(evaluator, node.index, Frame())
    balls = _objects(evaluator.value(node.ball, inner.frame), inner.frame.size)
    if not all(isinstance(ball, Radius) for ball in balls):
        hint = "write `within Wasserstein(δ, low = …, high = …)`"
        raise error("wrong-kind", "this is not a kind of ambiguity", node.ball.span, hint)
    at = np.zeros(len(domain), dtype=np.int64)
    if node.index is not None:
        fits = inner.domain.arity == domain.arity and len(inner.domain) == len(domain)
        if not fits or ((at := inner.domain.find(domain.columns)) < 0).any():
            message = f"the ball must hold every member of `{name}`"
            raise error(
                "wrong-index", message, node.index.span, "use the index it is declared with"
            )
    chosen = [cast(Radius, balls[position]) for position in at.tolist()]
    low, high = np.array([b.low for b in chosen]), np.array([b.high for b in chosen])
    for member, leaf in enumerate(leaves.tolist()):
        law = space.law(leaf)
        low[member] = max(low[member], 0.0) if space.is_demand(leaf) else low[member]
        if law.low < low[member] or law.high > high[member]:
            seen = law.low if law.low < low[member] else law.high
            raise error(
                "outside-box",
                f"`{domain.label(name, member)}` was observed at {number(seen)}, outside its box "
                f"{number(low[member])}..{number(high[member])}",
                node.ball.span,
                "widen `low` and `high` to hold every observation",
            )
        if chosen[0].radius == 0:
            low[member], high[member] = law.low, law.high
    evaluator.atoms.lower[leaves], evaluator.atoms.upper[leaves] = low, high
    return Ball(name, domain, leaves, chosen[0].radius if chosen else 0.0, low, high, node.span)
