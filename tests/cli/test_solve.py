import json
import os
import signal
import subprocess
import sys

import pytest

from scmdsl.cli import main

SHOP = (
    "param need = 3\nvar make[1..2] >= 0\nminimize cost: 2 * make[1] + 5 * make[2]\nenough: "
    "sum(make) >= need\nreport twice = 2 * cost\n"
)
# Splitting numbers evenly in several ways at once: plans are easy and proofs are not.
HARD = """
param a[i in 1..6, j in 1..50] = floor(50 + 49 * sin(17 * i * j + j^2))
var x[1..50] binary
minimize miss: sum(abs(sum(a[i, j] * (x[j] - 0.5) for j in 1..50)) for i in 1..6)
"""


@pytest.fixture
def run(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)

    def call(text, *words):
        (tmp_path / "plan.scm").write_text(text, encoding="utf-8")
        return main(words), *capfd.readouterr()

    return call


@pytest.mark.parametrize(
    ("extra", "flags", "status", "code"),
    [
        ("", [], "optimal", 0),
        ("", ["--solver", "scip", "--gap", "1%", "--seed", "3", "--set", "need=4"], "optimal", 0),
        ("cap: sum(make) <= 1", [], "infeasible", 1),
        ("", ["--time-limit", "0"], "stopped", 1),
        ("oops", [], "error", 2),
        ("", ["--set", "need"], "error", 2),
        ("", ["--data", "Nothing=x.csv"], "error", 2),
        ("", ["--gap", "wide"], "error", 2),
        ("", ["--timelimit", "3"], "error", 2),
    ],
)
def test_json_is_one_object_with_every_key(run, extra, flags, status, code):
    exit_code, out, err = run(SHOP + extra, "solve", "plan.scm", "--json", *flags)
    result = json.loads(out)
    assert (exit_code, result["status"], err) == (code, status, "")
    keys = (
        "status guarantee objective bound gap values routes verified conflict diagnostics "
        "solver seconds"
    )
    assert set(keys.split()) <= set(result)


def test_people_see_what_is_not_zero(run):
    _, out, err = run(SHOP, "solve", "plan.scm")
    lines = [line.split() for line in out.splitlines()]
    assert lines[0] == ["optimal:", "cost", "=", "6"]
    assert ["1", "3"] in lines
    assert ["2", "0"] not in lines
    assert ["twice", "12"] in lines
    assert "\x1b" not in out + err


def test_an_error_shows_its_line_a_caret_and_a_hint(run):
    code, out, err = run(
        "param capacity = 10\nvar make\nmaximize m: make\nlimit: make <= capacty\n",
        "check",
        "plan.scm",
    )
    assert (code, out) == (2, "")
    assert err == (
        "error[unknown-name]: there is no `capacty`\n"
        "  --> plan.scm:4:16\n"
        "4 | limit: make <= capacty\n"
        "  |                ^^^^^^^\n"
        "hint: did you mean `capacity` (line 1)?\n"
    )


def test_check_loads_no_solver(tmp_path):
    (tmp_path / "plan.scm").write_text(SHOP)
    script = (
        "import sys; from scmdsl.cli import main; main(['check', 'plan.scm']); print(*sys.modules)"
    )
    out = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True
    ).stdout
    assert "no errors" in out
    assert not {"pyomo", "scipy", "highspy", "pyscipopt", "numba", "pandas"} & set(out.split())


def test_a_time_limit_keeps_the_best_plan(run):
    code, out, _ = run(HARD, "solve", "plan.scm", "--json", "--time-limit", "3")
    result = json.loads(out)
    assert (code, result["status"], result["verified"]) == (0, "feasible", True)
    assert result["bound"] <= result["objective"]


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_progress_shows_on_a_terminal_and_ctrl_c_keeps_the_best_plan(tmp_path, solver):
    (tmp_path / "plan.scm").write_text(HARD)
    screen, terminal = os.openpty()
    process = subprocess.Popen(
        [
            sys.executable,
            "-m",
            "scmdsl",
            "solve",
            "plan.scm",
            "--json",
            "--solver",
            solver,
            "--time-limit",
            "100",
        ],
        cwd=tmp_path,
        env=os.environ | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=terminal,
        # A shell's background job ignores Ctrl-C, and so would its children.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    os.close(terminal)
    shown = b""
    while b"gap" not in shown:
        shown += os.read(screen, 4096)
    process.send_signal(signal.SIGINT)
    result = json.loads(process.communicate(timeout=60)[0])
    os.close(screen)
    assert (process.returncode, result["status"], result["verified"]) == (0, "feasible", True)
    assert result["bound"] <= result["objective"]


@pytest.mark.parametrize(("words", "says"), [(["help"], "examples"), (["help", "sweep"], "--vary")])
def test_help_is_a_command_too(capsys, words, says):
    with pytest.raises(SystemExit, match="0"):
        main(words)
    assert says in capsys.readouterr().out


def test_an_unknown_command_lists_them_all(capsys):
    assert main(["run"]) == 2
    assert "`lsp` and `examples`" in capsys.readouterr().err


def test_ctrl_c_while_reading_still_prints_one_object(run, monkeypatch):
    monkeypatch.setattr(
        "scmdsl.model.read_model_text", lambda _: signal.raise_signal(signal.SIGINT)
    )
    code, out, _ = run(SHOP, "solve", "plan.scm", "--json")
    assert (code, json.loads(out)["status"]) == (1, "stopped")


def test_the_time_limit_covers_reading_a_long_model(run):
    text = "".join(f"param p{k} = 1\n" for k in range(1100)) + "never read ("
    code, out, _ = run(text, "solve", "plan.scm", "--json", "--time-limit", "0")
    assert (code, json.loads(out)["status"]) == (1, "stopped")


def test_a_wrong_name_is_told_without_spending_more_than_the_time_limit(run):
    text = "report a = nothing\nreport b = 1 / 0"
    code, out, _ = run(text, "solve", "plan.scm", "--json", "--time-limit", "0")
    assert (code, [d["code"] for d in json.loads(out)["diagnostics"]]) == (2, ["unknown-name"])
