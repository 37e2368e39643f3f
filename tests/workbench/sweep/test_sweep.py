"""Sweeps on local processes, against closed forms and single solves."""

import json
import os
import re
import signal
import subprocess
import sys

import pytest

from scmdsl import ModelError
from scmdsl.cli import main
from scmdsl.model import parts_of
from scmdsl.result import solved_of
from scmdsl.semantics.names import Names
from scmdsl.workbench.sweep import grid, processes
from scmdsl.workbench.sweep.frontier import frontier_of, risk_weights
from tests.support import model, solve

MIX = """
param λ = 1
param need = 1
param note = "a"
table Prices {
  sure
  12
}
random T ~ Normal(10, 2)
var x >= 0, <= 1
var y >= 0, <= 1
minimize cost: T * x + Prices.sure[1] * y
risk λ on Var
meet: x + y >= need
report said = note
"""


def labels(name, values):
    (axis,) = grid.axes(Names(parts_of(model(MIX))[0]), [(name, values)])
    return [choice.label for choice in axis.choices]


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("0, 1.5,6", [0, 1.5, 6]),
        ("0..0.3 step 0.1", [0, 0.1, 0.2, 0.3]),
        ("0..6:2.5,1e2", [0, 2.5, 5, 100]),
        ("-1..1", [-1, 0, 1]),
        ("99%..90%:-4.5%,.5,inf", [0.99, 0.945, 0.9, 0.5, "inf"]),
        (range(2), [0, 1]),
    ],
)
def test_values_are_lists_and_ranges(written, values):
    assert labels("lambda", written) == values


def test_texts_stay_as_typed_and_files_come_in_natural_order(tmp_path):
    assert labels("note", '007,1..3,"a, b"') == ["007", "1..3", "a, b"]
    for name in ("p10.csv", "p2.csv", "q.csv"):
        (tmp_path / name).touch()
    assert labels("Prices", f"{tmp_path}/p*.csv") == [f"{tmp_path}/p{n}.csv" for n in (2, 10)]


@pytest.mark.parametrize(
    ("vary", "options", "code"),
    [
        ({}, {}, "bad-option"),
        ({"lamda": "1"}, {}, "unknown-param"),
        ({"x": "1"}, {}, "unknown-param"),
        ({"λ": "1", "lambda": "2"}, {}, "bad-option"),
        ({"λ": "1,,2"}, {}, "bad-option"),
        ({"λ": []}, {}, "bad-option"),
        ({"λ": [None]}, {}, "bad-param"),
        ({"λ": "0:6:2"}, {}, "bad-range"),
        ({"λ": "6..0"}, {}, "bad-range"),
        ({"λ": "0..1:0"}, {}, "bad-range"),
        ({"λ": "1..1000", "need": "1..1000"}, {}, "too-large"),
        ({"Prices": "nowhere/*.csv"}, {}, "missing-file"),
        ({"λ": "1"}, {"jobs": 0}, "bad-option"),
        ({"λ": "1"}, {"gap": -1}, "bad-option"),
    ],
)
def test_a_bad_request_is_refused_before_any_run(vary, options, code):
    with pytest.raises(ModelError) as raised:
        model(MIX).sweep(vary, **options)
    assert raised.value.diagnostics[0].code == code


def test_the_command_gives_a_grid_in_order_with_its_frontier(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "mix.scm").write_text(MIX, "utf-8")
    (tmp_path / "p1.csv").write_text("sure\n12\n")
    (tmp_path / "p2.csv").write_text("sure\n<b>\n")
    command = ["sweep", "mix.scm", "--vary", "Prices=p*.csv", "--vary", "lambda=0.5..1:0.5"]
    assert main([*command, "--out", "p2.csv/"]) == 2
    assert "output-is-input" in capsys.readouterr().err
    assert main([*command, "--set", "note=hi", "--jobs", "2", "--json", "--out", "out.html"]) == 2
    runs = json.loads(capsys.readouterr().out)
    assert [run["params"] for run in runs] == [
        {"Prices": file, "λ": weight} for file in ("p1.csv", "p2.csv") for weight in (0.5, 1)
    ]
    assert [run["status"] for run in runs] == ["optimal", "optimal", "error", "error"]
    for run, weight in zip(runs, (0.5, 1), strict=False):
        x = 1 / (4 * weight)  # where 2 - 8λx, the gain from another unit, is 0
        alone = solve(MIX, λ=weight, note="hi").to_dict()
        assert all(run[key] == alone[key] for key in alone.keys() - {"seconds"})
        point = run["frontier"]
        assert (point["mean"], point["spread"]) == pytest.approx((12 - 2 * x, 2 * x), abs=1e-3)
    page = (tmp_path / "out.html").read_text("utf-8")
    assert "Efficient frontier" in page and "&lt;b&gt;" in page


@pytest.mark.parametrize(
    ("objective", "spread"),
    [
        ("(1 - w) * E(c) + w * CVaR(c, 50%)", 11),
        ("E(c) + w / 2 * Var(c)", 3),
        ("Entropic(c, w)", 3),
    ],
)
def test_a_risk_weight_may_stand_in_the_objective(objective, spread):
    text = "param w = 0\nparam k = 3\nrandom T ~ Bernoulli(50%)\nvar x >= 1\n"
    text += f"let c = 5 + 2 * k * T * x\nminimize z: {objective}"
    document = parts_of(model(text))[0]
    assert risk_weights(document, Names(document), ["k", "w"]) == ["w"]
    point = frontier_of(solved_of(solve(text)))
    assert (point.mean, point.spread) == pytest.approx((8, spread))


def test_a_crash_or_ctrl_c_loses_no_other_result(monkeypatch, tmp_path):
    real, calls = processes._Process.solve, []

    def unlucky(self, job):
        calls.append(job)
        if len(calls) == 1:
            self.kill()
        return real(self, job)

    def interrupt(done, due):
        if done == 3:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(processes._Process, "solve", unlucky)
    runs = model(MIX).sweep({"need": [1, 2, 3, 1, 1, 1, 1]}, jobs=1, progress=interrupt)
    assert [run.status for run in runs[:3]] == ["error", "optimal", "infeasible"]
    assert runs[0].diagnostics[0].code == "run-crashed" and runs[1]["x"] == pytest.approx(1)
    assert runs.interrupted and runs[-1].status == "stopped"
    runs.save(tmp_path / "out")
    assert (tmp_path / "out/x.csv").read_text("utf-8-sig").split() == ['"need","x"', "2,1"]
    assert "cost against need" in runs._repr_html_()
    assert list(runs.to_frame()["cost"])[1] == pytest.approx(26)
    assert model(MIX).simulate(plan=runs[1], draws=10).plan == {"x": 1, "y": 1}


def test_a_script_needs_no_main_guard(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import multiprocessing, scmdsl\n"
        "multiprocessing.set_start_method('spawn')\n"
        "model = scmdsl.parse('param k = 1\\nreport twice = 2 * k')\n"
        "print([run['twice'] for run in model.sweep({'k': [1, 2]}, jobs=1)])\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, env=os.environ)
    assert (done.stdout, done.stderr) == ("[2, 4]\n", "")


def test_the_table_shows_choices_that_change_and_percentages_as_written():
    text = """
    param share = 1
    set Sites = {"Canal", "Ring"}
    var lease[Sites] binary
    var always[Sites] binary
    var pair[Sites, 1..2] binary
    minimize cost: lease["Canal"] + 2 * lease["Ring"] - sum(always) + sum(pair)
    enough: sum(lease) >= 2 * share
    follow: pair["Ring", 2] >= lease["Ring"]
    """
    runs = model(text).sweep({"share": "0%,50%,100%"}, jobs=1)
    table = [re.split(r"\s{2,}", line.strip()) for line in str(runs).splitlines()[2:]]
    assert table == [
        ["share", "status", "cost", "lease", "pair"],
        ["0%", "optimal", "-2", "none", "none"],
        ["50%", "optimal", "-1", "Canal", "none"],
        ["100%", "optimal", "2", "Canal, Ring", "(Ring, 2)"],
    ]
    assert list(runs.to_frame()["share"]) == [0, 0.5, 1]
