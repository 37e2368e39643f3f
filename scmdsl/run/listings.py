"""The values of variables, scenarios and reports, as listings."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np

from scmdsl.algebra import forms
from scmdsl.answer import Cell, Kind, Listing, Scenario
from scmdsl.arrays import Floats, Ints
from scmdsl.semantics.convert import Site, is_set
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.evaluator import Evaluator
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.rehearsal import refuse_random
from scmdsl.semantics.replay import Plan, Responses
from scmdsl.semantics.values import Cells, Family, Grid, Keys, Mixed, Tuples, Value
from scmdsl.syntax import nodes


def index_names(domain: Domain, index: nodes.Index | None = None) -> tuple[str, ...]:
    """A heading for each subscript: the set that it runs over, or else its index, made unique."""
    names: list[str] = []
    own = [name.text for item in index.items for name in item.names] if index else []
    own = own if len(own) == domain.arity else ["index"] * domain.arity
    for axis, fallback in zip(domain.axes, own, strict=True):
        source = axis.universe.name if axis.universe else domain.name if domain.arity == 1 else None
        names.append(source or (axis.homes[0].name if axis.homes else fallback))
    if domain.ends and len(names) == 2 and names[0] == names[1]:
        return "from", "to"
    return tuple(
        f"{name}_{k}" if names.count(name) > 1 else name for k, name in enumerate(names, 1)
    )


def cells(numbers: Floats) -> list[Cell]:
    """Whole numbers as integers."""
    whole = (numbers == np.rint(numbers)) & (np.abs(numbers) < 2**53)
    found = numbers.astype(object)
    found[whole] = numbers[whole].astype(np.int64).astype(object)
    return list(found.tolist())


def variables(model: BoundModel, plan: Plan) -> dict[str, Listing]:
    means = np.zeros(model.written)
    for responses in plan.responses:
        means[responses.decisions] = responses.values @ responses.scenarios.weights
    arcs = [forms.as_forms(rule.used).atoms for c in model.constraints for rule in c.routes]
    found = {}
    for variable in model.variables:
        name, domain, later = variable.name, variable.domain, variable.node.recourse
        values = means[variable.atoms] if later else plan.values[name]
        headings = index_names(domain, variable.node.index)
        is_arcs = any(np.isin(atoms[:1], variable.atoms).any() for atoms in arcs)
        if is_arcs:
            domain, values = domain.take(np.flatnonzero(values)), values[values != 0]
        found[name] = Listing(
            name, "recourse" if later else "var", headings, domain.members, cells(values), is_arcs
        )
    return found


def scenarios(model: BoundModel, plan: Plan) -> list[Scenario]:
    return [
        scenario
        for group, responses in enumerate(plan.responses, 1)
        for scenario in _scenarios(model, responses, group)
    ]


def _scenarios(model: BoundModel, responses: Responses, group: int) -> list[Scenario]:
    table, count = responses.scenarios, len(responses.scenarios)
    drawn = np.array(list(table.values.values())).reshape(len(table.values), count)
    random = by_case("random", model.randoms, np.array(list(table.values), dtype=np.int64), drawn)
    decided = {v.name: (v.domain, v.atoms) for v in model.variables}
    recourse = by_case("recourse", decided, responses.decisions, responses.values)
    return [
        Scenario(*case, group)
        for case in zip(table.weights.tolist(), random, recourse, strict=True)
    ]


def by_case(
    kind: Kind, names: dict[str, tuple[Domain, Ints]], leaves: Ints, values: Floats
) -> list[list[Listing]]:
    """For each column of `values`, whose rows are these leaves, a listing per name among them."""
    row_of = dict(zip(leaves.tolist(), range(len(leaves)), strict=True))
    found: list[list[Listing]] = [[] for _ in range(values.shape[1])]
    for name, (domain, atoms) in names.items():
        present = np.flatnonzero(np.isin(atoms, leaves))
        if len(present):
            members = cache((domain.take(present) if domain.arity else domain).members)
            rows = values[[row_of[atom] for atom in atoms[present].tolist()]]
            for listings, column in zip(found, rows.T, strict=True):
                listings.append(Listing(name, kind, index_names(domain), members, cells(column)))
    return found


def report(evaluator: Evaluator, node: nodes.Definition) -> Listing:
    name, value = node.name.text, evaluator.lookup(node.name.text)
    site, domain = Site(evaluator, node.value, Frame()), Domain(evaluator.texts, ())
    if is_set(value):
        sets = site.sets(value)
        domain = sets.members.take(sets.positions())
        value = np.ones(len(domain))
    elif isinstance(value, Family | Grid):
        family = site.family(value)
        at = family.sets.positions()
        domain = family.sets.members if family.sets.shared else family.sets.members.take(at)
        value = family.fetch(at)
    site = Site(evaluator, node.value, Frame(len(domain)))
    return Listing(
        name, "report", index_names(domain, node.index), domain.members, _report_cells(site, value)
    )


def _report_cells(site: Site, value: Value) -> Sequence[Cell]:
    if isinstance(value, Mixed):
        found: list[Cell] = [None] * site.frame.size
        for rows, part in value.pieces():
            for row, cell in zip(
                rows.tolist(), _report_cells(site.within(rows), part), strict=True
            ):
                found[row] = cell
        return found
    if isinstance(value, Cells) and not np.isnan(value.table.numbers(value, missing=True)).any():
        value = value.table.numbers(value)
    if isinstance(value, Keys | Cells | Tuples):
        columns = [site.evaluator.texts.keys(key.codes) for key in site.keys(value)]
        return (
            columns[0]
            if len(columns) == 1
            else [", ".join(map(str, m)) for m in zip(*columns, strict=True)]
        )
    refuse_random(site, value)
    return cells(site.numbers(value))
