"""The number in a queue, period by period."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.forms import Forms
from scmdsl.arrays import Floats
from scmdsl.diagnostics import Span
from scmdsl.semantics.builtins.records import Computed
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.values import Family, Record, Value
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.drawing import BLUE, ORANGE
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.pictures.scene import Drawing, Records, Scene

_MOST_PERIODS = 600
_CAPTIONS = {
    "FluidQueue": "At each period's end, as a fluid: a lower bound on the true mean.",
    "TransientQueue": "At each period's end, by the QPLEX approximation.",
    "Staffing": "At each period's end, under the chosen servers, by the QPLEX approximation.",
    "Queue": "Each is taken as a queue of its own, in the long run.",
}


def drawings(scene: Scene) -> Iterator[Drawing]:
    for records in scene.records(_CAPTIONS):
        if records.call.function.text != "Queue":
            for title, record in records.titled():
                yield partial(_over_time, scene, title, record, records.call.span)
        elif records.domain.arity == 1 and len(records.items) > 1:
            yield partial(_side_by_side, scene, records)


def _over_time(scene: Scene, title: str, record: Record, span: Span) -> Figure:
    number = record.field("number", span)
    assert isinstance(number, Family)
    periods = number.sets.members
    at = np.arange(min(len(periods), _MOST_PERIODS))
    return _chart(
        scene, title, record.kind, periods, [number.fetch(at)], _servers(record, span)[at]
    )


def _side_by_side(scene: Scene, records: Records) -> Figure:
    queues, span = records.items[:_MOST_PERIODS], records.call.span
    numbers = [queue.field("number", span) for queue in queues]
    servers = np.concatenate([_servers(queue, span) for queue in queues])
    return _chart(scene, records.name, "Queue", records.domain, numbers, servers)


def _servers(record: Record, span: Span) -> Floats:
    if "servers" in record.fields:
        chosen = record.field("servers", span)
        assert isinstance(chosen, Family)
        return np.asarray(chosen.fetch(np.arange(len(chosen.sets.members))))
    assert isinstance(record, Computed)
    return forms.constant_of(record.arguments["servers"])


def _chart(
    scene: Scene, title: str, kind: str, periods: Domain, numbers: Sequence[Value], servers: Floats
) -> Figure:
    laws = [
        scene.evaluator.space.law(leaf)
        for number in numbers
        if isinstance(number, Forms)
        for leaf in number.atoms.tolist()
    ]
    means = np.array([law.mean for law in laws]) if laws else np.asarray(numbers[0])
    keys = [member[0] if len(member) == 1 else member for member in periods.members()]
    with drawing.canvas() as axes:
        x = drawing.along(axes, keys[: len(means)])
        style = (
            "o" if kind == "Queue" and isinstance(keys[0], str) else "o-" if len(x) < 30 else "-"
        )
        entries = [(axes.plot(x, means, style, color=BLUE)[0], "mean" if laws else "number")]
        if laws:
            low, high = ([law.quantile(p).item() for law in laws] for p in (0.05, 0.95))
            band = axes.fill_between(x, low, high, step="mid", color=BLUE, alpha=0.16, lw=0)
            entries.append((band, "5th to 95th percentile"))
        entries.append((axes.step(x, servers, where="mid", color=ORANGE, lw=1.4)[0], "servers"))
        axes.set(xlabel=periods.name or "period", ylabel="in the system", ylim=(0, None))
        axes.locator_params(axis="y", integer=True)
        drawing.legend(axes, entries)
        caption = _CAPTIONS[kind] + f" The first {len(x)} of {len(keys):,}." * (len(x) < len(keys))
        return drawing.finished(axes, f"Queue length of {title}", caption)
