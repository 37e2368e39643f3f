"""The outcomes that held-out tables record."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from scmdsl.algebra import forms
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Diagnostic, ModelError, error, listing, note
from scmdsl.probability.kinds import Kind
from scmdsl.semantics.binder import bind
from scmdsl.semantics.builtins.forecasts import Forecast
from scmdsl.semantics.inputs import Inputs
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.names import Names
from scmdsl.semantics.values import Family, Objects
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import calls_of
from scmdsl.workbench.simulate.world import rewritten


@dataclass
class History:
    """`columns[leaf]` lists a leaf's observed values, all of one length."""

    columns: dict[int, Floats] = field(default_factory=dict)
    notes: list[Diagnostic] = field(default_factory=list)

    @property
    def count(self) -> int:
        return max(map(len, self.columns.values()), default=0)


def feeding(document: nodes.Document, function: str, tables: Collection[str]) -> set[str]:
    """Those of the tables that calls of this built-in read."""
    names = Names(document)
    calls = [call for each in document.statements for call in calls_of(each, {function})]
    return names.closure(name for call in calls for name in names.used_in(call)) & set(tables)


def observations(model: BoundModel, tables: Collection[str]) -> dict[int, Floats]:
    """Every `Empirical` leaf that reads one of the tables, with its values in their order."""
    space, names, found = model.evaluator.space, model.evaluator.names, dict[int, Floats]()
    for name, (_, leaves) in model.randoms.items():
        if not names.closure([name]).isdisjoint(tables):
            observed = [leaf for leaf in leaves.tolist() if space.kind(leaf) == Kind.OBSERVED]
            for members in space.by_source(observed):
                table = space.table(members)
                found |= table.values if table else {}
    return found


def forecast_outcomes(
    model: BoundModel, inputs: Inputs, tables: Collection[str]
) -> dict[int, Floats]:
    """The plan's own forecasts, plus each error that their method makes on the held-out tables."""
    names, found = model.evaluator.names, dict[int, Floats]()
    for name, node in names.declarations.items():
        if not calls_of(node, {"Forecast"}) or names.closure([name]).isdisjoint(tables):
            continue
        planned = list(_records(model, name))
        tested = list(_records(_backtested(model, name, inputs), name)) if planned else []
        if not planned or [each.name for each in planned] != [each.name for each in tested]:
            message = f"the forecasts of `{name}` cannot be matched with the held-out table's"
            hint = "give each its own `let F = Forecast(…)`, and the table the same series"
            raise error("bad-history", message, node.span, hint)
        for ours, theirs in zip(planned, tested, strict=True):
            found |= _shifted(ours, theirs.result.errors, node)
    return found


def _backtested(model: BoundModel, name: str, inputs: Inputs) -> BoundModel:
    """Just the forecast, on all of the held-out rows unless its drivers need some ahead."""
    needed = model.evaluator.names.closure([name])
    kept = tuple(
        each
        for each in model.document.statements
        if isinstance(each, nodes.Declaration) and each.name.text in needed
    )
    inputs = replace(
        inputs,
        params={key: value for key, value in inputs.params.items() if key in needed},
        data={key: value for key, value in inputs.data.items() if key in needed},
    )
    try:
        return bind(replace(model.document, statements=rewritten(kept, _to_the_end)), inputs)
    except ModelError as failure:
        try:
            return bind(replace(model.document, statements=kept), inputs)
        except ModelError:
            raise failure from None


def _to_the_end(node: nodes.Node) -> nodes.Node:
    if isinstance(node, nodes.Call) and node.function.text == "Forecast":
        return replace(node, named=tuple(each for each in node.named if each.name.text != "until"))
    return node


def _records(model: BoundModel, name: str) -> Iterator[Forecast]:
    value = model.evaluator.lookup(name)
    if isinstance(value, Family):
        value = value.fetch(value.sets.positions())
    if isinstance(value, Objects):
        yield from (each for each in value.each() if isinstance(each, Forecast))


def _shifted(planned: Forecast, errors: Sequence[Floats], node: nodes.Node) -> dict[int, Floats]:
    demand, result = planned.field("demand", node.span), planned.result
    assert isinstance(demand, Family)
    steps = demand.fetch(np.arange(len(errors)))
    assert isinstance(steps, forms.Forms | np.ndarray)
    leaves = forms.as_forms(steps).atoms
    origins = min(map(len, errors))
    return {
        leaf: point * np.exp(missed[:origins]) if result.log else point + missed[:origins]
        for leaf, point, missed in zip(leaves.tolist(), result.point, errors, strict=True)
    }


def aligned(model: BoundModel, columns: Mapping[int, Floats], leaves: Sequence[int]) -> History:
    """Histories of one length go row by row; shorter ones are drawn from instead."""
    space, used = model.evaluator.space, [leaf for leaf in leaves if leaf in columns]
    lengths = {leaf: len(columns[leaf]) for leaf in used}
    count = max(lengths.values(), default=0)
    found = History({leaf: columns[leaf] for leaf in used if lengths[leaf] == count})
    for length in sorted(set(lengths.values()) - {count}):
        generator = space.random(length, count)
        rows = np.resize(generator.permutation(length), count)
        found.columns |= {leaf: columns[leaf][rows] for leaf in used if lengths[leaf] == length}
    if len(set(lengths.values())) > 1:
        message = "the held-out histories differ in length, so the shorter ones are used again"
        found.notes.append(note("uneven-history", message))
    drawn = [leaf for leaf in leaves if leaf not in columns and space.kind(leaf) != Kind.SURE]
    if used and drawn:
        names = listing((f"`{space.atoms.leaf_name(leaf)}`" for leaf in drawn[:50]), 3)
        message = f"the history does not record {names}, so each observation gets a fresh draw"
        found.notes.append(note("partly-drawn", message))
    return found
