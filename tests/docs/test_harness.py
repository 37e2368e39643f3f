"""The checks on the pages must be able to fail."""

import pytest

from tests.docs.matching import matches, refreshed
from tests.docs.pages import broken_links
from tests.docs.rewrite import rewrite
from tests.docs.running import faults

REAL = "optimal: cost = 12,345.678\nexact, 0.31 s\n\n  x1  3\n  y   -0.5\n"
MODEL = "```scm a.scm\nreport area = 6 * 7\n```\n"


@pytest.mark.parametrize(
    ("shown", "same"),
    [
        ("optimal: cost = 12345.68\nexact, 9 s\nx1 3\ny -0.5", True),
        ("…\nx1 3\n…", True),
        ("optimal: cost = 12,346\n…", True),
        ("optimal: cost = 12,344\n…", False),
        ("feasible: cost = 12,345.678\n…", False),
        ("…\nx1 3", False),
        ("…\nx2 3\n…", False),
        ("…\ny 0.5", False),
        ("…\ny -0.5\nx1 3\n…", False),
        ("", False),
    ],
)
def test_matching(shown, same):
    assert matches(shown, REAL) == same
    assert matches(refreshed(shown, REAL), REAL)


def test_refreshing_keeps_the_gaps():
    assert refreshed("…\n  x1  4\n…\n", REAL) == "…\n  x1  3\n…\n"


@pytest.mark.parametrize(
    "text",
    [
        "```scm\nreport a = b\n```\n",
        "```python\nassert 1 == 2\n```\n",
        "```scm models/location/warehouses.scm\nreport a = 1\n```\n",
        "```console\n$ ls\n```\n",
        "```console\nscmdsl solve a.scm\n```\n",
        MODEL + "```console\n$ scmdsl solve a.scm\n…\narea 41\n```\n",
    ],
)
def test_a_wrong_fence_is_found(text, tmp_path):
    assert len(faults(text, tmp_path)) == 1


def test_rewriting_mends_only_the_output(tmp_path):
    page = tmp_path / "page.md"
    text = f"Before.\n{MODEL}```console\n$ scmdsl solve a.scm\n…\n  area  41\n```\nAfter.\n"
    page.write_text(text, encoding="utf-8")
    assert rewrite(page) == []
    assert page.read_text(encoding="utf-8") == text.replace("41", "42")


def test_broken_links_are_found(tmp_path):
    page = tmp_path / "a.md"
    page.write_text("# The `x` rule\n[1](a.md#the-x-rule) [2](#y) ![3](b.svg) `f[i](j)`\n")
    assert broken_links(page) == ["#y", "b.svg"]
