"""The worst distribution in a Wasserstein ball, beside the observed one."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from scmdsl.arrays import Floats
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.drawing import BLUE, ORANGE, rounded
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.pictures.scene import Drawing, Scene

_MOST_OBSERVATIONS = 100_000


def drawings(scene: Scene) -> Iterator[Drawing]:
    cases = scene.answer.worst_case() if scene.answer.worst_case else []
    for ball in scene.model.balls:
        whole = [
            (np.array(listing.values, dtype=np.float64).sum(), case.probability)
            for case in cases
            for listing in case.random
            if listing.name == ball.name and len(listing.values) == len(ball.leaves)
        ]
        table = scene.evaluator.space.scenarios(ball.leaves.tolist(), _MOST_OBSERVATIONS)
        if whole and table is not None:
            observed = np.array([np.sum(list(table.values.values()), axis=0), table.weights])
            name = f"the sum of {ball.name}" if len(ball.leaves) > 1 else ball.name
            yield partial(_tails, name, scene.answer.worst_case_of, observed, np.array(whole).T)


def _tails(name: str, subject: str | None, observed: Floats, worst: Floats) -> Figure:
    entries = []
    with drawing.canvas() as axes:
        for text, (values, chances), style in (
            ("observed", observed, {"color": BLUE, "lw": 2.6}),
            ("worst case", worst, {"color": ORANGE, "lw": 1.5}),
        ):
            order = np.argsort(values)
            above = np.maximum(1 - np.cumsum(chances[order]), 0)
            steps = [values.min(), *values[order]], [1, *above]
            (line,) = axes.step(*steps, where="post", **style)
            entries.append((line, f"{text}, mean {rounded(values @ chances)}"))
        axes.yaxis.set_major_formatter(drawing.percent)
        axes.set(xlabel=name, ylabel="chance of more", ylim=(0, None))
        drawing.legend(axes, entries)
        caption = f"The distribution in the ball that is worst for `{subject}` at this plan."
        return drawing.finished(axes, f"Worst case of {name}", caption)
