"""`scmdsl check`."""

import argparse
import json
import sys

from scmdsl.cli import options
from scmdsl.present.json_result import FORMAT, diagnostic
from scmdsl.present.messages import messages


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    found = options.load_model(arguments).check()
    if arguments.json:
        result = {"format": FORMAT, "status": "ok", "diagnostics": list(map(diagnostic, found))}
        print(json.dumps(result, ensure_ascii=False))
    else:
        messages(found).write(sys.stderr)
        print(f"{arguments.model}: no errors")
    return 0
