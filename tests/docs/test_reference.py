"""The reference pages say what the code does."""

import ast
import re
from pathlib import Path

import scmdsl
from scmdsl import limits
from scmdsl.cli import COMMANDS
from tests.docs import reference
from tests.support import solve

DOCS = reference.PAGE.parent
MAKERS = {"error", "warning", "note", "fail", "blame", "AnalyticsError", "_failed"}


def page(name):
    return (DOCS / name).read_text(encoding="utf-8")


def codes_in_the_source():
    for path in Path(scmdsl.__file__).parent.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            maker = ast.unparse(call.func).split(".")[-1] if isinstance(call, ast.Call) else None
            if maker in (*MAKERS, "Diagnostic") and len(call.args) > 1:
                code = call.args[maker == "Diagnostic"]
                options = [code.body, code.orelse] if isinstance(code, ast.IfExp) else [code]
                yield from (each.value for each in options if isinstance(each, ast.Constant))


def test_the_built_ins_page_is_current():
    assert page("builtins.md") == reference.page()


def test_every_code_is_listed_and_every_listed_code_exists():
    rows = [line.split("|")[1] for line in page("errors.md").splitlines() if line.startswith("| `")]
    listed = set(re.findall(r"`([a-z0-9-]+)`", " ".join(rows)))
    assert set(codes_in_the_source()) - listed == set()
    source = "".join(
        p.read_text(encoding="utf-8") for p in Path(scmdsl.__file__).parent.rglob("*.py")
    )
    assert {code for code in listed if f'"{code}"' not in source} == set()


def test_every_limit_is_stated():
    for name in filter(str.isupper, dir(limits)):
        assert f" {getattr(limits, name):,} " in page("limits.md"), name


def test_every_command_and_json_key_is_described():
    for word in (
        *(f"`scmdsl {name}" for name in COMMANDS),
        *(f"`{key}`" for key in solve("report r = 1").to_dict()),
    ):
        assert word in page("commands.md")


def test_the_public_surface_is_the_documented_one():
    members = [name for kind in (scmdsl.Model, scmdsl.Compiled) for name in dir(kind)]
    for name in (*scmdsl.__all__, *members, *dir(solve("report r = 1"))):
        assert name.startswith("_") or re.search(rf"[`.]{name}\b", page("library.md")), name
