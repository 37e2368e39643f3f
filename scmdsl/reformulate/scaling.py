"""Warns of rows whose coefficients are too far apart for a solver's tolerances."""

import numpy as np

from scmdsl.diagnostics import warning
from scmdsl.ledger import Ledger
from scmdsl.program import Program

_WIDEST = 1e9


def check(program: Program, ledger: Ledger) -> None:
    rows = program.rows
    filled = np.flatnonzero(np.diff(rows.starts))
    if not len(filled):
        return
    sizes = np.abs(rows.values)
    least, most = np.ones((2, len(rows)))
    least[filled] = np.minimum.reduceat(sizes, rows.starts[filled])
    most[filled] = np.maximum.reduceat(sizes, rows.starts[filled])
    wide = (most >= _WIDEST * least) | (most >= _WIDEST) | (least <= 1 / _WIDEST)
    for block in program.row_blocks:
        if not block.helper and wide[block.start : block.stop].any():
            row = block.start + int(np.argmax(wide[block.start : block.stop]))
            ledger.say(
                warning(
                    "badly-scaled",
                    f"the coefficients in `{block.name}` run from {least[row]:.3g} to "
                    f"{most[row]:.3g}, "
                    "which solvers cannot handle reliably",
                    block.span,
                    "change units to bring them nearer 1, and use the smallest big number "
                    "that is true",
                )
            )
