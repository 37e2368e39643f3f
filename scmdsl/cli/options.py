"""The options that several commands share."""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from scmdsl.clock import Clock
from scmdsl.diagnostics import error
from scmdsl.model import Model, load_in_time
from scmdsl.syntax import parse_number


def add_model(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("model", metavar="MODEL.scm")
    add_replacements(parser)


def add_replacements(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="replace a scalar param"
    )
    parser.add_argument(
        "--data", action="append", default=[], metavar="TABLE=FILE", help="replace a table's source"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, and nothing else")


def add_solving(parser: argparse.ArgumentParser, limit: str = "for the whole command") -> None:
    parser.add_argument("--solver", metavar="NAME", help="highs, scip or another that Pyomo knows")
    parser.add_argument("--time-limit", type=number, metavar="SECONDS", help=limit)
    parser.add_argument(
        "--gap",
        type=number,
        default=1e-6,
        metavar="RELATIVE",
        help="stop this close to the bound (1e-6)",
    )
    parser.add_argument(
        "--seed", type=int, default=0, metavar="N", help="for sampling and searches (0)"
    )


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="PATH", help="also write a .json, .xlsx or .html file, or a folder of CSVs"
    )


def number(text: str) -> float:
    value = parse_number(text) if not text.startswith(".") else parse_number(f"0{text}")
    if value is None or value < 0:
        raise argparse.ArgumentTypeError(
            f"`{text}` is not a number of 0 or more, such as 60, 0.5 or 1%"
        )
    return value


def pairs(flag: str, words: Sequence[str]) -> dict[str, str]:
    """`NAME=VALUE` words as a dict; a later one replaces an earlier one."""
    found = {}
    for word in words:
        name, equals, value = word.partition("=")
        if not (name.strip() and equals and value):
            raise error(
                "bad-option",
                f"`{flag} {word}` lacks a name or a value",
                hint=f"write `{flag} NAME=VALUE`",
            )
        found[name.strip()] = value
    return found


def load_model(arguments: argparse.Namespace, time_limit: float | None = None) -> Model:
    clock = Clock() if time_limit is None else Clock(arguments.started + time_limit)
    params, data = pairs("--set", arguments.set), pairs("--data", arguments.data)
    return load_in_time(Path(arguments.model), params, data, clock)


def solving(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords for `solve`, with what is left of the time limit."""
    limit = arguments.time_limit
    left = None if limit is None else max(limit - (time.monotonic() - arguments.started), 0.0)
    return {
        "solver": arguments.solver,
        "time_limit": left,
        "gap": arguments.gap,
        "seed": arguments.seed,
    }
