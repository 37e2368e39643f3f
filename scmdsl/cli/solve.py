"""`scmdsl solve`."""

import argparse

from scmdsl.cli import options
from scmdsl.cli.output import show
from scmdsl.cli.progress import live_progress


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)
    options.add_solving(parser)


def run(arguments: argparse.Namespace) -> int:
    with live_progress() as progress:
        result = options.load_model(arguments).solve(
            **options.solving(arguments), progress=progress
        )
    return show(result._solved.answer, arguments.json)
