import pytest

from tests.docs.pages import ROOT, broken_links, pages
from tests.docs.running import faults

every_page = pytest.mark.parametrize(
    "page", pages(), ids=lambda page: page.relative_to(ROOT).as_posix()
)


@every_page
def test_the_page_runs_and_prints_what_it_shows(page, tmp_path):
    found = faults(page.read_text(encoding="utf-8"), tmp_path)
    if found:
        lines = [f"{page.name}:{fault.fence.line}: {fault.message}" for fault in found]
        advice = f"If the product is right: python -m tests.docs.rewrite {page.relative_to(ROOT)}"
        pytest.fail("\n".join([*lines, advice]), pytrace=False)


@every_page
def test_links_resolve(page):
    assert broken_links(page) == []
