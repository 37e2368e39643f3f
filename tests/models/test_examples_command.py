import shutil
from pathlib import Path

import pytest

from scmdsl import resources
from scmdsl.cli import main
from tests.models.worked import MODELS


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    return lambda *words: (main(words), *capsys.readouterr())


def contents(folder):
    files = [path for path in Path(folder).rglob("*") if path.is_file()]
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def test_the_list_has_every_model_with_its_question(run):
    code, out, _ = run("examples")
    rows = dict(line.split(maxsplit=1) for line in out.splitlines() if line.startswith("  "))
    assert code == 0
    assert set(rows) == {path.stem for path in MODELS.glob("*/*.scm")}
    assert rows["warehouses"].startswith("Which warehouses")


def test_a_topic_lists_its_own(run):
    _, out, _ = run("examples", "routing")
    assert "milk_round" in out and "bakery" not in out


@pytest.mark.parametrize("name", ["meal_kits", "Meal-Kits", "models/inventory/meal_kits.scm"])
def test_a_name_prints_the_model_alone(run, name):
    code, out, err = run("examples", name)
    assert (code, out) == (0, (MODELS / "inventory/meal_kits.scm").read_text(encoding="utf-8"))
    assert "meal_kits.csv" in err


def test_a_copy_has_its_data_and_solves(run):
    assert run("examples", "bakery", "--out", "new/here")[0] == 0
    assert set(contents("new/here")) == {"bakery.scm", "bakery.csv"}
    assert run("solve", "new/here/bakery.scm")[0] == 0


def test_all_are_copied_and_again(run):
    assert run("examples", "--out", "all")[0] == run("examples", "--out", "all")[0] == 0
    assert contents("all") == contents(MODELS)


def test_a_changed_file_stops_the_whole_copy(run):
    Path("bakery.csv").write_bytes(b"mine")
    code, _, err = run("examples", "bakery", "--out", ".")
    assert code == 2 and "output-exists" in err and "bakery.csv" in err
    assert contents(".") == {"bakery.csv": b"mine"}


@pytest.mark.parametrize("target", ["notes", "notes/inside", "plan.scm"])
def test_the_target_is_a_folder(run, target):
    Path("notes").write_bytes(b"mine")
    code, _, err = run("examples", "florist", "--out", target)
    assert code == 2 and "bad-output" in err
    assert contents(".") == {"notes": b"mine"}


@pytest.mark.parametrize(
    ("word", "offer"),
    [("wharehouse", "`warehouses`"), ("Wasserstein", "`cold_store`"), ("zzzz", "lists them")],
)
def test_near_names_are_offered(run, word, offer):
    code, _, err = run("examples", word)
    assert code == 2 and offer in err


def test_an_installed_package_uses_its_own_models(run, tmp_path, monkeypatch):
    shutil.copytree(MODELS / "queues", tmp_path / "scmdsl/_shipped/models/queues")
    monkeypatch.setattr(resources, "_PACKAGE", tmp_path / "scmdsl")
    _, out, _ = run("examples")
    assert "conveyor" in out and "bakery" not in out
