"""What users stored with any format still opens. Each folder of `stored/` is one format."""

import json
from pathlib import Path

import pytest

import scmdsl

FORMATS = sorted((Path(__file__).parent / "stored").iterdir())


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_the_model_still_gives_its_result_under_the_same_keys(folder):
    stored = json.loads((folder / "result.json").read_text(encoding="utf-8"))
    fresh = scmdsl.load(folder / "model.scm").solve().to_dict()
    assert set(stored) <= set(fresh)
    assert fresh["objective"] == pytest.approx(stored["objective"])
    assert fresh["values"]["stock"] == pytest.approx(stored["values"]["stock"])


@pytest.mark.parametrize("folder", FORMATS, ids=lambda folder: folder.name)
def test_the_result_still_replays_as_a_plan(folder):
    replay = scmdsl.load(folder / "model.scm").simulate(plan=folder / "result.json", draws=20_000)
    achieved = [promise.achieved.value for promise in replay.promises]
    assert achieved == pytest.approx([0.75, 0.75], abs=0.02)


def test_the_current_format_is_stored():
    assert str(scmdsl.parse("report r = 1").solve().to_dict()["format"]) == FORMATS[-1].name
