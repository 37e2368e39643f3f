"""`tour` and `routes`: their arguments, joined to the nodes and arcs."""

from dataclasses import dataclass, replace

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import DECIDED, RECOURSE, WHOLE
from scmdsl.algebra.describe import number
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import Span, suggestion
from scmdsl.program import Windows
from scmdsl.semantics.builtins.declaration import builtin
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.values import Family, Grid, Lists, Objects

TOPIC = "Routing"
_TIMES = ("travel", "service", "earliest", "latest")


@dataclass(frozen=True)
class RouteRule:
    """Arc k of `arcs` runs from node `tails[k]` to `heads[k]`, and `used[k]` is its variable."""

    variable: str
    nodes: Domain
    arcs: Domain
    tails: Ints
    heads: Ints
    used: Quantity
    span: Span
    depot: int | None = None
    min_vehicles: int = 0
    max_vehicles: int | None = None
    load: Quantity | None = None
    capacity: float = np.inf
    reliability: float | None = None
    windows: Windows | None = None


def _network(call: Invocation) -> RouteRule:
    site, evaluator = call.site("x"), call.evaluator
    hint = "declare `var x[Roads] binary` over arcs, and pass `x`"
    value = call.value("x")
    arcs, entries = call.as_family(site, value)
    used = forms.simplest(site.within(np.zeros(len(arcs), dtype=np.int64)).quantity(entries))
    if arcs.arity != 2:
        raise site.fail("wrong-kind", f"{site.text} is not indexed by pairs of nodes", hint)
    if not evaluator.solved and len(arcs) and not _are_binaries(call, used):
        raise site.fail("wrong-kind", f"{site.text} is not a binary variable", hint)
    if arcs.ends:
        codes = np.concatenate([end.columns[0] for end in arcs.ends])
    else:
        codes = np.column_stack(arcs.columns).ravel()
    codes = codes[np.sort(np.unique(codes, return_index=True)[1])]
    nodes = Domain(evaluator.texts, (codes,), arcs.axes[:1])
    tails, heads = (nodes.find([column]) for column in arcs.columns)
    return RouteRule(site.family(value).name, nodes, arcs, tails, heads, used, call.node.span)


def _are_binaries(call: Invocation, used: Quantity) -> bool:
    if not isinstance(used, Forms) or (used.counts != 1).any():
        return False
    atoms, at = call.evaluator.atoms, used.atoms
    plain = (used.weights == 1).all() and not used.constant.any() and len(np.unique(at)) == len(at)
    whole = atoms.flags[at] == DECIDED | WHOLE
    return bool(
        plain and whole.all() and (atoms.lower[at] >= 0).all() and (atoms.upper[at] <= 1).all()
    )


@builtin(
    "tour", TOPIC, "A constraint: the chosen arcs are one round trip through every node.", ("x",)
)
def _tour(call: Invocation) -> Objects:
    rules = [_network(row) for row in call.each_row()]
    if any(len(rule.nodes) < 2 for rule in rules):
        raise call.site("x").fail("empty", "a tour needs at least two nodes", "check the arcs' set")
    return Objects.of(rules)


@builtin(
    "routes",
    TOPIC,
    "A constraint: the chosen arcs are round trips from the depot that visit every other "
    "node once.",
    ("x", "depot"),
    dict.fromkeys(("vehicles", "max_vehicles", "load", "capacity", "reliability", *_TIMES), ""),
)
def _routes(call: Invocation) -> Objects:
    for given, needed in (
        ("load", "capacity"),
        ("capacity", "load"),
        ("reliability", "load"),
        *((name, "travel") for name in _TIMES[1:]),
    ):
        if call.has(given) and not call.has(needed):
            message = f"`{given}` means nothing without `{needed}`"
            raise call.site(given).fail("wrong-arguments", message, f"add `{needed} = …`")
    if call.has("vehicles") and call.has("max_vehicles"):
        hint = "`vehicles` is exactly that many, `max_vehicles` at most; keep one"
        raise call.site("max_vehicles").fail("wrong-arguments", "the fleet is given twice", hint)
    return Objects.of([_route_rule(row) for row in call.each_row()])


def _route_rule(call: Invocation) -> RouteRule:
    rule = _network(call)
    depot = _depot(call, rule.nodes)
    fleet = "vehicles" if call.has("vehicles") else "max_vehicles"
    unlimited = not call.has(fleet) or (fleet == "max_vehicles" and call.number(fleet) == np.inf)
    capacity = call.numbers("capacity", np.inf)
    call.require("capacity", capacity, capacity >= 0, "at least 0")
    return replace(
        rule,
        depot=depot,
        min_vehicles=call.integer("vehicles"),
        max_vehicles=None if unlimited else call.integer(fleet),
        load=_loads(call, rule.nodes, depot) if call.has("load") else None,
        capacity=float(capacity[0]),
        reliability=float(call.probabilities("reliability")[0])
        if call.has("reliability")
        else None,
        windows=_windows(call, rule, depot) if call.has("travel") else None,
    )


def _depot(call: Invocation, nodes: Domain) -> int:
    site = call.site("depot")
    codes = site.keys(call.value("depot"), "`depot`")[0].codes
    depot = int(nodes.find([codes])[0])
    if depot < 0:
        name = nodes.texts.show(codes)
        hint = suggestion(name, map(str, nodes.texts.keys(nodes.columns[0])), "nodes")
        raise site.fail("outside-set", f"the depot `{name}` is not one of the nodes", hint)
    return depot


def _loads(call: Invocation, nodes: Domain, depot: int) -> Quantity:
    """The depot needs no load of its own, and any that it has is not carried."""
    stops = np.delete(np.arange(len(nodes)), depot)
    loads = forms.simplest(call.per_member("load", nodes.take(stops)))
    if call.evaluator.atoms.flags_of(loads) & (DECIDED | RECOURSE):
        call.site("load").numbers(loads, "`load`")
    if isinstance(loads, np.ndarray):
        _not_negative(call, "load", loads, nodes.take(stops))
    order = np.insert(np.arange(len(stops)), depot, len(stops))
    return forms.take(forms.stack([loads, np.zeros(1)]), order)


def _not_negative(call: Invocation, name: str, given: Floats, members: Domain) -> Floats:
    if (wrong := (given < 0) | np.isinf(given)).any():
        at = int(np.argmax(wrong))
        message = f"`{name}` is {number(given[at])} for `{members.show(at)}`"
        raise call.site(name).fail("bad-argument", message, "make it finite and at least 0")
    return given


def _windows(call: Invocation, rule: RouteRule, depot: int) -> Windows:
    nodes, stops = rule.nodes, np.delete(np.arange(len(rule.nodes)), depot)

    def per_node(name: str, default: float) -> Floats:
        found = np.empty(len(nodes))
        found[stops] = call.numbers_per_member(name, nodes.take(stops), default)
        found[depot] = call.numbers_per_member(
            name, nodes.take(np.array([depot])), default, default
        )[0]
        return found

    service = _not_negative(call, "service", per_node("service", 0.0), nodes)
    if call.has("service") and not isinstance(call.value("service"), Family | Grid | Lists):
        service[depot] = 0.0  # one number is the time at each stop
    travel = _not_negative(call, "travel", call.numbers_per_member("travel", rule.arcs), rule.arcs)
    earliest, latest = per_node("earliest", 0.0), per_node("latest", np.inf)
    if (wrong := ~np.isfinite(earliest) | (earliest > latest)).any():
        at = int(np.argmax(wrong))
        message = (
            f"the window of `{nodes.show(at)}` runs from {number(earliest[at])} to "
            f"{number(latest[at])}"
        )
        raise call.site("earliest").fail(
            "bad-argument", message, "make `earliest` finite and at most `latest`"
        )
    return Windows(travel, service, earliest, latest)
