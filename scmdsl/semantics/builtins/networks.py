"""`MarkovChain` and `SupplyNetwork`."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra.forms import Quantity
from scmdsl.arrays import Floats, Key
from scmdsl.diagnostics import note, suggestion
from scmdsl.semantics.builtins import members, records
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.builtins.records import Computed, Field, Numbers, Whole
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.values import Family, Lists, Objects, Record, Value

if TYPE_CHECKING:
    from scmdsl.analytics import MarkovChain, SupplyNetwork

TOPIC = "Networks"


@builtin(
    "MarkovChain",
    TOPIC,
    "A chain in continuous time, with `rates` on arcs. Field: `share[state]`, in the long run, or "
    "from the state `start` after `time`.",
    ("rates",),
    {"start": "", "time": "inf"},
)
def _markov_chain(call: Invocation) -> Objects:
    became = "the exponential of the generator" if call.has("time") else "the balance equations"
    records.explain(call, "markov-chain", became, "each move takes an exponential time")
    return Objects.of([_chain(row) for row in call.each_row()])


def _chain(call: Invocation) -> Record:
    from scmdsl.analytics import markov_chain

    arcs = members.arcs(call, "rates")
    names = members.names(arcs.nodes)
    given = {"rates": arcs.values, "time": records.scalar(call, "time", math.inf)}
    if call.has("start"):
        given["start"] = _start(call, arcs.nodes, names)

    def solve(rates: Floats, time: Floats, start: Floats | None = None) -> MarkovChain:
        return markov_chain(arcs.matrix(rates), start, time.item(), names=names)

    share = Numbers(lambda chain, at: chain.share[at], (arcs.nodes,))
    return Computed(call, given, solve, {"share": share})


def _start(call: Invocation, states: Domain, names: list[Key]) -> Quantity:
    """The chance of starting in each state."""
    site, value = call.site("start"), call.value("start")
    if isinstance(value, Family | Lists):
        return records.sure(call, "start", call.per_member("start", states, missing=0.0))
    codes = [key.codes for key in site.keys(value, "`start`")]
    if len(codes) != 1 or (at := states.find(codes)[0]) < 0:
        shown = states.texts.show(code[0] for code in codes)
        hint = suggestion(shown, map(str, names), "states")
        raise site.fail("outside-set", f"there is no state `{shown}`", hint, 0)
    return np.eye(1, len(states), int(at)).ravel()


@builtin(
    "SupplyNetwork",
    TOPIC,
    "Nodes that hedge `z` deviations of demand; i supplies `shares[i, j]` per unit that j makes. "
    "Fields: `quantity[i]`, `sd[i]`, `hedged[i]`, `multiplier[i, j]`; the change in i's quantity "
    "per unit of j's input, `by_mean[i, j]`, `by_sd[i, j]`, `by_capacity[i, j]`; given `stock`, "
    "`runs_out[i]`, and `stock[i]` at `time`.",
    ("shares", "mean", "sd", "z"),
    {"capacity": "inf", "variance": '"independent"', "stock": "", "time": ""},
)
def _supply_network(call: Invocation) -> Objects:
    became = "the solution of q = min(shares * q + mean + z * sd, capacity)"
    why = "each node makes what it is asked for plus its safety stock, as far as its capacity goes"
    records.explain(call, "supply-network", became, why)
    return Objects.of([_network(row) for row in call.each_row()])


def _network(call: Invocation) -> Record:
    from scmdsl.analytics import supply_network

    arcs = members.arcs(call, "shares")
    names, variance = members.names(arcs.nodes), call.choice("variance", ("independent", "exact"))
    by_node = filter(call.has, ("mean", "sd", "z", "capacity", "stock"))
    given = {"shares": arcs.values} | {n: records.per_member(call, n, arcs.nodes) for n in by_node}
    if call.has("time"):
        given["time"] = records.scalar(call, "time")

    def solve(shares: Floats, time: Floats | None = None, **rest: Floats) -> SupplyNetwork:
        at = None if time is None else time.item()
        network = supply_network(
            arcs.matrix(shares), variance=variance, time=at, names=names, **rest
        )
        if network.rejoins is not None:
            supplier, customer = network.rejoins
            _note_rejoining(call, names[supplier], names[customer], variance)
        return network

    return Computed(call, given, solve, _fields(call, arcs.nodes))


def _fields(call: Invocation, nodes: Domain) -> dict[str, Field]:
    def by_node(name: str, *needs: str) -> Field:
        def refuse(_: object) -> Value:
            hint = f"add {' and '.join(f'`{n} = …`' for n in missing)} to this call"
            message = f"`{name}` needs the network's {' and '.join(f'`{n}`' for n in missing)}"
            raise call.site().fail("wrong-arguments", message, hint)

        if missing := [argument for argument in needs if not call.has(argument)]:
            return Whole(refuse)
        return Numbers(lambda network, at: getattr(network, name)[at], (nodes,))

    def by_pair(name: str) -> Field:
        return Numbers(lambda network, i, j: getattr(network, name)(i, j), (nodes, nodes))

    fields = {name: by_node(name) for name in ("quantity", "sd", "hedged")}
    fields |= {name: by_pair(name) for name in ("multiplier", "by_mean", "by_sd", "by_capacity")}
    return fields | {
        "runs_out": by_node("runs_out", "stock"),
        "stock": by_node("stock", "stock", "time"),
    }


def _note_rejoining(call: Invocation, supplier: Key, customer: Key, variance: str) -> None:
    how = f"`{supplier}` supplies `{customer}` by more than one path"
    if supplier == customer:
        how = f"what `{supplier}` makes comes back to it by a loop"
    message = f'supply paths rejoin ({how}), so "independent" gives a lower variance than "exact"'
    hint = 'add `variance = "exact"` to count that orders along those paths rise and fall together'
    span = call.site("variance").node.span
    call.evaluator.ledger.say(
        note("paths-rejoin", message, span, None if variance == "exact" else hint)
    )
