"""Subscripts and slices."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra import forms, operations
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.functions import Function
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import ModelError, suggestion
from scmdsl.semantics import values
from scmdsl.semantics.convert import Site, quote
from scmdsl.semantics.domain import Domain, product
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import is_text, number_codes
from scmdsl.semantics.tables import BoundTable
from scmdsl.semantics.values import (
    Cells,
    Family,
    Grid,
    Mixed,
    Objects,
    Sets,
    Value,
)
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator


def evaluate_subscript(evaluator: Evaluator, node: nodes.Subscript, frame: Frame) -> Value:
    if isinstance(node.base, nodes.Name) and node.base.text not in frame.names:
        base = evaluator.lookup(node.base.text)  # one row is enough: all rows share it
    else:
        base = evaluator.value(node.base, frame)
    return _subscript(Site(evaluator, node, frame), node, base)


def _subscript(site: Site, node: nodes.Subscript, base: Value) -> Value:
    evaluator, frame = site.evaluator, site.frame
    if isinstance(base, Mixed):
        pieces = [(rows, _subscript(site.within(rows), node, part)) for rows, part in base.pieces()]
        return values.merge(pieces, frame.size)
    table = base.items[0] if isinstance(base, Objects) and len(base.items) == 1 else None
    if not isinstance(table, BoundTable) and not (
        isinstance(base, Grid) or (isinstance(base, Family) and base.sets.shared)
    ):
        raise _not_indexed(site, node, base)
    items = [None if isinstance(i, nodes.Star) else evaluator.value(i, frame) for i in node.items]
    items = [forms.simplest(item) if isinstance(item, Forms) else item for item in items]
    if any(isinstance(item, Forms) for item in items):
        if isinstance(table, BoundTable):
            base = _matrix(site, node, table, items[-1])
        return _by_decision(site, node, base, items)
    probes: list[Ints | None] = []
    for part, item in zip(node.items, items, strict=True):
        if item is None:
            probes.append(None)
        else:
            probes += [key.codes for key in Site(evaluator, part, frame).keys(item, "a subscript")]
    if isinstance(table, BoundTable):
        return _cell(site, table, probes)
    codes = [probe for probe in probes if probe is not None]
    if isinstance(base, Grid) and len(codes) == len(probes):
        return _grid_cell(site, base, codes)
    family = site.family(base)
    _check_arity(site, family.name, family.sets.members, len(probes))
    if len(codes) < len(probes):
        return _slice(site, family, probes)
    return family.fetch(positions(site, family.name, family.sets.members, codes))


def _not_indexed(site: Site, node: nodes.Subscript, base: Value) -> ModelError:
    name = quote(node.base.span)
    if isinstance(node.base, nodes.Subscript):
        hint = "put all the subscripts in one pair of brackets, as in `x[i, j]`"
    elif isinstance(base, Sets):
        hint = "use `first(S)`, `last(S)` or `previous(t, S)`, or run over it with `i in S`"
    elif isinstance(base, Cells):
        hint = "an index already carries its row: write `i.cost`, or `Table.cost[i]`"
    else:
        hint = "drop the brackets, or declare it with an index, as in `x[Stores]`"
    return site.fail("not-indexed", f"{name} takes no subscript", hint)


def _check_arity(site: Site, name: str, domain: Domain, given: int) -> None:
    if given == domain.arity:
        return
    example = f"such as `{domain.label(name, 0)}`" if len(domain) else "as in its declaration"
    hint = f"name a whole member, {example}"
    if given < domain.arity:
        hint += f"; `sum({name}[i, *])` adds up over a subscript"
    elif "." in name and domain.arity == 1:
        hint += "; to look rows up by several columns, declare the table with `key (day, store)`"
    message = f"`{name}` takes {domain.arity} subscript{'s' * (domain.arity != 1)}, not {given}"
    raise site.fail("wrong-subscripts", message, hint)


def positions(site: Site, name: str, domain: Domain, codes: list[Ints]) -> Ints:
    """Where these members are in the domain; one that is not there is an error."""
    found = domain.find(codes)
    if len(found) and found.min() < 0:
        row = int(np.argmax(found < 0))
        raise _outside(site, name, domain, [int(column[row]) for column in codes], row)
    return found


def _outside(
    site: Site, name: str, domain: Domain, member: list[int], row: int | None
) -> ModelError:
    message = f"there is no `{name}[{domain.texts.show(member)}]`"
    return site.fail("outside-set", message, _why_outside(name, domain, member), row)


def _why_outside(name: str, domain: Domain, member: list[int]) -> str:
    if not len(domain):
        return f"`{name}` has no members"
    if domain.arity == 2 and domain.find([np.array([code]) for code in member[::-1]])[0] >= 0:
        swapped = domain.texts.show(member[::-1])
        return f"there is a `{name}[{swapped}]`; swap the subscripts, or use only pairs that exist"
    for axis, code in enumerate(member):
        within = domain.axes[axis].universe or Domain(domain.texts, (domain.distinct(axis),))
        if within.find([np.array([code])])[0] < 0:
            return _not_a_member(within, code)
    pairs = f"`{domain.name}`" if domain.name else "its index"
    return f"run over the members of {pairs}, or filter with `if (i, j) in …`"


def _not_a_member(domain: Domain, code: int) -> str:
    codes = domain.distinct(0)
    if len(codes) and not is_text(codes).any() and not is_text(np.array([code]))[0]:
        keys = domain.texts.keys(codes)
        return (
            f"the members run from {min(keys)} to {max(keys)}; leave this case out with a filter "
            "such as `[t in T if t > 1]`, or give it a value with `if … then … else …`"
        )
    known = map(str, domain.texts.keys(domain.columns[0]))
    return suggestion(str(domain.texts.key(code)), known, "members")


def _slice(site: Site, family: Family, probes: list[Ints | None]) -> Family:
    domain = family.sets.members
    fixed = {axis: probe for axis, probe in enumerate(probes) if probe is not None}
    if not fixed:
        return Family(family.name, Sets.of(domain, site.frame.size), family.fetch)
    counts, found = domain.match(list(fixed), list(fixed.values()))
    if not counts.all():
        for axis, codes in fixed.items():
            universe = domain.axes[axis].universe
            if universe is not None and (missing := universe.find([codes]) < 0).any():
                row = int(np.argmax(missing))
                shown = ", ".join("*" if p is None else domain.texts.show([p[row]]) for p in probes)
                hint = _not_a_member(universe, int(codes[row]))
                raise site.fail("outside-set", f"there is no `{family.name}[{shown}]`", hint, row)
    free = [axis for axis in range(domain.arity) if axis not in fixed]
    columns = tuple(domain.columns[axis][found] for axis in free)
    members = Domain(domain.texts, columns, tuple(domain.axes[axis] for axis in free))
    return Family(family.name, Sets.ragged(members, counts), lambda at: family.fetch(found[at]))


def _grid_cell(site: Site, grid: Grid, codes: list[Ints]) -> Value:
    arity = sum(factor.arity for factor in grid.factors)
    if len(codes) != arity:
        message = f"`{grid.name}` takes {arity} subscript{'s' * (arity != 1)}, not {len(codes)}"
        first = ", ".join(f.texts.show(c[0] for c in f.columns) for f in grid.factors if len(f))
        hint = f"give one for each of its indices, as in `{grid.name}[{first}]`"
        raise site.fail("wrong-subscripts", message, hint)
    found, used = [], 0
    for factor in grid.factors:
        found.append(factor.find(codes[used : used + factor.arity]))
        if (missing := found[-1] < 0).any():
            row = int(np.argmax(missing))
            message = f"there is no `{grid.name}[{factor.texts.show(c[row] for c in codes)}]`"
            raise site.fail("outside-set", message, _not_a_member(factor, codes[used][row]), row)
        used += factor.arity
    return grid.fetch(found)


def _needs_row_and_column(site: Site, table: BoundTable) -> ModelError:
    return site.fail(
        "wrong-subscripts",
        f"`{table.name}` is a table, so it needs a row and a column",
        f"write `{table.name}.{table.field_names[-1]}[i]`, or `{table.name}[i, j]` where the "
        "member `j` names a column",
    )


def _named_columns(site: Site, table: BoundTable, names: Ints) -> Ints:
    columns = np.empty(len(names), dtype=np.int64)
    for code, places in values.groups(names):
        name = str(site.evaluator.texts.key(code))
        if (position := table.position(name)) is None:
            raise table.no_column(name, site.node.span)
        columns[places] = position
    return columns


def _cell(site: Site, table: BoundTable, probes: list[Ints | None]) -> Value:
    """`T[row, c]`: the last subscript names the column."""
    *rows, names = probes
    if len(rows) != table.domain.arity or names is None:
        raise _needs_row_and_column(site, table)
    columns = _named_columns(site, table, names)
    codes = [probe for probe in rows if probe is not None]
    if len(codes) == len(rows):
        return Cells(table, columns, positions(site, table.name, table.domain, codes))
    pieces = [
        (at, _slice(site.within(at), table.family(c), [p if p is None else p[at] for p in rows]))
        for c, at in values.groups(columns)
    ]
    return values.merge(pieces, site.frame.size)


def _matrix(site: Site, node: nodes.Subscript, table: BoundTable, names: Value | None) -> Family:
    """A table's cells by row and column, for the columns that the last subscript names."""
    if names is None or len(node.items) < 2:
        raise _needs_row_and_column(site, table)
    keys = Site(site.evaluator, node.items[-1], site.frame).keys(names, "a column's name")
    named = Domain(site.evaluator.texts, (np.unique(keys[0].codes),))
    columns = _named_columns(site, table, named.columns[0])
    domain = product(site.evaluator.texts, (table.domain, named))
    rows, places = np.divmod(np.arange(len(domain)), len(named))
    return Family.of(table.name, domain, Cells(table, columns[places], rows))


def _by_decision(
    site: Site, node: nodes.Subscript, base: Value, items: list[Value | None]
) -> Value:
    """Data looked up by a decision or an outcome: a function of it, like any other."""
    evaluator, family = site.evaluator, site.family(base)
    domain = family.sets.members
    entries = Site(evaluator, node.base, Frame(len(domain))).numbers(
        family.fetch(np.arange(len(domain))), "a name that a decision picks a member of"
    )
    # Data subscripts may be text, so they travel as their rank on their axis.
    arguments: list[Quantity] = []
    decoders: list[Ints | None] = []
    for part, item in zip(node.items, items, strict=True):
        if item is None:
            hint = "write the sum with a generator"
            raise site.fail("needs-data", "a slice cannot be picked by a decision", hint)
        if isinstance(item, Forms):
            arguments.append(item)
            decoders.append(None)
            continue
        for key in Site(evaluator, part, site.frame).keys(item, "a subscript"):
            distinct, ranks = np.unique(key.codes, return_inverse=True)
            arguments.append(ranks.astype(np.float64))
            decoders.append(distinct)
    _check_arity(site, family.name, domain, len(arguments))

    def decode(columns: tuple[Floats, ...]) -> list[Ints]:
        pairs = zip(columns, decoders, strict=True)
        return [number_codes(c) if d is None else d[np.nan_to_num(c).astype(int)] for c, d in pairs]

    def look_up(*columns: Floats) -> Floats:
        shaped = np.broadcast_arrays(*columns)
        found = domain.find(decode(tuple(column.ravel() for column in shaped)))
        return np.append(entries, np.nan)[found].reshape(shaped[0].shape)

    def complain(point: tuple[float, ...]) -> ModelError:
        member = [int(codes[0]) for codes in decode(tuple(np.array([x]) for x in point))]
        message = (
            f"{site.text} can reach `{family.name}[{domain.texts.show(member)}]`, which does "
            "not exist"
        )
        return site.fail("outside-set", message, "bound the subscript, or give that member a value")

    reach = (float(entries.min()), float(entries.max())) if len(entries) else (0.0, 0.0)
    function = Function(
        family.name, look_up, "a subscript within its set", range=reach, complain=complain
    )
    return operations.call(evaluator.atoms, function, arguments, node.span)
