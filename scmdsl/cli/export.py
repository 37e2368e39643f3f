"""`scmdsl export`."""

import argparse
import sys
from pathlib import Path

from scmdsl.cli import options
from scmdsl.present.messages import messages


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--out", required=True, metavar="FILE", help="a name that ends in .lp, .mps or .nl"
    )
    options.add_solving(parser)


def run(arguments: argparse.Namespace) -> int:
    path = Path(arguments.out)
    found = options.load_model(arguments).export(path, **options.solving(arguments))
    messages(found).write(sys.stderr)
    names = f", with its names in {path.with_suffix('.col')} and {path.with_suffix('.row')}"
    print(f"wrote {path}{names if path.suffix.lower() == '.nl' else ''}")
    return int(any(one.code == "incomplete-export" for one in found))
