"""`scmdsl simulate`."""

import argparse

from scmdsl.cli import options
from scmdsl.cli.output import EXIT_CODES, show_text
from scmdsl.cli.progress import progress_bar
from scmdsl.diagnostics import ModelError
from scmdsl.run.options import checked_options


def configure(parser: argparse.ArgumentParser) -> None:
    options.add_model(parser)
    parser.add_argument(
        "--draws", type=options.number, metavar="N", help="how many fresh outcomes (10,000)"
    )
    parser.add_argument(
        "--against",
        action="append",
        default=[],
        metavar="TABLE=FILE",
        help="replay this held-out history instead",
    )
    parser.add_argument("--plan", metavar="RESULT.json", help="a stored result, not a new solve")
    options.add_json(parser)
    options.add_solving(parser)
    options.add_out(parser)


def run(arguments: argparse.Namespace) -> int:
    from scmdsl.workbench.simulate.simulation import findings_of, simulate
    from scmdsl.workbench.simulate.summary import summary

    model, against = options.load_model(arguments), options.pairs("--against", arguments.against)
    settings = checked_options(**options.solving(arguments))
    with progress_bar("outcomes") as progress:
        simulation = simulate(
            model, arguments.draws, against, arguments.plan, settings, progress, arguments.out
        )
    code = EXIT_CODES.get(simulation.status, 0)
    try:
        if arguments.out is not None:
            simulation.save(arguments.out)
    except ModelError as failure:
        simulation.diagnostics[:0], code = failure.diagnostics, EXIT_CODES["error"]
    if arguments.json:
        print(simulation.to_json())
    else:
        show_text(summary(findings_of(simulation)), simulation.diagnostics)
    return code
