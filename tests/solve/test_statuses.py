"""Endings that the solvers document, and that are hard to bring about."""

import pytest

from scmdsl.solve import external, solve_program
from scmdsl.solve.highs import HighsModel
from scmdsl.solve.outcome import Options
from tests.solve.programs import warehouses
from tests.support import mistake


@pytest.mark.parametrize(
    ("condition", "status", "expected"),
    [
        ("optimal", "ok", "optimal"),
        ("globallyOptimal", "ok", "optimal"),
        ("optimal", "warning", "feasible"),
        ("locallyOptimal", "ok", "feasible"),
    ],
)
def test_another_solver_is_believed_only_if_it_is_sure(monkeypatch, condition, status, expected):
    call = external._call

    def reworded(*arguments):
        results = call(*arguments)
        results.solver.termination_condition, results.solver.status = condition, status
        results.problem.lower_bound = -float("inf")
        return results

    monkeypatch.setattr(external, "_call", reworded)
    found = solve_program(warehouses(), Options("appsi_highs"))
    assert (found.status, found.objective) == (expected, 45)


def test_highs_running_out_of_memory_is_said(monkeypatch):
    monkeypatch.setattr(HighsModel, "_run_once", lambda *_: "kMemoryLimit")
    found = mistake("var x >= 0\nvar y >= 0\nminimize cost: x + 2 * y\nneed: x + y >= 1")
    assert found.code == "too-large"
