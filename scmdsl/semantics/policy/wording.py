"""The Bellman equation in the model's own names."""

from __future__ import annotations

from scmdsl.ledger import Step
from scmdsl.semantics.policy.block import Block
from scmdsl.syntax import nodes


def criterion(block: Block) -> str:
    if block.periods is not None:
        return "total"
    return "average" if block.discounts[0] == 1 else "discounted"


def _facts(block: Block) -> dict[str, str]:
    """Each piece as it is written; a list has a line for each entry."""
    body = block.node.body
    discounts = [node.value.span.text for node in body if isinstance(node, nodes.Discount)]
    return {
        "policy": block.name,
        "criterion": criterion(block),
        "sense": "max" if block.cost.maximize else "min",
        "period": ", ".join(block.period_names),
        "periods": block.node.periods.over.span.text if block.node.periods else "",
        "states": "\n".join(state.name for state in block.states),
        "ranges": "\n".join(state.node.members.span.text for state in block.states),
        "starts": "\n".join(state.node.start.span.text for state in block.states),
        "actions": "\n".join(
            f"{a.name.text} in {a.choices.span.text}" for a in block.actions if a.choices
        ),
        "rules": "\n".join(f"{a.name.text} = {a.rule.span.text}" for a in block.actions if a.rule),
        "lets": "\n".join(let.span.text.removeprefix("let").strip() for let in block.lets.values()),
        "constraints": "\n".join(n.span.text for n in body if isinstance(n, nodes.Constraint)),
        "cost": block.cost.value.span.text,
        "next": "\n".join(following.value.span.text for following in block.nexts),
        "discount": discounts[0] if discounts else "",
        "final": block.final.value.span.text if block.final else "",
    }


def _equation(facts: dict[str, str]) -> str:
    states, nexts = (facts[key].replace("\n", ", ") for key in ("states", "next"))
    factor = facts["discount"]
    factor = f"({factor}) * " if " " in factor else f"{factor} * " if factor else ""
    if facts["criterion"] == "total":
        period = facts["period"] or "t"
        left, ahead = f"V[{period}]({states})", f"V[after {period}]({nexts})"
    elif facts["criterion"] == "average":
        left, ahead = f"{facts['policy']}.value + V({states})", f"V({nexts})"
    else:
        left, ahead = f"V({states})", f"V({nexts})"
    actions = facts["actions"].replace("\n", ", ")
    best = f"{facts['sense']} over {actions} of " if actions else ""
    return f"{left} = {best}E({facts['cost']} + {factor}{ahead})"


def bellman_step(block: Block, method: str, pairs: int, posts: int) -> Step:
    facts = _facts(block)
    why = (
        f"the state holds all that the future depends on, so {method} solves it over "
        f"{block.size:,} states and {pairs:,} combinations of state and action"
    )
    if posts < pairs:
        why += f", which lead to only {posts:,} post-decision states"
    counts = {"state_count": block.size, "pair_count": pairs, "post_count": posts}
    known: dict[str, float | str] = {**facts, **counts, "method": method}
    return Step("policy", block.node.name.span, _equation(facts), why, facts=known)
