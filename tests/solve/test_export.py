from dataclasses import replace

import highspy
import numpy as np
import pyscipopt
import pytest

from scmdsl.diagnostics import ModelError
from scmdsl.solve import solve_program
from scmdsl.solve.export import write_program
from scmdsl.solve.outcome import Options
from tests.solve.programs import (
    INF,
    block,
    brute_force,
    call,
    program_of,
    random_integer_program,
    warehouses,
    with_cone,
    x,
)

formats = pytest.mark.parametrize("suffix", [".lp", ".mps", ".nl"])


def scip_optimum(path):
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(path))
    scip.optimize()
    return scip.getObjVal() if scip.getStatus() == "optimal" else None


def highs_optimum(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs.getObjectiveValue() if highs.getModelStatus().name == "kOptimal" else None


def assert_reads_as(program, path, optimum):
    write_program(program, path)
    assert scip_optimum(path) == pytest.approx(optimum, abs=1e-4)
    if path.suffix != ".nl" and not (program.cones or program.smooth):
        assert highs_optimum(path) == pytest.approx(optimum, abs=1e-4)


@formats
def test_bare_solvers_reach_the_same_optimum(suffix, tmp_path):
    for seed in range(20):
        program = random_integer_program(seed)
        assert_reads_as(program, tmp_path / f"m{suffix}", brute_force(program))


@formats
def test_awkward_names_and_bounds(suffix, tmp_path):
    keys = ["São Paulo", "Sao-Paulo", "東京", -1.5]
    scalars = ["λ", "inflow", "e1", "end", "RHS", "free"]
    program = program_of(
        [1, 1, 1, -1, -1, 1, 1, 1, 1, 0],
        [[1] + [0] * 9, [0] * 10, [1] * 10, [0, 0, 0, 0, 1] + [0] * 5],
        low=[-7, -1, -INF, 2],
        high=[INF, 1, INF, 40.5],
        lower=[-INF, -3, 2, -INF, 0, 1, 1, 1, 1, 0],
        upper=[INF, INF, 2, -4, INF, 5, 5, 5, 5, INF],
        integer=np.arange(10) % 2 == 0,
        offset=0.25,
        column_blocks=[block("ship", 0, keys)]
        + [block(name, 4 + k, [()]) for k, name in enumerate(scalars)],
        row_blocks=[block(name, k, [()]) for k, name in enumerate(["st", "bounds", "obj", "max"])],
    )
    assert_reads_as(program, tmp_path / f"m{suffix}", -7 - 3 + 2 + 4 - 40 + 4 + 0.25)
    text = (tmp_path / ("m.col" if suffix == ".nl" else f"m{suffix}")).read_text("ascii")
    assert "ship(Sao_Paulo)" in text and "lambda" in text


@formats
@pytest.mark.parametrize(
    "program",
    [
        with_cone(replace(warehouses(), offset=2.0), [[0, 0, 1, 0], [0, 0, 0, 2]], 1.5),
        with_cone(warehouses(), [[0, 0, 1, 0], [0, 0, 0, 2]], 0.1, squared=True),
        replace(
            program_of([1, 0], upper=9, maximize=True, offset=1.0),
            objective_functions=[(-1.0, call("power", x(0, 1, -2), 2))],
        ),
    ],
)
def test_cones_and_squares(suffix, program, tmp_path):
    assert_reads_as(program, tmp_path / f"m{suffix}", solve_program(program, Options()).objective)


def test_only_nl_holds_other_functions(tmp_path):
    program = program_of([1], lower=0.1, objective_functions=[(-1.0, call("log", x(0)))])
    with pytest.raises(ModelError, match=r"wrong-format.*`\.nl`"):
        write_program(program, tmp_path / "m.lp")
    assert not list(tmp_path.iterdir())
    assert_reads_as(program, tmp_path / "m.nl", 1)


@pytest.mark.parametrize(
    ("name", "code"), [("m.txt", "unknown-format"), ("no/m.lp", "cannot-write")]
)
def test_paths_that_cannot_be_written(name, code, tmp_path):
    with pytest.raises(ModelError, match=code):
        write_program(warehouses(), tmp_path / name)
