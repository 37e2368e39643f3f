"""Runs a notebook in a real kernel."""

import json
import re

import nbclient
import nbformat
import pytest

from tests.workbench.output.reading import Page

MODEL = """
param spare = 0
nodes Stores from "stores.csv"
var ship[j in Stores] >= j.need + spare
minimize cost: sum(ship)
"""
CELLS = {
    "setup": "%load_ext scmdsl\nimport polars, scmdsl\nextra = 1\n"
    "stores = polars.DataFrame({'name': ['<b>', '$a$'], 'need': [2, 3]})",
    "solve": f"%%scm plan --data Stores=stores --set spare=$extra --out 'my plan.json'{MODEL}",
    "bound": "plan['ship']",
    "model": f"scmdsl.parse({MODEL!r})",
    "explain": f"%%scm --explain --quiet --data Stores=stores{MODEL}",
    "json": "%%scm --json\nreport two = 1 + 1",
    "infeasible": "%%scm\nvar x >= 0\nlow: x <= -1",
    "mistake": "%%scm\nparam capacity = 3\nreport r = capacty",
    "call": "scmdsl.parse('param capacity = 3\\nreport r = capacty')",
    "frame": f"%%scm --data Stores=store{MODEL}",
    "option": "%%scm --sovler highs\nreport r = 1",
    "help": "%%scm --help\nreport r = 1",
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("notebook")


@pytest.fixture(scope="module")
def outputs(folder):
    book = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("IPYTHONDIR", str(folder / "ipython"))
        where = {"metadata": {"path": str(folder)}}
        nbclient.NotebookClient(
            book, timeout=300, startup_timeout=300, allow_errors=True, resources=where
        ).execute()
    return {name: cell.outputs for name, cell in zip(CELLS, book.cells, strict=True)}


def failure(outputs):
    (output,) = outputs
    return re.sub(r"\x1b\[[\d;]*m", "", "\n".join(output.traceback))


def test_a_cell_is_solved_shown_bound_and_saved(outputs, folder):
    (shown,) = outputs["solve"]
    page = Page(shown.data["text/html"])
    assert page.texts["td"] == ["<b>", "3", "$a$", "4"]
    assert page.figures == ["ship by Stores"]
    assert shown.data["text/plain"].startswith("optimal: cost = 7")
    assert outputs["bound"][0].data["text/plain"] == "{'<b>': 3, '$a$': 4}"
    assert json.loads((folder / "my plan.json").read_text())["objective"] == 7


def test_a_model_shows_as_mathematics(outputs):
    for name in ("model", "explain"):
        (shown,) = outputs[name]
        assert r"\sum" in shown.data["text/markdown"]


def test_other_outputs(outputs):
    assert json.loads(outputs["json"][0].text)["values"] == {"two": 2}
    assert "low" in Page(outputs["infeasible"][0].data["text/html"]).texts["td"]
    assert outputs["help"][0].text.startswith("usage: %%scm [")


def test_mistakes_are_diagnostics(outputs):
    text = failure(outputs["mistake"])
    assert text.startswith("error[unknown-name]")
    assert "<cell>:3:12" in text
    assert "did you mean `stores`?" in failure(outputs["frame"])
    assert failure(outputs["option"]).startswith("error[bad-option]")


def test_a_mistake_in_a_library_call_is_a_diagnostic_too(outputs):
    text = failure(outputs["call"])
    assert text.startswith("error[unknown-name]")
    assert "2 | report r = capacty" in text
    assert "Traceback" not in text
    assert outputs["call"][0].ename == "ModelError"
