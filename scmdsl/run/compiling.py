"""From a parsed model to its program."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from scmdsl.clock import Clock
from scmdsl.diagnostics import error
from scmdsl.reformulate import Reformulated, reformulate
from scmdsl.semantics.binder import bind
from scmdsl.semantics.inputs import Inputs
from scmdsl.semantics.model import BoundModel
from scmdsl.syntax import nodes


class Stopwatch:
    def __init__(self, seconds: dict[str, float] | None = None) -> None:
        self.seconds = dict(seconds or {})

    @contextmanager
    def stage(self, name: str) -> Iterator[None]:
        started = time.perf_counter()
        try:
            yield
        except MemoryError:
            hint = "try it on fewer members first, and index only by the combinations that exist"
            raise error("too-large", "the model does not fit in memory", hint=hint) from None
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - started


@dataclass(frozen=True)
class Compilation:
    model: BoundModel
    lowered: Reformulated
    inputs: Inputs
    seconds: dict[str, float]


def compile_document(
    document: nodes.Document, inputs: Inputs, seed: int, clock: Clock, watch: Stopwatch
) -> Compilation:
    if not document.statements:
        hint = "state a model, such as `var x >= 0` and `minimize cost: x`, or a `report`"
        raise error("empty-model", f"{document.source.name} has no statements", hint=hint)
    with watch.stage("bind"):
        model = bind(document, inputs, seed, clock)
    with watch.stage("reformulate"):
        lowered = reformulate(model)
    model.evaluator.clock = Clock()  # checking and reporting a plan is never cut short
    return Compilation(model, lowered, inputs, watch.seconds)
