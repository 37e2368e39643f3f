"""Follows each policy through drawn or held-out outcomes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from scmdsl.algebra import forms
from scmdsl.arrays import Floats
from scmdsl.clock import Clock, OutOfTime
from scmdsl.diagnostics import ModelError, error, listing, note, warning
from scmdsl.semantics import indexing
from scmdsl.semantics.model import BoundModel, Relation
from scmdsl.semantics.policy.answers import policies_of
from scmdsl.semantics.policy.record import Policy
from scmdsl.semantics.policy.simulation import Runs
from scmdsl.syntax import nodes
from scmdsl.workbench.simulate import intervals
from scmdsl.workbench.simulate.findings import Findings, Promise
from scmdsl.workbench.simulate.keeping import calls_of
from scmdsl.workbench.simulate.outcomes import STREAM
from scmdsl.workbench.simulate.replaying import DRAWS, Request

_RUNS_FOREVER = 1_000
_RUNS_AT_ONCE = 20_000
_WITH_RANDOM_FIELDS = {"Forecast", "Queue", "QueueNetwork", "TransientQueue", "Staffing"}


def follow(
    model: BoundModel, recorded: Mapping[str, Floats] | None, request: Request, found: Findings
) -> None:
    """`model` has the policies as they were planned; `recorded` is held-out, by member's name."""
    model.evaluator.clock = Clock(request.options.deadline, request.options.interrupted)
    for name, policy in policies_of(model.evaluator).items():
        value = policy.solution.value
        if not _is_random(model, name):
            found.costs.append(intervals.distribution(name, np.array([value])))
            continue
        history = None if recorded is None else _history(model, policy, recorded, found)
        batches = list(_batches(policy, history, request, found))
        if not batches:
            found.status = "stopped"
            continue
        costs = np.concatenate([batch.costs for batch in batches])
        if found.status == "certain":
            found.status, found.outcomes = "simulated", len(costs)
            found.source = "draws" if history is None else "history"
        found.costs.append(replace(intervals.distribution(name, costs), planned=value))
        found.promises += _promises(policy, batches)
        _remark(policy, batches, found)


def _is_random(model: BoundModel, name: str) -> bool:
    names = model.evaluator.names
    used = [names.declarations[each] for each in names.closure([name]) & names.declarations.keys()]
    return any(isinstance(n, nodes.Random) or calls_of(n, _WITH_RANDOM_FIELDS) for n in used)


def _batches(
    policy: Policy, history: Mapping[str, Floats] | None, request: Request, found: Findings
) -> Iterator[Runs]:
    count = request.draws or (_RUNS_FOREVER if policy.block.periods is None else DRAWS)
    seeds = np.random.default_rng([request.options.seed, STREAM])
    for start in range(0, 1 if history else count, _RUNS_AT_ONCE):
        size = min(_RUNS_AT_ONCE, count - start)
        try:
            yield policy.simulate(size, int(seeds.integers(2**63)), history)
        except OutOfTime:
            message = f"`{policy.block.name}` was stopped after {start:,} runs"
            found.diagnostics.append(warning("stopped", message, hint="ask for fewer `--draws`"))
            return
        if request.progress and not history:
            request.progress(start + size, count)


def _remark(policy: Policy, batches: list[Runs], found: Findings) -> None:
    block, runs = policy.block, sum(len(batch.costs) for batch in batches)
    total = "average per period" if block.periods is None and block.discounts[0] == 1 else "total"
    message = (
        f"an outcome of `{block.name}` is its {total} in a run of {batches[0].periods:,} periods "
        f"from the start state, and there {'is 1' if runs == 1 else f'are {runs:,}'}"
    )
    found.diagnostics.append(note("policy-runs", message))
    if strayed := sum(batch.strayed for batch in batches):
        message = (
            f"in {strayed:,} of {runs:,} runs `{block.name}` left its range of states, and went "
            "on from the nearest one"
        )
        hint = "widen the range, so that the policy has an action there"
        found.diagnostics.append(warning("left-the-range", message, block.node.name.span, hint))


def _promises(policy: Policy, batches: list[Runs]) -> Iterator[Promise]:
    """Pooled over periods and members, against the mean of the levels."""
    block = policy.block
    for node in block.node.body:
        if not isinstance(node, nodes.Constraint) or not isinstance(node.body, nodes.Compare):
            continue
        name, sides = node.name.text, node.body.operands
        seen = [batch for batch in batches if name in batch.promises]
        at = next((k for k, side in enumerate(sides) if side in calls_of(side, {"P"})), None)
        if not seen or at is None:
            continue
        trials = sum(len(batch.costs) * batch.periods for batch in seen)
        share = sum(b.promises[name] * len(b.costs) * b.periods for b in seen) / trials
        achieved = intervals.rate(round(share * trials), trials)._replace(value=share)
        for other in (k for k in (at - 1, at + 1) if 0 <= k < len(sides)):
            written = node.body.operators[min(at, other)]
            sign: Relation = ">=" if (">" in written) == (other > at) else "<="
            level = _level(policy, node, sides[other])
            label, measure = f"{block.name}.{name}", sides[at].span.text
            yield Promise(label, measure, sign, level, achieved, True, trials)


def _level(policy: Policy, node: nodes.Constraint, side: nodes.Expr) -> float:
    """NaN if it changes with the state."""
    block, evaluator = policy.block, policy.block.evaluator
    if not block.uses(side, *filter(None, [node.index])).isdisjoint(block.variables):
        return np.nan
    frame = indexing.expand(evaluator, node.index, block.with_lets(side, block.frame)).frame
    return round(float(evaluator.numbers(side, frame).mean()), 12)


def _history(
    model: BoundModel, policy: Policy, recorded: Mapping[str, Floats], found: Findings
) -> dict[str, Floats]:
    """Observations are used up in their order, each by the next period that draws the quantity."""
    block, name_of = policy.block, model.evaluator.atoms.leaf_name
    uses: dict[str, set[int]] = {}
    for leaf, periods in _draws(model, policy, block.node):
        if name_of(leaf) in recorded:
            uses.setdefault(name_of(leaf), set()).update(periods)
    if not uses:
        message = f"the policy `{block.name}` draws nothing that the held-out table records"
        hint = (
            "declare its demand from the table, as in `demand D ~ Empirical(d.sold for d in Days)`"
        )
        raise error("bad-history", message, block.node.name.span, hint)
    if block.periods is None:
        return {name: recorded[name] for name in uses}
    runs = min(len(recorded[name]) // len(periods) for name, periods in uses.items())
    if not runs:
        message = f"the held-out history is too short for one run of `{block.name}`"
        hint = f"give an observation for each of its {block.frame.size} periods"
        raise error("short-history", message, block.node.name.span, hint)
    history = {name: np.zeros((runs, block.frame.size)) for name in uses}
    for name, periods in uses.items():
        taken = recorded[name][: runs * len(periods)].reshape(runs, -1)
        history[name][:] = taken[:, :1]
        history[name][:, sorted(periods)] = taken
    if left := [f"`{n}`" for n, periods in uses.items() if len(recorded[n]) > runs * len(periods)]:
        message = f"the last observations of {listing(left, 3)} do not fill a run, and are not used"
        found.diagnostics.append(note("history-left-over", message))
    return history


def _draws(model: BoundModel, policy: Policy, node: nodes.Node) -> Iterator[tuple[int, range]]:
    """Each random leaf that the policy uses, with periods in which it does."""
    evaluator, block = model.evaluator, policy.block
    if not isinstance(node, nodes.Name | nodes.Subscript):
        for part in nodes.children(node):
            yield from _draws(model, policy, part)
        return
    used = evaluator.names_in(node)
    randoms = evaluator.names.closure(used) & model.randoms.keys()
    if randoms and used <= {*evaluator.names.declarations, *block.period_names}:
        try:
            by_period = forms.unpack(evaluator.quantity(node, block.frame))
        except ModelError:
            pass  # a whole name or a slice
        else:
            for period, form in enumerate(by_period):
                yield from ((k, range(period, period + 1)) for k in evaluator.space.leaves(form))
            return
    # Members that the period picks among are taken to serve once in a run.
    periods = range(block.frame.size if used.isdisjoint(block.period_names) else 1)
    for name in randoms:
        yield from ((leaf, periods) for leaf in model.randoms[name][1].tolist())
