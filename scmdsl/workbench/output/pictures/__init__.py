"""The pictures that a result calls for, chosen by what it holds and never by its names."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.diagnostics import ModelError
from scmdsl.verify.verifier import off_the_record
from scmdsl.workbench.output.page import Figure, Part
from scmdsl.workbench.output.pictures import (
    flows,
    forecasts,
    outcomes,
    policies,
    queues,
    routes,
    series,
    worst,
)
from scmdsl.workbench.output.pictures.scene import Drawing, Scene
from scmdsl.workbench.output.views import View

if TYPE_CHECKING:
    from scmdsl.run.solving import Solved

_MOST_OF_A_KIND = 6

# The section that each kind of picture goes in, and what finds its subjects.
_KINDS: list[tuple[str, Callable[[Scene], Iterator[Drawing]]]] = [
    ("overview", routes.maps),
    ("overview", flows.drawings),
    ("overview", outcomes.drawings),
    ("overview", worst.drawings),
    ("overview", policies.charts),
    ("overview", forecasts.drawings),
    ("overview", queues.drawings),
    ("routes", routes.timetables),
    ("var", partial(series.drawings, kind="var")),
    ("report", partial(series.drawings, kind="report")),
    ("recourse", partial(series.drawings, kind="recourse")),
]


def pictures(solved: Solved, views: Sequence[View]) -> dict[str, list[Part]]:
    """Figures by section."""
    if solved.compilation is None or solved.plan is None or solved.evaluator is None:
        return {}
    named = {view.name: view for view in views}
    scene = Scene(solved.answer, solved.compilation.model, solved.plan, solved.evaluator, named)
    found: dict[str, list[Part]] = {}
    with off_the_record(scene.evaluator.space), np.errstate(all="ignore"):
        for section, find in _KINDS:
            found.setdefault(section, []).extend(_drawn(find(scene)))
    # Wide ones first, so that the narrow ones pair up.
    found["overview"].sort(key=lambda part: not (isinstance(part, Figure) and part.wide))
    return found


def _drawn(drawings: Iterator[Drawing]) -> Iterator[Part]:
    for number in range(_MOST_OF_A_KIND + 1):
        try:
            if (draw := next(drawings, None)) is None:
                return
            too_many = f"Only the first {_MOST_OF_A_KIND} pictures of this kind are drawn."
            yield draw() if number < _MOST_OF_A_KIND else too_many
        except ModelError as failure:
            yield f"A picture is left out: {'; '.join(d.message for d in failure.diagnostics)}."
        except Exception as failure:  # the tables are worth more than any picture
            if os.environ.get("SCMDSL_DEBUG"):
                raise
            yield f"A picture is left out, as scmdsl itself failed ({type(failure).__name__})."
