"""`scmdsl lsp`."""

import argparse
from importlib.util import find_spec

from scmdsl.diagnostics import error


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--stdio", action="store_true", help="the only transport; some editors pass this"
    )


def run(arguments: argparse.Namespace) -> int:
    if find_spec("pygls") is None:
        hint = 'run `pip install "scmdsl[editor]"`'
        raise error("missing-extra", "the language server needs pygls", hint=hint)
    from scmdsl.workbench.editor.server import serve

    serve()
    return 0
