"""`%%scm`: the `solve` command for a notebook's cell."""

from __future__ import annotations

import argparse
import keyword
import os
import shlex
import time
import unicodedata
from collections.abc import Mapping
from typing import Any

from scmdsl.cli import Parser, options, solve
from scmdsl.diagnostics import ModelError, error, suggestion
from scmdsl.model import parse


def register(shell: Any) -> None:
    def scm(line: str, cell: str) -> None:
        _run(line, cell, shell.user_ns)

    scm.__doc__ = _parser().format_help()  # for `%%scm?`
    shell.register_magic_function(scm, "cell")


def _parser() -> argparse.ArgumentParser:
    parser = Parser(
        prog="%%scm", description="Solve the cell as a model.", allow_abbrev=False, add_help=False
    )
    parser.add_argument("name", nargs="?", metavar="NAME", help="a variable to hold the result")
    options.add_replacements(parser)
    options.add_json(parser)
    options.add_solving(parser)
    options.add_out(parser)
    parser.add_argument("--explain", action="store_true", help="show the model as mathematics too")
    parser.add_argument("--quiet", action="store_true", help="do not show the result")
    parser.add_argument("-h", "--help", action="store_true", help="show this")
    return parser


def _run(line: str, cell: str, variables: dict[str, Any]) -> None:
    from IPython.display import display

    arguments = _arguments(line)
    if arguments.help:
        print(_parser().format_help())
        return
    data = {
        table: _source(given, variables)
        for table, given in options.pairs("--data", arguments.data).items()
    }
    # The magic's own line counts, so that messages agree with the cell's line numbers.
    model = parse(
        f"\n{cell}", params=options.pairs("--set", arguments.set), data=data, name="<cell>"
    )
    if arguments.explain:
        display(model)
    result = solve.solve_model(model, arguments, None)
    if arguments.name:
        variables[unicodedata.normalize("NFKC", arguments.name)] = result
    if arguments.json:
        print(result.to_json())
    elif not arguments.quiet:
        display(result)
    if arguments.out is not None:
        result.save(arguments.out)


def _arguments(line: str) -> argparse.Namespace:
    splitter = shlex.shlex(line, posix=True)
    splitter.whitespace_split, splitter.escape = True, ""  # a backslash is part of a Windows path
    splitter.commenters = ""
    try:
        words = list(splitter)
    except ValueError:
        raise error("bad-option", "a quote after `%%scm` is not closed", hint="close it") from None
    try:
        arguments = _parser().parse_args(words, argparse.Namespace(started=time.monotonic()))
    except ModelError as failure:
        hint = "`%%scm?` lists the options; the model starts on the next line"
        raise error("bad-option", failure.diagnostics[0].message, hint=hint) from None
    name = arguments.name
    if name is not None and (not name.isidentifier() or keyword.iskeyword(name)):
        hint = "name a Python variable, as in `%%scm plan`; the model starts on the next line"
        raise error("bad-option", f"`{name}` cannot hold the result", hint=hint)
    return arguments


def _source(given: str, variables: Mapping[str, object]) -> object:
    """One of the notebook's variables, or else a file."""
    if given in variables:
        return variables[given]
    if given.isidentifier() and not os.path.exists(given):
        frames = [
            name
            for name, value in variables.items()
            if name[:1] != "_"
            and name != "Out"
            and (isinstance(value, dict) or hasattr(type(value), "columns"))
        ]
        message = f"`{given}` is neither a variable of the notebook nor a file"
        raise error("bad-option", message, hint=suggestion(given, frames, "frames"))
    return given
