"""Refuses dependence across periods, which the states would have to carry."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterator, Sequence

from scmdsl.diagnostics import ModelError, Span, error, note
from scmdsl.ledger import Step
from scmdsl.probability.space import Kind
from scmdsl.semantics.policy.block import Block
from scmdsl.semantics.policy.formulas import Formula, Known
from scmdsl.syntax import nodes

# Each set of leaves that some period uses, with the first such period.
Usage = dict[frozenset[int], int]


def forecast_spans(block: Block) -> set[Span]:
    """Where the forecasts stand that the policy may use; their leaves are declared there."""
    names = block.evaluator.names
    return {
        node.span
        for name in names.closure([block.name])
        for node in nodes.walk(names.declarations[name])
        if isinstance(node, nodes.Call) and node.function.text == "Forecast"
    }


def check(block: Block, formulas: Sequence[Formula], final: Formula | None) -> None:
    """A quantity that periods use alike is drawn afresh in each. Any other tie is refused."""
    space, atoms = block.evaluator.space, block.evaluator.atoms
    for periods in _leaves_by_period(block, formulas):
        for usage in _grouped(periods, atoms.span):
            _check_sharing(block, usage)
        if final is not None:
            periods[block.frame.size] = _leaves_after(block, final, periods)
        for usage in _grouped(periods, space.source):
            ordered = sorted(usage, key=len)
            for ours, theirs in itertools.pairwise(ordered):
                if not ours <= theirs:
                    _linked(block, min(ours - theirs), min(theirs - ours))
                    break


def _leaves_by_period(block: Block, formulas: Sequence[Formula]) -> Iterator[dict[int, set[int]]]:
    """For each value of what had to be known, the random leaves that each period uses."""
    space = block.evaluator.space
    found: dict[Known, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
    for formula in formulas:
        for (period, known), reading in formula.readings.items() if formula.timed else ():
            leaves = space.leaves(*reading) if isinstance(reading, tuple) else []
            found[known][period].update(k for k in leaves if space.kind(k) != Kind.SURE)
    common = found[()]
    for periods in found.values():
        yield {period: leaves | common.get(period, set()) for period, leaves in periods.items()}


def _leaves_after(block: Block, final: Formula, periods: dict[int, set[int]]) -> set[int]:
    """`final` is one more period, for the further members of what the periods draw."""
    space, span = block.evaluator.space, block.evaluator.atoms.span
    drawn = set().union(*periods.values())
    declarations = set(map(span, drawn))
    forms = [form for each in final.readings.values() if isinstance(each, tuple) for form in each]
    leaves = (leaf for leaf in space.leaves(*forms) if space.kind(leaf) != Kind.SURE)
    return {leaf for leaf in leaves if leaf not in drawn and span(leaf) in declarations}


def _grouped(periods: dict[int, set[int]], key: Callable[[int], Hashable]) -> Iterator[Usage]:
    groups: dict[Hashable, Usage] = defaultdict(dict)
    for period, leaves in sorted(periods.items()):
        parts: dict[Hashable, set[int]] = defaultdict(set)
        for leaf in leaves:
            parts[key(leaf)].add(leaf)
        for label, part in parts.items():
            groups[label].setdefault(frozenset(part), period)
    return (usage for usage in groups.values() if len(usage) > 1)


def _check_sharing(block: Block, usage: Usage) -> None:
    """Of one declaration: a member that two periods use in different company looks back."""
    one_per_period = len(frozenset().union(*usage)) >= block.frame.size
    first: dict[int, frozenset[int]] = {}
    for leaves, period in usage.items():
        for leaf in sorted(leaves):
            other = first.setdefault(leaf, leaves)
            if other != leaves and (one_per_period or not (other < leaves or leaves < other)):
                name = block.evaluator.atoms.leaf_name(leaf)
                when = " and at ".join(block.when(p)[0] for p in (usage[other], period))
                hint = "to remember an outcome, keep it in a state: `next last = D[t]`"
                raise _refusal(block, f"`{name}` is used at {when}", hint)


def _linked(block: Block, first: int, second: int) -> None:
    evaluator, atoms = block.evaluator, block.evaluator.atoms
    names = f"`{atoms.leaf_name(first)}` and `{atoms.leaf_name(second)}`"
    if {atoms.span(first), atoms.span(second)} <= forecast_spans(block):
        became = "each period's demand is drawn from its own distribution, apart from the others"
        why = "a forecast's errors are correlated across steps, and a policy draws afresh"
        span = block.node.name.span
        evaluator.ledger.record(Step("policy-forecast", span, became, why, "approximate"))
        message = f"{names} are correlated, but `{block.name}` takes the steps as independent"
        hint = "errors that persist make long shortages likelier than the policy expects"
        evaluator.ledger.say(note("independent-forecast", message, span, hint))
    elif evaluator.space.kind(first) == Kind.OBSERVED:
        hint = (
            "declare one `Empirical` quantity for all periods and scale it, as in "
            "`season[t] * D`, or give each period a `Discrete` distribution"
        )
        raise _refusal(
            block, f"{names} belong to different periods but are observed together", hint
        )
    else:
        hint = "remove the link, or carry what the periods share in a state"
        raise _refusal(block, f"{names} belong to different periods but depend on each other", hint)


def _refusal(block: Block, what: str, hint: str) -> ModelError:
    message = f"{what}, and a policy draws afresh in each period"
    return error("dependent-periods", message, block.node.name.span, hint)
