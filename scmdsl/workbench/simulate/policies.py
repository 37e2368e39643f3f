"""Follows each policy through drawn or held-out outcomes."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from scmdsl.algebra import forms
from scmdsl.arrays import Floats
from scmdsl.clock import Clock, OutOfTime
from scmdsl.diagnostics import ModelError, error, listing, note, warning
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.policy.answers import policies_of
from scmdsl.semantics.policy.block import Block
from scmdsl.semantics.policy.record import Policy
from scmdsl.semantics.policy.simulation import Runs
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import RECORDS, calls_of
from scmdsl.workbench.simulate import intervals
from scmdsl.workbench.simulate.findings import Findings, Promise
from scmdsl.workbench.simulate.outcomes import STREAM
from scmdsl.workbench.simulate.policy_promises import Restated, restated
from scmdsl.workbench.simulate.replaying import DRAWS, Request

_RUNS_FOREVER = 1_000
_RUNS_AT_ONCE = 20_000
_WARM_UP, _AVERAGED = 200, 1_000


def follow(
    model: BoundModel, recorded: Mapping[str, Floats] | None, request: Request, found: Findings
) -> None:
    """`model` has the policies as they were planned; `recorded` is held-out, by member's name."""
    model.evaluator.clock = Clock(request.options.deadline, request.options.interrupted)
    for name, policy in policies_of(model.evaluator).items():
        value = policy.solution.value
        promises, others = restated(policy.block)
        if others:
            message = (
                f"`{name}` meets {listing(f'`{each}`' for each in others)} by calculation in "
                "every state that it reaches; runs have no single event of that to count"
            )
            found.diagnostics.append(note("not-simulated", message))
        if not _is_random(model, name):
            found.costs.append(intervals.distribution(name, np.array([value])))
            continue
        history = None if recorded is None else _history(model, policy, recorded, found)
        batches = list(_batches(policy, _numbered(promises), history, request, found))
        if not batches:
            found.status = "stopped"
            continue
        costs = np.concatenate([batch.costs for batch in batches])
        if found.status == "certain":
            found.status, found.outcomes = "simulated", len(costs)
            found.source = "draws" if history is None else "history"
        found.costs.append(replace(intervals.distribution(name, costs), planned=value))
        found.promises += _promises(name, promises, batches)
        _remark(policy, batches, found)


def _is_random(model: BoundModel, name: str) -> bool:
    names = model.evaluator.names
    used = [names.declarations[each] for each in names.closure([name]) & names.declarations.keys()]
    return any(isinstance(n, nodes.Random) or calls_of(n, RECORDS) for n in used)


def _batches(
    policy: Policy,
    counted: list[nodes.Constraint],
    history: Mapping[str, Floats] | None,
    request: Request,
    found: Findings,
) -> Iterator[Runs]:
    count = request.draws or (_RUNS_FOREVER if policy.block.periods is None else DRAWS)
    seeds = np.random.default_rng([request.options.seed, STREAM])
    for start in range(0, 1 if history else count, _RUNS_AT_ONCE):
        size = min(_RUNS_AT_ONCE, count - start)
        try:
            yield _runs(policy, counted, size, int(seeds.integers(2**63)), history)
        except OutOfTime:
            message = f"`{policy.block.name}` was stopped after {start:,} runs"
            found.diagnostics.append(warning("stopped", message, hint="ask for fewer `--draws`"))
            return
        if request.progress and not history:
            request.progress(start + size, count)


def _is_average(block: Block) -> bool:
    return block.periods is None and bool(block.discounts[0] == 1)


def _runs(
    policy: Policy,
    counted: list[nodes.Constraint],
    size: int,
    seed: int,
    history: Mapping[str, Floats] | None,
) -> Runs:
    if history or not _is_average(policy.block):
        return policy.simulate(size, seed, history, counted=counted)
    # The start state would bias a long-run average. One seed gives both calls the same beginning.
    early = policy.simulate(size, seed, periods=_WARM_UP, counted=counted)
    whole = policy.simulate(size, seed, periods=_WARM_UP + _AVERAGED, counted=counted)
    return replace(whole, costs=(whole.costs * whole.periods - early.costs * _WARM_UP) / _AVERAGED)


def _remark(policy: Policy, batches: list[Runs], found: Findings) -> None:
    block, runs = policy.block, sum(len(batch.costs) for batch in batches)
    what = f"{'average' if _is_average(block) else 'total'} over {batches[0].periods:,} periods"
    if _is_average(block) and found.source == "draws":
        what = f"average over {_AVERAGED:,} periods, after {_WARM_UP} to warm up"
    message = f"`{block.name}` is followed from its start state; an outcome is one run's {what}"
    found.diagnostics.append(note("policy-runs", message))
    if strayed := sum(batch.strayed for batch in batches):
        message = (
            f"in {strayed:,} of {runs:,} runs `{block.name}` left its range of states, and went "
            "on from the nearest one"
        )
        hint = "widen the range, so that the policy has an action there"
        found.diagnostics.append(warning("left-the-range", message, block.node.name.span, hint))


def _promises(name: str, promises: list[Restated], batches: list[Runs]) -> Iterator[Promise]:
    """Pooled over the periods of all runs."""
    for at, promise in enumerate(promises):
        seen = [
            (b.promises[str(at)], len(b.costs) * b.periods)
            for b in batches
            if str(at) in b.promises
        ]
        if trials := sum(count for _, count in seen):
            share = sum(rate * count for rate, count in seen) / trials
            achieved = intervals.rate(round(share * trials), trials)._replace(value=share)
            label = f"{name}.{promise.counted.name.text}"
            yield Promise(
                label, promise.measure, promise.sign, promise.level, achieved, True, trials
            )


def _numbered(promises: list[Restated]) -> list[nodes.Constraint]:
    """The events to count, each named by its position, since one constraint may make several."""
    return [
        replace(each.counted, name=replace(each.counted.name, text=str(at)))
        for at, each in enumerate(promises)
    ]


def _history(
    model: BoundModel, policy: Policy, recorded: Mapping[str, Floats], found: Findings
) -> dict[str, Floats]:
    """Observations are used up in their order, each by the next period that draws the quantity."""
    block, name_of = policy.block, model.evaluator.atoms.leaf_name
    uses: dict[str, set[int]] = {}
    for leaf, when in _draws(model, policy, block.node):
        if name_of(leaf) in recorded:
            uses.setdefault(name_of(leaf), set()).update(when)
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
