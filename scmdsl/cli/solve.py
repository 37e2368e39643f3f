"""`scmdsl solve`."""

import argparse
from functools import partial

from scmdsl.cli import options
from scmdsl.cli.output import EXIT_CODES, show
from scmdsl.cli.progress import live_progress
from scmdsl.diagnostics import ModelError
from scmdsl.model import Model, Progress
from scmdsl.result import Result

# Of a time limit, this much is kept for writing the output, but never more than a fifth.
_SECONDS_TO_WRITE = 3.0


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)
    options.add_solving(parser)
    add_out(parser)


def add_out(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="PATH", help="also write a .json, .xlsx or .html file, or a folder of CSVs"
    )


def run(arguments: argparse.Namespace) -> int:
    with live_progress() as progress:
        result = solve_model(options.load_model(arguments), arguments, progress)
    answer, is_written = result._solved.answer, True
    try:
        if arguments.out is not None:
            result.save(arguments.out)
    except ModelError as failure:
        answer.diagnostics[:0], is_written = failure.diagnostics, False
    except KeyboardInterrupt:
        show(answer, arguments.json)
        raise
    code = show(answer, arguments.json)
    return code if is_written else EXIT_CODES["error"]


def solve_model(model: Model, arguments: argparse.Namespace, progress: Progress | None) -> Result:
    """Refuses a bad `--out` at once, and again when every data file is known."""
    if arguments.out is None:
        return model.solve(**options.solving(arguments), progress=progress)
    from scmdsl.workbench.output.saving import check_out

    check = partial(check_out, arguments.out, model._document)
    check(model._inputs)
    settings = options.solving(arguments)
    if settings["time_limit"] is not None:
        settings["time_limit"] -= min(_SECONDS_TO_WRITE, settings["time_limit"] / 5)
    return model._solve(check, **settings, progress=progress)
