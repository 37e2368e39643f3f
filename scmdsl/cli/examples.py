"""`scmdsl examples`."""

import argparse
import shlex
import sys
from collections.abc import Sequence
from itertools import groupby
from pathlib import Path

from scmdsl.diagnostics import error, listing
from scmdsl.present.text import Styled
from scmdsl.workbench.examples import TOPICS, Example, copy, examples, find


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name", nargs="?", metavar="NAME", help="a model to print or copy, or a topic"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FOLDER", help="copy it there with its data; with no NAME, all"
    )


def run(arguments: argparse.Namespace) -> int:
    chosen = examples() if arguments.name is None else find(arguments.name)
    if arguments.out is not None:
        _copy(chosen, arguments.out)
    elif len(chosen) == 1:
        _print(chosen[0])
    else:
        _list(chosen)
    return 0


def _copy(chosen: Sequence[Example], folder: Path) -> None:
    if folder.suffix == ".scm" and not folder.is_dir():
        hint = f"`--out {folder.parent}` copies the model and its data under their own names"
        raise error("bad-output", f"`--out` takes a folder, not the file `{folder}`", hint=hint)
    first, *others = copy(chosen, folder)
    what = listing(file.name for file in (first, *chosen[0].data))
    print(f"copied {f'{len(chosen)} models and their data' if others else what} to {folder}")
    print(f"try: scmdsl solve {shlex.quote(first.as_posix())}")


def _print(example: Example) -> None:
    print(example.text, end="", flush=True)
    if example.data:
        files = listing(file.name for file in example.data)
        print(f"\nIt reads {files}: add `--out FOLDER` to copy both.", file=sys.stderr)


def _list(chosen: Sequence[Example]) -> None:
    out = Styled()
    wide = max(len(each.name) for each in chosen)
    for topic, members in groupby(chosen, lambda each: each.topic):
        out.line((TOPICS[topic], "bold underline"), (f" ({topic})", "dim"))
        for each in members:
            out.line((f"  {each.name:{wide}}  ", "bold"), each.question)
        out.line()
    out.line(("`scmdsl examples NAME` prints one, and `--out FOLDER` copies it.", "dim"))
    out.write(sys.stdout)
