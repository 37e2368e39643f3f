"""What holds for the worked models as a whole."""

from importlib import import_module

import pytest

from scmdsl.syntax.formatter import format_text
from scmdsl.workbench.examples import TOPICS, examples
from tests.models.worked import MODELS


@pytest.mark.parametrize("topic", TOPICS)
def test_every_model_has_a_test_of_its_answer(topic):
    tests = vars(import_module(f"tests.models.test_{topic}"))
    models = {f"test_{path.stem}" for path in (MODELS / topic).glob("*.scm")}
    assert {name for name in tests if name.startswith("test_")} == models != set()


def test_every_file_is_a_listed_model_or_the_data_of_one():
    listed = {file for each in examples() for file in (each.path, *each.data)}
    assert listed == {path for path in MODELS.rglob("*") if path.is_file()}


def test_names_and_questions_are_unique():
    words = [*TOPICS, *(word for each in examples() for word in (each.name, each.question))]
    assert len(set(words)) == len(words)


@pytest.mark.parametrize("example", examples(), ids=lambda each: each.name)
def test_a_model_asks_a_question_owns_up_to_its_data_and_is_tidy(example):
    question, origin, *rest = example.text.splitlines()
    assert question.startswith("# ") and question.endswith("?")
    assert "made up" in origin
    assert len(rest) <= 45 and max(map(len, example.text.splitlines())) <= 100
    assert format_text(example.text, example.name) == example.text
