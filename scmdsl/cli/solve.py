"""`scmdsl solve`."""

import argparse
from functools import partial

from scmdsl.cli import options
from scmdsl.cli.output import EXIT_CODES, INTERRUPTED, give_up, show
from scmdsl.cli.progress import live_progress
from scmdsl.clock import OutOfTime
from scmdsl.diagnostics import ModelError
from scmdsl.model import Model, parts_of, solve_inspected
from scmdsl.result import Result, solved_of
from scmdsl.run.options import Progress, checked_options

# Of a time limit, this much is kept for writing the output, but never more than a fifth.
_SECONDS_TO_WRITE = 3.0


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    options.add_json(parser)
    options.add_solving(parser)
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    try:
        with live_progress() as progress:
            model = options.load_model(arguments, arguments.time_limit)
            result = solve_model(model, arguments, progress)
    except OutOfTime:
        return give_up(interrupted=False, as_json=arguments.json)
    answer, is_written = solved_of(result).answer, True
    try:
        if arguments.out is not None:
            result.save(arguments.out)
    except ModelError as failure:
        answer.diagnostics[:0], is_written = failure.diagnostics, False
    except KeyboardInterrupt:
        show(answer, arguments.json)
        return INTERRUPTED
    code = show(answer, arguments.json)
    return code if is_written else EXIT_CODES["error"]


def solve_model(model: Model, arguments: argparse.Namespace, progress: Progress | None) -> Result:
    """Refuses a bad `--out` at once, and again when every data file is known."""
    if arguments.out is None:
        return model.solve(**options.solving(arguments), progress=progress)
    from scmdsl.workbench.output.saving import check_out

    document, inputs = parts_of(model)
    check = partial(check_out, arguments.out, document)
    check(inputs)
    settings = options.solving(arguments)
    if settings["time_limit"] is not None:
        settings["time_limit"] -= min(_SECONDS_TO_WRITE, settings["time_limit"] / 5)
    return solve_inspected(model, checked_options(**settings, progress=progress), check)
