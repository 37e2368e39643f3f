"""A dot: a column of a table or of a row, or a field of a record."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scmdsl.arrays import Ints
from scmdsl.diagnostics import error, nearest, suggestion
from scmdsl.semantics import values
from scmdsl.semantics.access import positions
from scmdsl.semantics.convert import Site, quote
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import number_codes
from scmdsl.semantics.tables import BoundTable, no_column
from scmdsl.semantics.values import (
    Family,
    Grid,
    Keys,
    Mixed,
    Objects,
    Record,
    Sets,
    Tuples,
    Value,
)
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator


def evaluate_field(evaluator: Evaluator, node: nodes.Field, frame: Frame) -> Value:
    return _field(Site(evaluator, node, frame), node, evaluator.value(node.base, frame))


def _field(site: Site, node: nodes.Field, base: Value) -> Value:
    size = site.frame.size
    if isinstance(base, Mixed):
        return values.merge([(r, _field(site.within(r), node, p)) for r, p in base.pieces()], size)
    if isinstance(base, Objects):
        pieces = [
            (rows, values.broadcast(_object_field(site, node, base.items[item]), len(rows)))
            for item, rows in values.groups(base.which)
        ]
        return values.merge(pieces, size)
    if isinstance(base, Sets):
        return _set_column(site, node, base)
    if isinstance(base, Family | Grid):
        hint = f"pick a member first, as in `{node.base.span.text}[i].{node.name.text}`"
        raise site.fail("wrong-kind", f"{quote(node.base.span)} is indexed", hint)
    keys = Site(site.evaluator, node.base, site.frame).keys(base, "a member of a table")
    homes = base.homes if isinstance(base, Tuples) else keys[0].axis.homes
    table, column = _column(site, node, homes, keys)
    return table.cells(column, positions(site, table.name, table.domain, [k.codes for k in keys]))


def _column(
    site: Site, node: nodes.Field, homes: tuple[BoundTable, ...], keys: list[Keys]
) -> tuple[BoundTable, int]:
    name = node.name.text
    for table in homes:
        if (column := table.position(name)) is not None:
            return table, column
    others = [
        table.name
        for table in site.evaluator.tables
        if table.domain.arity == len(keys) and table.position(name) is not None
    ]
    if homes and (not others or nearest(name, homes[0].field_names)):
        raise no_column(homes[0].name, homes[0].field_names, name, node.name.span)
    base = node.base.span.text
    what = f"a row of `{homes[0].name}`, which has no column `{name}`" if homes else None
    raise error(
        "unknown-column",
        f"`{base}` is {what or 'not a row of a table, so it has no columns'}",
        node.span,
        f"name the table, as in `{others[0] if others else 'Table'}.{name}[{base}]`",
    )


def _set_column(site: Site, node: nodes.Field, sets: Sets) -> Family:
    """`Open.cost`, for a set that lists a table's rows."""
    domain = sets.members
    homes = domain.homes if domain.arity > 1 else domain.axes[0].homes
    table, column = _column(site, node, homes, [Keys(codes) for codes in domain.columns])

    def fetch(at: Ints) -> Value:
        """Only these rows are looked up, or each level of a recursion would pay for all."""
        asking = Site(site.evaluator, node, Frame(len(at)))
        codes = [codes[at] for codes in domain.columns]
        return table.cells(column, positions(asking, table.name, table.domain, codes))

    return Family(node.span.text, sets, fetch)


def _object_field(site: Site, node: nodes.Field, item: object) -> Value:
    name = node.name.text
    if isinstance(item, BoundTable):
        if (column := item.position(name)) is not None:
            return item.family(column)
        if name not in item.table.scalars:
            raise item.no_column(name, node.name.span)
        number = np.array([float(item.table.scalars[name])])
        return Keys(number_codes(number), item.domain.axes[0]) if name == "depot" else number
    if not isinstance(item, Record):
        raise Site(site.evaluator, node.base, site.frame).mismatch(Objects.of([item]), "a record")
    if name not in item.fields:
        hint = suggestion(name, item.fields, "fields")
        raise error("unknown-field", f"this {item.kind} has no `{name}`", node.name.span, hint)
    return item.field(name, node.span)
