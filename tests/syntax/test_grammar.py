import sys

import pytest

from scmdsl.syntax import builder, grammar, parse, parser
from scmdsl.syntax.tokens import TERMINALS
from tests.syntax.samples import EVERYTHING


@pytest.fixture(scope="module")
def strict():
    return grammar.build_parser(strict=True)


def test_there_are_no_conflicts_and_the_scanner_spells_the_grammars_terminals(strict):
    fixed = {t.pattern.value: t.name for t in strict.terminals if t.pattern.type == "str"}
    assert fixed == TERMINALS


def test_every_rule_that_makes_a_node_has_a_builder(strict):
    names = {
        str(rule.alias or rule.origin.name)
        for rule in strict.rules
        if rule.alias or not (rule.options.expand1 and len(rule.expansion) == 1)
    }
    assert {name for name in names if name[0] != "_" and not hasattr(builder, name)} == set()


@pytest.fixture
def builds(strict, tmp_path, monkeypatch):
    """Points the cache at an empty folder, and counts how often the tables are built."""
    count = []
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setattr(grammar, "build_parser", lambda: count.append(1) or strict)
    monkeypatch.setattr(parser, "load_parser", grammar.load_parser.__wrapped__)
    return count


def test_the_cache_is_used_and_mended(builds, tmp_path):
    tree = parse(EVERYTHING, "m.scm")
    assert (parse(EVERYTHING, "m.scm"), len(builds)) == (tree, 1)
    (path,) = (tmp_path / "scmdsl").iterdir()
    whole = path.read_bytes()
    for number, damaged in enumerate([b"", whole[:1000], whole.replace(b"PLUS", b"STAR")], 2):
        path.write_bytes(damaged)
        assert (parse(EVERYTHING, "m.scm"), len(builds)) == (tree, number)
    assert (parse(EVERYTHING, "m.scm"), len(builds)) == (tree, 4)


def test_a_cache_that_cannot_be_written_is_done_without(builds, tmp_path):
    (tmp_path / "scmdsl").touch()
    assert parse("var x", "m.scm") == parse("var x", "m.scm")
    assert len(builds) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="folders have no such mode there")
def test_a_cache_that_others_can_write_is_not_read(builds, tmp_path):
    parse("var x", "m.scm")
    (tmp_path / "scmdsl").chmod(0o777)
    parse("var x", "m.scm")
    assert len(builds) == 2
