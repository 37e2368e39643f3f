"""State and solve supply-chain decisions under uncertainty."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from scmdsl.diagnostics import Diagnostic, ModelError
    from scmdsl.model import Compiled, Model, load, parse
    from scmdsl.result import Result
    from scmdsl.workbench.editor.formatting import format_model
    from scmdsl.workbench.simulate.simulation import Simulation
    from scmdsl.workbench.sweep.sweeping import Sweep

__version__ = "0.1.0"
__all__ = [
    "Compiled",
    "Diagnostic",
    "Model",
    "ModelError",
    "Result",
    "Simulation",
    "Sweep",
    "format_model",
    "load",
    "parse",
]

# Loaded on first use, so that importing one part of the package does not load the rest.
_HOMES = {
    "Compiled": "model",
    "Diagnostic": "diagnostics",
    "Model": "model",
    "ModelError": "diagnostics",
    "Result": "result",
    "Simulation": "workbench.simulate.simulation",
    "Sweep": "workbench.sweep.sweeping",
    "format_model": "workbench.editor.formatting",
    "load": "model",
    "parse": "model",
}


def load_ipython_extension(shell: object) -> None:
    """`%load_ext scmdsl` adds the `%%scm` cell magic."""
    import_module("scmdsl.cli.magic").register(shell)


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'scmdsl' has no attribute {name!r}")
    return getattr(import_module(f"scmdsl.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
