"""A program as a Pyomo model under the user's names."""

from __future__ import annotations

import gc
import math
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.program import Block, Cone, Program
from scmdsl.solve.functions import UNARY, Algebra, Functions, finite
from scmdsl.solve.names import column_blocks, members_of, row_blocks
from scmdsl.solve.readback import Emitted, ReadBack, read_back
from scmdsl.solve.running import QUIET_THREAD

__all__ = ["PyomoModel", "ReadBack", "read_through_pyomo", "through_pyomo"]


@contextmanager
def collector_paused() -> Iterator[None]:
    """Millions of new objects would set off the collector again and again, to find nothing."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def import_pyomo() -> Any:
    """`pyomo.core`. If Pyomo sees SciPy being used it imports most of it, which takes long.

    So SciPy is hidden meanwhile, unless another thread might miss it.
    """
    others = (each for each in threading.enumerate() if each is not threading.current_thread())
    if "pyomo" not in sys.modules and all(each.name == QUIET_THREAD for each in others):
        import scipy

        del sys.modules["scipy"]
        try:
            import pyomo.common.dependencies
        finally:
            sys.modules["scipy"] = scipy
    import pyomo.core

    return pyomo.core


class PyomoModel:
    """`model` is the ConcreteModel; `variables` and `constraints` list it by column and row."""

    def __init__(self, program: Program) -> None:
        with collector_paused():
            self._build(program)

    def read(self) -> ReadBack:
        """The model as it now stands, edits included, as a program again."""
        with collector_paused():
            return read_back(self.model, self._emitted)

    def _build(self, program: Program) -> None:
        pyo = import_pyomo()
        self.model: Any = pyo.ConcreteModel(name="model")
        self.variables: list[Any] = []
        self.constraints: list[Any] = []
        unary = {name: getattr(pyo, name) for name in UNARY}
        self._algebra = Algebra(self.variables, unary, sum)
        columns, rows = column_blocks(program), row_blocks(program)
        goal = Block(program.objective_name, 0, 1)
        cones = Block("cone", 0, len(program.cones), helper=True)
        names = iter(_free_names(self.model, [*columns, *rows, goal, cones]))
        stated = _with_stated_bounds(program)
        for block in columns:
            self._add_variables(next(names), block, stated)
        self._by_column = np.fromiter(self.variables, dtype=object, count=program.size)
        relations = self._relations(program)
        for block in rows:
            own = relations[block.start : block.stop]
            self.constraints += self._add_constraints(next(names), block, own)
        objective = self._add_objective(next(names), program)
        relations = [self._cone(cone) for cone in program.cones]
        cone_constraints = self._add_constraints(next(names), cones, relations) if relations else []
        self._emitted = Emitted(
            program,
            stated.lower,
            stated.upper,
            self.variables,
            [(constraint, constraint.expr) for constraint in self.constraints],
            [(constraint, constraint.expr) for constraint in cone_constraints],
            objective.expr,
        )

    def _add_variables(self, name: str, block: Block, program: Program) -> None:
        import pyomo.core as pyo

        part = slice(block.start, block.stop)
        lower, upper, integer = program.lower[part], program.upper[part], program.integer[part]
        # One domain and one pair of bounds for the whole block is much the quickest to build.
        whole = bool(len(integer) and integer.all())
        low, high = (_commonest(lower), _commonest(upper)) if len(lower) else (0.0, 0.0)
        binary = whole and bool((lower >= 0).all() and (upper <= 1).all())
        domain = pyo.Binary if binary else pyo.Integers if whole else pyo.Reals
        bounds = (finite(low), finite(high))
        component = pyo.Var(
            *_index(block)[0], domain=domain, bounds=None if bounds == (None, None) else bounds
        )
        self.model.add_component(name, component)
        variables = list(component.values())
        for k in np.flatnonzero((lower != low) | (upper != high)).tolist():
            variables[k].bounds = (finite(float(lower[k])), finite(float(upper[k])))
        for k in np.flatnonzero(integer != whole).tolist():
            variables[k].domain = pyo.Integers
        self.variables += variables

    def _add_constraints(self, name: str, block: Block, relations: list[Any]) -> list[Any]:
        import pyomo.core as pyo

        sets, keys = _index(block)
        if sets:
            by_key = dict(zip(keys, relations, strict=True))
            component = pyo.Constraint(*sets, rule=by_key) if keys else pyo.Constraint(*sets)
        else:
            component = pyo.Constraint(expr=relations[0])
        self.model.add_component(name, component)
        return list(component.values())

    def _add_objective(self, name: str, program: Program) -> Any:
        import pyomo.core as pyo

        used = np.flatnonzero(program.cost)
        terms = self._terms(used, program.cost[used])
        if program.offset or not terms:
            terms.append(float(program.offset))
        body = self._with_functions(pyo.expr.LinearExpression(terms), program.objective_functions)
        objective = pyo.Objective(
            expr=body, sense=pyo.maximize if program.maximize else pyo.minimize
        )
        self.model.add_component(name, objective)
        return objective

    def _terms(self, columns: Any, values: Floats) -> list[Any]:
        from pyomo.core.expr import MonomialTermExpression

        terms = self._by_column[columns]
        weighted = np.flatnonzero(values != 1)
        if len(weighted):
            pairs = zip(values[weighted].tolist(), terms[weighted].tolist(), strict=True)
            terms[weighted] = np.fromiter(map(MonomialTermExpression, pairs), object, len(weighted))
        listed: list[Any] = terms.tolist()
        return listed

    def _with_functions(self, linear: Any, functions: Functions) -> Any:
        return linear + self._algebra.functions(functions) if functions else linear

    def _relations(self, program: Program) -> list[Any]:
        """Every row. Their terms are made at once, since most rows are short."""
        from pyomo.core import expr

        rows, relations = program.rows, []
        terms, starts = self._terms(rows.columns, rows.values), rows.starts.tolist()
        limits = zip(map(float, rows.lower), map(float, rows.upper), strict=True)
        for row, (lower, upper) in enumerate(limits):
            linear = expr.LinearExpression(terms[starts[row] : starts[row + 1]] or [0.0])
            body = self._with_functions(linear, program.row_functions.get(row, ()))
            relations.append(_relation(expr, lower, body, upper))
        return relations

    def _cone(self, cone: Cone) -> Any:
        limit = self.variables[cone.limit]
        squares = sum(entry**2 for entry in self._by_column[cone.entries].tolist())
        return squares - (limit if cone.squared else limit**2) <= 0


def _relation(expr: Any, lower: float, body: Any, upper: float) -> Any:
    if lower == math.inf or upper == -math.inf:
        lower, upper = 1.0, 0.0
    if lower == upper:
        return expr.EqualityExpression((body, upper))
    if lower == -math.inf:
        return expr.InequalityExpression((body, upper), False)
    if upper == math.inf:
        return expr.InequalityExpression((lower, body), False)
    return expr.RangedExpression((lower, body, upper), (False, False))


def read_through_pyomo(program: Program) -> ReadBack:
    """One pause covers the model's whole life, so the collector's next sweep frees it."""
    with collector_paused():
        return PyomoModel(program).read()


def through_pyomo(program: Program) -> Program:
    """The program, emitted as a Pyomo model and read back from it."""
    return read_through_pyomo(program).program


def _with_stated_bounds(program: Program) -> Program:
    """Bounds as Pyomo takes them, with the sign that a cone written in squares needs."""
    lower, upper = program.lower.copy(), program.upper.copy()
    limits = [cone.limit for cone in program.cones]
    lower[limits] = np.maximum(lower[limits], 0)
    impossible = (lower == np.inf) | (upper == -np.inf)
    lower[impossible], upper[impossible] = 1, 0
    return replace(program, lower=lower, upper=upper)


def _commonest(values: Floats) -> float:
    distinct, counts = np.unique(values[:: 1 + len(values) // 1000], return_counts=True)
    return float(distinct[counts.argmax()])


def _index(block: Block) -> tuple[list[Any], Sequence[Any]]:
    """The Pyomo sets that index a block (none for a scalar), and its keys."""
    import pyomo.core as pyo

    if block.members is None or block.stop == block.start:
        count = block.stop - block.start
        return [pyo.RangeSet(0, count - 1)], range(count)
    members = members_of(block)
    width = len(members[0])
    if width == 0:
        return [], [None]
    keys: list[Any] = [member[0] for member in members] if width == 1 else members
    return [pyo.Set(initialize=keys, dimen=width)], keys


def _free_names(model: Any, blocks: Sequence[Block]) -> list[str]:
    """A name for each block: the user's own where Pyomo allows, else with `_` added."""
    # Pyomo gives these a meaning of its own when it finds them on a model.
    taken = {*dir(model), "dual", "rc", "slack", "scaling_factor"}
    taken -= {block.name for block in blocks if not block.helper} - set(dir(model))
    names = [""] * len(blocks)
    order = sorted(range(len(blocks)), key=lambda k: (blocks[k].helper, blocks[k].name in taken))
    for k in order:
        name, count = blocks[k].name, 1
        while name in taken:
            count += 1
            name = f"{blocks[k].name}_{count}" if blocks[k].helper else f"{name}_"
        taken.add(name)
        names[k] = name
    return names
