import errno
import json
import os
from pathlib import Path

import pytest

import scmdsl
from scmdsl.cli import main
from scmdsl.run import solving
from scmdsl.workbench.output import tabulate
from tests.support import solve
from tests.workbench.output import reading

PLAN = """
param file = "more.xlsx.csv"
nodes Stores from "ship.csv"
table More from file
var ship[j in Stores] >= j.need
minimize cost: sum(ship) + sum(More.fee)
report summary = sum(ship)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "plan.scm").write_text(PLAN)
    (tmp_path / "ship.csv").write_text("name,need\nEast,2\nWest,3.5\n")
    (tmp_path / "more.xlsx.csv").write_text("fee\n1\n")
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(capsys, *words):
    code = main(["solve", "plan.scm", "--json", *words])
    return code, json.loads(capsys.readouterr().out)


def test_every_format_holds_the_answer(folder, capsys):
    code, printed = run(capsys, "--out", "plan.json")
    assert (code, json.loads(Path("plan.json").read_text())) == (0, printed)
    result = scmdsl.load("plan.scm").solve()
    result.save("plan.XLSX")
    book = reading.workbook("plan.XLSX")
    assert list(book) == ["summary_2", "ship", "summary"]
    assert book["ship"] == [["Stores", "ship"], ["East", 2], ["West", 3.5]]
    assert dict(book["summary_2"]).items() >= {"objective": 6.5, "report summary": 5.5}.items()
    Path("v1.2").mkdir()
    Path("v1.2/notes.csv").write_text("mine")
    result.save("v1.2")
    assert reading.csv_rows(Path("v1.2/ship.csv"))[1:] == [["East", "2"], ["West", "3.5"]]
    assert sorted(os.listdir("v1.2")) == ["notes.csv", "ship.csv", "summary.csv", "summary_2.csv"]
    assert Path("v1.2/notes.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("words", "code"),
    [
        (["--out", "plan.pdf"], "bad-output"),
        (["--out", "plan.csv"], "bad-output"),
        (["--out", "html"], "bad-output"),
        (["--out", ""], "bad-output"),
        (["--out", "missing/plan.html"], "bad-output"),
        (["--out", "missing/tables/"], "bad-output"),
        (["--out", "plan.scm"], "output-is-input"),
        (["--out", "."], "output-is-input"),
        (["--out", ".", "--data", "Stores=other.json"], "output-is-input"),
        (["--out", "other.json", "--data", "Stores=other.json"], "output-is-input"),
        (["--out", "link.json"], "output-is-input"),
    ],
)
def test_a_bad_target_is_refused_before_the_solve(folder, capsys, monkeypatch, words, code):
    Path("other.json").write_text("name,need\nEast,1\n")
    Path("link.json").hardlink_to("more.xlsx.csv")  # known only once `file` is evaluated
    before = {path: path.read_bytes() for path in folder.iterdir()}
    monkeypatch.setattr(solving, "solve_compilation", lambda *_: pytest.fail("it was solved"))
    status, printed = run(capsys, *words)
    assert (status, printed["status"], printed["diagnostics"][0]["code"]) == (2, "error", code)
    assert {path: path.read_bytes() for path in folder.iterdir()} == before


@pytest.mark.parametrize(
    ("failure", "code"),
    [(OSError(errno.ENOSPC, "No space"), "cannot-write"), (ValueError(), "internal-error")],
)
def test_a_failed_write_keeps_the_answer(folder, capsys, monkeypatch, failure, code):
    def fail(_):
        raise failure

    monkeypatch.delenv("SCMDSL_DEBUG", raising=False)
    monkeypatch.setattr(os, "fsync", fail)
    status, printed = run(capsys, "--out", "tables")
    assert (status, printed["status"], printed["objective"]) == (2, "optimal", 6.5)
    assert printed["diagnostics"][0]["code"] == code
    assert not Path("tables").exists()


def test_inputs_are_still_known_from_another_folder(folder, monkeypatch):
    result = scmdsl.load("plan.scm").solve()
    monkeypatch.chdir(folder.parent)
    with pytest.raises(scmdsl.ModelError, match="output-is-input"):
        result.save(folder)


def test_a_result_without_a_plan_is_saved_too(folder):
    solve("var x >= 0\nminimize c: x\nlow: x <= 1\nhigh: x >= 2").save("none.xlsx")
    book = reading.workbook("none.xlsx")
    assert book["summary"][1] == ["status", "infeasible"]
    assert book["conflict"] == [["constraint"], ["low"], ["high"]]
    scmdsl.load("plan.scm").solve(time_limit=0).save("stopped.html")
    assert "time ran out" in Path("stopped.html").read_text(encoding="utf-8")


def test_scenarios_and_routes_have_sheets(folder):
    solve("""
        demand D ~ Discrete([1, 4], [25%, 75%])
        recourse buy[1..2] >= 0
        minimize cost: buy[1] + 2 * buy[2]
        cover: sum(buy) >= D
    """).save("a.xlsx")
    book = reading.workbook("a.xlsx")
    assert book["scenarios"][1:] == [[1, 1, 0.25], [2, 1, 0.75]]
    assert book["D by scenario"][1:] == [[1, 1], [2, 4]]
    assert book["buy by scenario"][1:] == [[1, 1, 1], [1, 2, 0], [2, 1, 4], [2, 2, 0]]
    assert book["buy"][1] == [1, 3.25]
    solve("""
        var x[{(1, 2), (2, 3), (3, 1), (1, 3)}] binary
        minimize length: 2 * sum(x)
        visit: tour(x)
    """).save("b.xlsx")
    book = reading.workbook("b.xlsx")
    assert [row[3] for row in book["routes"]] == ["node", 1, 2, 3, 1]
    assert book["trips"][1][:4] == ["visit", 1, 3, 6]


def test_policies_and_worst_cases_have_sheets(folder, monkeypatch):
    result = solve("""
        demand D ~ Empirical(10 * d for d in 1..2)
        ambiguity D within Wasserstein(2, high = 100)
        var q >= 1
        minimize cost: q + D
        policy Pack over t in 1..2 {
          state room in 0..1 start 1
          action take in 0..room
          maximize t * take
          next room = room - take
        }
    """)
    result.save("a.xlsx")
    book = reading.workbook("a.xlsx")
    assert book["Pack"][0] == ["t", "room", "take", "chance"]
    assert book["Pack"][1:] == [[1, 0, 0, 0], [1, 1, 0, 1], [2, 0, 0, 0], [2, 1, 1, 1]]
    assert book["Pack expected"][1:] == [[1, 1, 0], [2, 1, 1]]
    cases = zip(book["worst case"][1:], book["D in worst case"][1:], strict=True)
    assert sum(case[2] * row[1] for case, row in cases) == pytest.approx(17)
    monkeypatch.setattr(tabulate, "_MOST_POLICY_ROWS", 3)
    result.save("a.xlsx")
    assert reading.workbook("a.xlsx")["Pack where reached"][1:] == [[1, 1, 0, 1], [2, 1, 1, 1]]


def test_data_named_like_our_own_sheet_is_refused_before_the_solve(folder, capsys, monkeypatch):
    Path("routes.csv").write_text("from,to\n1,2\n2,1\n")
    Path("plan.scm").write_text(
        'set N = 1..2\narcs A: N -> N from "routes.csv"\nvar x[A] binary\nvisit: tour(x)'
    )
    monkeypatch.setattr(solving, "solve_compilation", lambda *_: pytest.fail("it was solved"))
    assert run(capsys, "--out", ".")[1]["diagnostics"][0]["code"] == "output-is-input"
