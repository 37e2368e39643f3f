"""A Pyomo model, with whatever was done to it, as a program again.

Pyomo's expressions are immutable, so a constraint that still holds the very expression it was
given is unchanged, and its row is taken from the arrays. Anything else is translated.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from operator import attrgetter
from typing import Any

import numpy as np

from scmdsl.arrays import Bools, Floats, Ints, Member
from scmdsl.diagnostics import Span, error, listing
from scmdsl.program import NO_OWNER, Block, Expression, Program, Rows
from scmdsl.solve.names import column_blocks, label, members_of, row_blocks, with_owners
from scmdsl.solve.pyomo_terms import Translator, unsupported


@dataclass(frozen=True)
class Emitted:
    """What was put in the model. Constraints are paired with the expressions they were given."""

    program: Program
    lower: Floats
    upper: Floats
    variables: list[Any]
    rows: list[tuple[Any, Any]]
    cones: list[tuple[Any, Any]]
    objective: Any


@dataclass(frozen=True)
class ReadBack:
    """Original columns keep their positions, and added ones follow.

    Row k of `program` stands for the original row `rows_kept[k]`; added rows follow those.
    `dropped_owners` lost a row or had one changed. `widened` says that a bound or a domain of an
    original column was relaxed.
    """

    program: Program
    rows_kept: Ints
    edited: bool = False
    objective_edited: bool = False
    dropped_owners: set[int] = field(default_factory=set)
    widened: bool = False

    def original_duals(self, duals: Floats, row_count: int) -> Floats:
        """Duals by original row, 0 for rows that are gone."""
        original = np.zeros(row_count)
        original[self.rows_kept] = duals[: len(self.rows_kept)]
        return original


def read_back(model: Any, emitted: Emitted) -> ReadBack:
    return _Reader(model, emitted).read()


class _Reader:
    def __init__(self, model: Any, emitted: Emitted) -> None:
        self.model = model
        self.emitted = emitted
        self.original = emitted.program
        self.added_variables: list[Any] = []

    @cached_property
    def columns(self) -> dict[int, int]:
        return {id(variable): k for k, variable in enumerate(self.emitted.variables)}

    def column_of(self, variable: Any) -> int:
        if id(variable) not in self.columns:
            self.columns[id(variable)] = len(self.columns)
            self.added_variables.append(variable)
        return self.columns[id(variable)]

    def read(self) -> ReadBack:
        import pyomo.core as pyo

        _refuse_other_components(self.model)
        active = self.model.component_data_objects(pyo.Constraint, active=True)
        others = {id(constraint): constraint for constraint in active}
        program, kept, dropped = self.read_constraints(others)
        program, objective_edited = self.read_objective(program)
        program, widened = self.read_variables(program)
        edited = program is not self.original
        return ReadBack(program, kept, edited, objective_edited, dropped, widened)

    def read_constraints(self, others: dict[int, Any]) -> tuple[Program, Ints, set[int]]:
        program, emitted = self.original, self.emitted
        kept = [r for r, (row, _) in enumerate(emitted.rows) if others.pop(id(row), None) is row]
        changed = {r for r in kept if emitted.rows[r][0].expr is not emitted.rows[r][1]}
        cones = [
            cone
            for cone, (constraint, relation) in zip(program.cones, emitted.cones, strict=True)
            if id(constraint) in others
            and constraint.expr is relation
            and others.pop(id(constraint)) is constraint
        ]
        rows_kept = np.array(kept, dtype=np.int64)
        if len(cones) < len(program.cones):
            program = replace(program, cones=cones)
        if len(kept) == len(emitted.rows) and not changed and not others:
            return program, rows_kept, set()
        lost = np.ones(len(emitted.rows), dtype=bool)
        lost[rows_kept] = False
        lost[list(changed)] = True
        owners = rows_kept[:0] if program.owners is None else program.owners[lost]
        program = self.with_rows(program, rows_kept, sorted(changed), list(others.values()))
        return program, rows_kept, set(owners.tolist()) - {NO_OWNER}

    def with_rows(
        self, program: Program, kept: Ints, changed: list[int], added: list[Any]
    ) -> Program:
        program = with_owners(program)
        assert program.owners is not None and program.describe_owner is not None
        constraints = [*(self.emitted.rows[r][0] for r in changed), *added]
        translated = [self.row(constraint) for constraint in constraints]
        count = len(program.rows)
        # Positions among the original rows followed by the translated ones.
        source = np.arange(count)
        source[changed] = count + np.arange(len(changed))
        order = np.concatenate([source[kept], count + np.arange(len(changed), len(constraints))])
        functions = dict(program.row_functions)
        functions |= {count + k: body.functions for k, (_, body) in enumerate(translated)}
        used = [program.owners.max(initial=-1), *(routing.owner for routing in program.routings)]
        first = int(max(used)) + 1
        names = [label(*_name_of(constraint)) for constraint in constraints]
        blocks = [_thinned(block, kept) for block in row_blocks(program)]
        return replace(
            program,
            rows=Rows.join([program.rows, *(row for row, _ in translated)]).take(order),
            row_functions={
                k: functions[r] for k, r in enumerate(order.tolist()) if functions.get(r)
            },
            row_blocks=blocks + _blocks_of(added, len(kept)),
            owners=np.concatenate([program.owners, first + np.arange(len(names))])[order],
            describe_owner=partial(_describe, program.describe_owner, first, names),
        )

    def row(self, constraint: Any) -> tuple[Rows, Expression]:
        translator = Translator(constraint.name, self.column_of)
        try:
            low, body, high = constraint.to_bounded_expression()
        except ValueError:
            raise unsupported(constraint.name, "a range with variables at its ends") from None
        terms = translator.expression(body)
        lower = -np.inf if low is None else translator.number(low) - terms.constant
        upper = np.inf if high is None else translator.number(high) - terms.constant
        starts = np.array([0, len(terms.columns)])
        columns, values = np.array(terms.columns, np.int64), np.array(terms.values, np.float64)
        return Rows(starts, columns, values, np.array([lower]), np.array([upper])), terms

    def read_objective(self, program: Program) -> tuple[Program, bool]:
        import pyomo.core as pyo

        active = list(self.model.component_data_objects(pyo.Objective, active=True))
        if len(active) > 1:
            raise error(
                "several-objectives",
                f"the Pyomo model has {len(active)} active objectives: "
                + listing(f"`{objective.name}`" for objective in active),
                hint=f"keep one, as with `m.{active[0].name}.deactivate()`",
            )
        terms, maximize, name = Expression(), False, program.objective_name
        if active:
            maximize = not active[0].is_minimizing()
            if active[0].expr is self.emitted.objective:
                same = maximize == program.maximize
                return (program if same else replace(program, maximize=maximize)), not same
            name = active[0].name
            terms = Translator(name, self.column_of).expression(active[0].expr)
        cost = np.zeros(program.size + len(self.added_variables))
        cost[list(terms.columns)] = terms.values
        program = replace(program, cost=cost, offset=terms.constant, maximize=maximize)
        return replace(program, objective_functions=terms.functions, objective_name=name), True

    def read_variables(self, program: Program) -> tuple[Program, bool]:
        emitted, added, size = self.emitted, self.added_variables, self.original.size
        lower, upper, integer = _domains(emitted.variables + added)
        same = (lower[:size] == emitted.lower) & (upper[:size] == emitted.upper)
        if not added and same.all() and (integer == program.integer).all():
            return program, False
        wider = (lower[:size] < emitted.lower) | (upper[:size] > emitted.upper)
        widened = bool((wider | (program.integer & ~integer[:size])).any())
        return replace(
            program,
            lower=lower,
            upper=upper,
            integer=integer,
            cost=np.pad(program.cost, (0, len(lower) - len(program.cost))),
            column_blocks=[*column_blocks(program), *_blocks_of(added, size)],
        ), widened


def _domains(variables: list[Any]) -> tuple[Floats, Floats, Bools]:
    """Bounds and integrality as they now stand. A fixed variable has equal bounds."""
    count = len(variables)
    domains = list(map(attrgetter("domain"), variables))
    identities = np.fromiter(map(id, domains), np.int64, count)
    integer = np.zeros(count, dtype=bool)
    _, firsts, kinds = np.unique(identities, return_index=True, return_inverse=True)
    for kind, first in enumerate(firsts.tolist()):
        if variables[first].is_integer():
            integer[kinds == kind] = True
        elif not variables[first].is_continuous():
            raise unsupported(variables[first].name, "a domain with gaps")
    # A missing bound comes as None, which NumPy reads as not a number.
    bounds = np.fromiter(map(attrgetter("bounds"), variables), np.dtype((float, 2)), count)
    lower = np.where(np.isnan(bounds[:, 0]), -np.inf, bounds[:, 0])
    upper = np.where(np.isnan(bounds[:, 1]), np.inf, bounds[:, 1])
    for k in np.flatnonzero(np.fromiter(map(attrgetter("fixed"), variables), bool, count)):
        if variables[k].value is None:
            name = variables[k].name
            message = f"`{name}` is fixed in the Pyomo model, but has no value"
            raise error("fixed-without-value", message, hint="give it one, as in `.fix(0)`")
        lower[k] = upper[k] = variables[k].value
        integer[k] &= lower[k] == round(lower[k])
    return lower, upper, integer


def _refuse_other_components(model: Any) -> None:
    import pyomo.core as pyo

    inert = {pyo.Var, pyo.Param, pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.Expression, pyo.Suffix}
    inert |= {pyo.BuildAction, pyo.BuildCheck, pyo.BooleanVar}
    understood = {pyo.Constraint, pyo.Objective, pyo.Block, pyo.Piecewise}
    for component in model.component_objects(active=True):
        if component.ctype not in inert | understood:
            raise unsupported(component.name, f"a `{component.ctype.__name__}`")


def _name_of(data: Any) -> tuple[str, Member]:
    index = data.index()
    member = () if index is None else index if isinstance(index, tuple) else (index,)
    return data.parent_component().name, member


def _blocks_of(added: Sequence[Any], start: int) -> list[Block]:
    """A block for each run of members of one component."""
    runs: list[tuple[str, list[Member]]] = []
    for name, member in map(_name_of, added):
        if not runs or runs[-1][0] != name:
            runs.append((name, []))
        runs[-1][1].append(member)
    blocks = []
    for name, members in runs:
        blocks.append(Block(name, start, start + len(members), members.copy))
        start += len(members)
    return blocks


def _thinned(block: Block, kept: Ints) -> Block:
    start, stop = np.searchsorted(kept, [block.start, block.stop]).tolist()

    def members() -> list[Member]:
        everyone = members_of(block)
        return [everyone[row - block.start] for row in kept[start:stop].tolist()]

    return replace(block, start=start, stop=stop, members=members)


def _describe(
    original: Callable[[int], tuple[str, Span | None]], first: int, names: list[str], owner: int
) -> tuple[str, Span | None]:
    return original(owner) if owner < first else (names[owner - first], None)
