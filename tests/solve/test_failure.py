import time
from dataclasses import replace

import numpy as np
import pyomo.core as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from scmdsl.program import NO_OWNER, Cone, Routing
from scmdsl.solve import explain_failure, solve_program
from scmdsl.solve.conflict import find_conflict
from scmdsl.solve.emit import PyomoModel
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options, Solution
from scmdsl.solve.points import only_rows
from tests.solve.programs import (
    INF,
    block,
    call,
    plans,
    program_of,
    random_integer_program,
    transport,
    warehouses,
    x,
)


def explained(program):
    names, notes = explain_failure(program, solve_program(program, Options()), Options())
    return names, {note.message: note.hint for note in notes}


def trucks(**rest):
    return program_of(
        [1, 1, 1],
        [[1, 0, 0], [0, 1, 0], [1, 1, 0], [0, 0, 1]],
        low=[70, 50, -INF, 5],
        high=[INF, INF, 100, INF],
        row_blocks=[
            block("serve", 0, ["East", "West"]),
            block("truck", 2, [()]),
            block("b", 3, [()]),
        ],
        **rest,
    )


def test_a_conflict_comes_with_what_would_end_it():
    names, notes = explained(trucks())
    assert names == ["serve[East]", "serve[West]", "truck"]
    assert "alone gives" in notes["`truck` needs 20 more on its right side"]
    assert "`serve[West]` needs 20 less on its right side" in notes


def test_advice_admits_to_other_conflicts():
    _, notes = explained(trucks(upper=[INF, INF, 1]))
    advice = [hint for message, hint in notes.items() if "needs" in message]
    assert advice and all("other conflicts remain" in hint for hint in advice)


@settings(max_examples=60)
@given(seed=st.integers(0, 10**6))
def test_integer_conflicts_are_irreducible(seed):
    program = random_integer_program(seed)
    while any(True for _ in plans(program)):
        program = random_integer_program(seed := seed + 1)
    conflict = find_conflict(program, Options())
    assert conflict.irreducible and not list(plans(program, conflict.owners))
    for owner in conflict.owners:
        assert list(plans(program, [other for other in conflict.owners if other != owner]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("whole", [False, True])
def test_a_long_conflict_is_irreducible(seed, whole):
    program = transport(seed, 5, 40, spare=0.8)
    conflict = find_conflict(replace(program, integer=np.full(200, whole)), Options())
    rows = np.array(conflict.owners)

    def status(kept):
        return HighsModel(only_rows(program, kept)).run(Options()).status

    assert conflict.irreducible and status(rows) == "infeasible"
    assert {status(rows[rows != row]) for row in rows} == {"optimal"}


def test_a_conflict_through_a_cone():
    program = program_of(
        [0, 0, 0],
        [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 1, 1]],
        low=[-INF, 3, 4, -INF],
        high=[4, INF, INF, 99],
        cones=[Cone(0, np.array([1, 2]))],
        row_blocks=[block("r", 0, "abcd")],
    )
    names, notes = explained(program)
    assert names == ["r[a]", "r[b]", "r[c]"]
    assert "`r[a]` needs 1 more on its right side" in notes


def test_rows_without_an_owner_are_given():
    program = replace(trucks(), owners=np.array([NO_OWNER, 4, 4, 9]))
    assert find_conflict(program, Options()).owners == [4]


def test_a_routing_is_a_constraint_like_any_other():
    none = np.zeros(0, dtype=int)
    program = replace(warehouses(), routings=[Routing("trip", [], none, none, none, owner=7)])

    def solve(part, options):
        clash = part.routings and 1 in part.owners
        return Solution("infeasible", "") if clash else solve_program(part, options)

    assert find_conflict(program, Options(), solve).owners == [1, 7]


def test_added_constraints_appear_under_their_pyomo_names():
    emitted = PyomoModel(warehouses())
    m = emitted.model
    m.never = pyo.Constraint(["a", "b"], rule=lambda m, i: m.open[i] == 0)
    names, _ = explained(emitted.read().program)
    assert names == ["serve", "limit[a]", "limit[b]", "never[a]", "never[b]"]


def test_without_time_the_conflict_is_flagged():
    conflict = find_conflict(trucks(), Options(deadline=time.monotonic()))
    assert (conflict.owners, conflict.irreducible) == ([0, 1, 2, 3], False)


def test_crossed_bounds():
    program = trucks(lower=[0, 0.2, 0], upper=[9, 0.8, 9], integer=True)
    names, notes = explained(replace(program, column_blocks=[block("q", 0, "abc")]))
    assert names == []
    assert list(notes) == ["`q[b]` has no value: no whole number is at least 0.2 and at most 0.8"]


NAMED = {"column_blocks": [block("make", 0, [()]), block("buy", 1, [("a", 1), ("b", 1)])]}


@pytest.mark.parametrize(
    ("program", "ending"),
    [
        (
            program_of([3, 5, 0], [[1, 1, 0]], low=10, lower=[0, -INF, -INF], integer=True),
            "as `make` rises and `buy[a, 1]` falls",
        ),
        (
            program_of([1, -2, 0], cones=[Cone(0, np.array([1, 2]))]),
            "as `make` and `buy[a, 1]` rise",
        ),
        (
            program_of([0, 0, 0], objective_functions=[(-1.0, call("sqrt", x(2)))]),
            "as `buy[b, 1]` rises",
        ),
    ],
)
def test_the_columns_that_run_away(program, ending):
    names, notes = explained(replace(program, **NAMED))
    assert (names, list(notes)) == (None, [f"`objective` can fall without limit {ending}"])
