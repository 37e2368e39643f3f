"""The `scmdsl` command.

Each subcommand is a module with `configure(parser)` and `run(arguments)`.
"""

from __future__ import annotations

import argparse
import atexit
import gc
import io
import os
import sys
import threading
import time
from collections.abc import Sequence
from importlib import import_module
from typing import NoReturn

from scmdsl import __version__
from scmdsl.diagnostics import ModelError, error, internal_error, listing, nearest, suggestion
from scmdsl.run.interrupts import catching_interrupts

COMMANDS = {
    "solve": "solve a model, check the plan and show it",
    "check": "find a model's mistakes without solving it",
    "explain": "show a model as mathematics, and what the compiler makes of it",
    "export": "write a model's program as an LP, MPS or NL file",
    "sweep": "solve a model for several values of its params, or several data files",
    "simulate": "replay a plan on fresh draws or held-out history",
    "fmt": "lay models out, and keep their comments and meaning",
    "lsp": "serve an editor with diagnostics, hover, completion and definitions",
    "examples": "list, print or copy the worked models",
}


class Parser(argparse.ArgumentParser):
    """Raises a diagnostic where argparse would print its usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise error("bad-option", message, hint=f"see `{self.prog} --help`")


def main(argv: Sequence[str] | None = None) -> int:
    started = time.monotonic()
    if argv is None:
        _tune_process()
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(
                encoding=None if stream.isatty() else "utf-8", errors="backslashreplace"
            )
    try:
        code = _dispatch(words, started)
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        return 130
    return code


def _tune_process() -> None:
    """Settings that suit a process of our own, and are not ours to make in anyone else's."""
    # Nearly every object lasts to the end, so the collector would find nothing.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # Our matrices are small, and idle BLAS threads spin on the cores that the searches need.
    if "OMP_NUM_THREADS" not in os.environ:
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def _dispatch(words: list[str], started: float) -> int:
    try:
        # Ctrl-C waits for the imports, since a half-loaded NumPy could not print the answer.
        with catching_interrupts(interrupted := threading.Event()):
            arguments = _parse(words)
        if interrupted.is_set():
            raise KeyboardInterrupt
        arguments.started = started
        return int(import_module(f"scmdsl.cli.{words[0]}").run(arguments))
    except ModelError as failure:
        problem = failure
    except BrokenPipeError:
        raise
    except KeyboardInterrupt:
        if "--json" not in words:
            raise
        from scmdsl.cli.output import give_up

        return give_up(interrupted=True, as_json=True)
    except Exception as failure:
        if os.environ.get("SCMDSL_DEBUG"):
            raise
        problem = internal_error(failure, ". SCMDSL_DEBUG=1 shows where")
    from scmdsl.cli.output import refuse

    return refuse(problem, as_json="--json" in words)


def _parse(words: list[str]) -> argparse.Namespace:
    if words[:1] == ["help"]:
        words = [*words[1:2], "--help"]
    if words and words[0] in COMMANDS:
        parser = Parser(
            prog=f"scmdsl {words[0]}", description=COMMANDS[words[0]], allow_abbrev=False
        )
        import_module(f"scmdsl.cli.{words[0]}").configure(parser)
        arguments, extra = parser.parse_known_args(words[1:])
        if extra:
            flags = [
                word.strip("[]")
                for word in parser.format_usage().split()
                if word.startswith(("--", "[--"))
            ]
            hint = suggestion(extra[0].split("=")[0], flags, "options")
            if not extra[0].startswith("-"):
                hint = "repeat the option before each value, and quote a value that has spaces"
            raise error("bad-option", f"`{parser.prog}` does not take `{extra[0]}`", hint=hint)
        return arguments
    if words and not words[0].startswith("-"):
        hint = f"the commands are {listing((f'`{name}`' for name in COMMANDS), len(COMMANDS))}"
        if close := nearest(words[0], COMMANDS):
            hint = f"did you mean `{close}`?"
        if words[0].endswith(".scm"):
            hint = f"did you mean `scmdsl solve {words[0]}`?"
        raise error("bad-option", f"there is no command `{words[0]}`", hint=hint)
    parser = Parser(
        prog="scmdsl", description="State and solve supply-chain decisions under uncertainty."
    )
    parser.add_argument("--version", action="version", version=f"scmdsl {__version__}")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, purpose in COMMANDS.items():
        commands.add_parser(name, help=purpose)
    return parser.parse_args(words or ["--help"])
