"""`scmdsl explain`."""

import argparse
import sys

from scmdsl.cli import options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--format", default="text", metavar="FORMAT", help="text (the default), markdown or latex"
    )


def run(arguments: argparse.Namespace) -> int:
    sys.stdout.write(options.load_model(arguments).explain(format=arguments.format))
    return 0
