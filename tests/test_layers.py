"""Imports flow one way."""

import ast
from pathlib import Path

import pytest

import scmdsl

PACKAGE = Path(scmdsl.__file__).parent
LAYERS = [
    *("arrays", "charsets", "connected", "limits", "clock", "resources", "silence"),
    *("diagnostics", "ledger", "program", "answer"),
    *("syntax", "data", "algebra", "analytics", "probability", "policies", "semantics"),
    *("reformulate", "solve", "routing", "robust", "verify", "run", "present", "result", "model"),
    *("workbench", "cli", "__main__"),
]
# Beyond the order: what a layer must not know.
APART = {
    "analytics": set(LAYERS) - {"analytics", "arrays", "limits", "clock", "diagnostics"},
    "policies": {"syntax", "data"},
    "solve": {"syntax", "algebra", "semantics", "reformulate"},
    "routing": {"syntax", "algebra", "semantics", "reformulate"},
    "verify": {"reformulate", "solve", "routing", "robust"},
}


def imported(node, late=False):
    """Each layer that is imported, and whether that waits until a function is called."""
    for child in ast.iter_child_nodes(node):
        if isinstance(child, ast.If) and ast.unparse(child.test) == "TYPE_CHECKING":
            continue
        if isinstance(child, ast.ImportFrom):
            names = [f"{child.module}.{alias.name}" for alias in child.names]
        else:
            names = [alias.name for alias in child.names] if isinstance(child, ast.Import) else []
        for parts in (name.split(".") for name in names):
            if parts[0] == "scmdsl" and parts[1:2] and parts[1] in LAYERS:
                yield parts[1], late
        yield from imported(child, late or isinstance(child, ast.FunctionDef))


def test_every_part_of_the_package_has_a_layer():
    parts = {
        path.relative_to(PACKAGE).parts[0].removesuffix(".py") for path in PACKAGE.rglob("*.py")
    }
    assert parts - {"__init__"} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_a_layer_imports_only_earlier_ones(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for other, late in imported(ast.parse(path.read_text(encoding="utf-8"))):
            # The public classes offer the workbench as methods.
            if not (late and layer in ("diagnostics", "result", "model") and other == "workbench"):
                assert LAYERS.index(other) <= LAYERS.index(layer), f"{path.name} imports {other}"
                assert other not in APART.get(layer, ()), f"{path.name} imports {other}"
