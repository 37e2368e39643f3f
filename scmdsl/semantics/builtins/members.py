"""The periods and the nodes that a record's arguments are indexed by."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from scmdsl.algebra.forms import Quantity
from scmdsl.arrays import Floats, Ints, Key
from scmdsl.semantics.builtins import records
from scmdsl.semantics.builtins.invocation import Invocation
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.values import Family, Grid, Lists


def names(domain: Domain) -> list[Key]:
    if domain.arity == 1:
        return domain.texts.keys(domain.columns[0])
    return [", ".join(map(str, member)) for member in domain.members()]


def periods(call: Invocation, *candidates: str) -> Domain:
    """The members of the first of these arguments that has a value per period."""
    for name in filter(call.has, candidates):
        if isinstance(value := call.value(name), Family | Grid | Lists):
            domain = call.as_family(call.site(name), value)[0]
            if domain.arity != 1:
                site = call.site(name)
                message = f"`{name}` takes one subscript, and {site.text} has {domain.arity}"
                hint = "take a slice, as in `calls[i, *]`, or number the periods with one index"
                raise site.fail("wrong-subscripts", message, hint, 0)
            return domain
    message = f"`{call.node.function.text}` needs a value per period, to know what the periods are"
    hint = "index the arrivals, as in `param arrivals[1..24] = 5`, or give a column or a list"
    raise call.site(candidates[0]).fail("wrong-kind", message, hint, 0)


@dataclass(frozen=True)
class Arcs:
    """Arc k runs from node `tails[k]` to `heads[k]` and carries `values[k]`."""

    nodes: Domain
    tails: Ints
    heads: Ints
    values: Quantity

    def matrix(self, values: Floats) -> Any:
        from scipy.sparse import coo_array

        return coo_array((values, (self.tails, self.heads)), shape=(len(self.nodes),) * 2)


def arcs(call: Invocation, name: str) -> Arcs:
    """An argument with a value per pair. The nodes are those of the sets that its ends are from."""
    site, value = call.site(name), call.value(name)
    pairs, entries = (
        call.as_family(site, value) if isinstance(value, Family | Grid) else (None, value)
    )
    if pairs is None or pairs.arity != 2:
        hint = f"give a column of `arcs`, or a name such as `param {name}[N, N] = …`"
        raise site.fail("wrong-kind", f"{site.text} is not indexed by pairs", hint, 0)
    ends = pairs.ends or tuple(axis.universe for axis in pairs.axes)
    known = [end.columns[0] for end in ends if end is not None]
    codes = np.concatenate([*known, np.column_stack(pairs.columns).ravel()])
    codes = codes[np.sort(np.unique(codes, return_index=True)[1])]
    if not len(codes):
        raise site.fail("empty", f"{site.text} has no pairs", "check its set and its filter", 0)
    nodes = Domain(call.evaluator.texts, (codes,), pairs.axes[:1])
    tails, heads = (nodes.find([column]) for column in pairs.columns)
    values = site.within(np.zeros(len(pairs), dtype=np.int64)).quantity(entries)
    return Arcs(nodes, tails, heads, records.sure(call, name, values))
