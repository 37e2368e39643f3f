"""`scmdsl sweep`."""

import argparse
import sys

from scmdsl.cli import options
from scmdsl.cli.output import EXIT_CODES, INTERRUPTED, show_text
from scmdsl.cli.progress import progress_bar
from scmdsl.diagnostics import Diagnostic, ModelError
from scmdsl.model import parts_of
from scmdsl.present.messages import messages
from scmdsl.run.options import checked_options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="NAME=VALUES",
        help="λ=0,1.5,6 or λ=0..6:1.5 or TABLE=GLOB; several make a grid",
    )
    parser.add_argument("--jobs", type=int, metavar="N", help="local processes (one for each core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    options.add_json(parser)
    options.add_solving(parser, "for each run")
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    from scmdsl.workbench.sweep import tables
    from scmdsl.workbench.sweep.sweeping import results_of, sweep

    document, inputs = parts_of(options.load_model(arguments))
    vary = [pair for word in arguments.vary for pair in options.pairs("--vary", [word]).items()]
    settings = options.solving(arguments) | {"time_limit": arguments.time_limit}
    checked_options(**settings)
    with progress_bar("runs") as progress:
        runs = sweep(
            document,
            inputs,
            vary,
            settings,
            arguments.jobs,
            arguments.scheduler,
            progress,
            arguments.out,
        )
    code, said = max(EXIT_CODES[each.status] for each in runs), list[Diagnostic]()
    try:
        if arguments.out is not None:
            runs.save(arguments.out)
    except ModelError as failure:
        code, said = EXIT_CODES["error"], failure.diagnostics
    if arguments.json:
        print(runs.to_json())
        messages(said).write(sys.stderr)
    else:
        results = results_of(runs)
        show_text(tables.summary(results), said + tables.diagnostics(results))
    return INTERRUPTED if runs.interrupted else code
