"""The distribution of the objective at the plan, or of what its statistics are taken of."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from itertools import islice

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, STATISTICS
from scmdsl.algebra.forms import Forms
from scmdsl.algebra.substitution import substitute
from scmdsl.arrays import Floats
from scmdsl.diagnostics import ModelError
from scmdsl.probability.space import Kind, Scenarios
from scmdsl.syntax import nodes
from scmdsl.workbench.calls import calls_of
from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.drawing import BLUE, INK, ORANGE, label, rounded
from scmdsl.workbench.output.page import Figure
from scmdsl.workbench.output.pictures.scene import Drawing, Scene

_DRAWS = 20_000
_MOST_NUMBERS = 10_000_000
_BINS = 40
_STREAM = 23


def drawings(scene: Scene) -> Iterator[Drawing]:
    return islice(_found(scene), 2)


def _found(scene: Scene) -> Iterator[Drawing]:
    objective, seen = scene.model.objective, set()
    for subject in islice(_subjects(scene), 20):
        name = subject.text if isinstance(subject, nodes.Name) else subject.span.text
        if name in seen:
            continue
        seen.add(name)
        if (found := outcomes(scene, subject)) is not None:
            is_objective = objective is not None and name == objective.node.name.text
            low_is_bad = objective is not None and objective.node.maximize
            # The subject of `CVaR` is a cost even in a maximised objective, as in `-CVaR(-profit)`.
            low_is_bad &= not isinstance(subject, nodes.Negate)
            yield partial(_histogram, name, *found, low_is_bad)
            if is_objective:
                return


def _subjects(scene: Scene) -> Iterator[nodes.Expr]:
    declarations, objective = scene.evaluator.names.declarations, scene.model.objective
    roots: list[nodes.Node] = []
    if objective is not None:
        yield nodes.Name(objective.node.span, objective.node.name.text)
        used = scene.evaluator.names_in(objective.node.value)
        roots = [objective.node, *(node for name, node in declarations.items() if name in used)]
    for root in (*roots, *scene.model.reports):
        for call in calls_of(root, STATISTICS - {"Cov"}):
            if call.arguments and not isinstance(call.arguments[0], nodes.Given):
                yield call.arguments[0]


def outcomes(scene: Scene, subject: nodes.Expr) -> tuple[Floats, Floats, str] | None:
    """Its values, their probabilities and where they come from; None without a distribution."""
    value, space = scene.value(subject), scene.evaluator.space
    if not isinstance(value, Forms):
        return None
    (form,) = forms.unpack(value)
    leaves = space.leaves(form)
    if not 0 < len(leaves) <= _MOST_NUMBERS // 500 or Kind.MOMENTS in map(space.kind, leaves):
        return None
    try:
        table = _table(scene, leaves)
        (values,) = substitute(space.atoms, [form], table.values, len(table), RANDOM)
    except ModelError:
        return None  # no joint law is known
    if not isinstance(values, np.ndarray) or not np.isfinite(values).all():
        return None
    source = f"From its {len(table):,} outcomes, without sampling."
    if table.sampled:
        source = f"Estimated from {len(table):,} draws."
        if any(each.scenarios.sampled for each in scene.plan.responses):
            source = "Estimated from the draws that the plan was fitted to."
    if any(space.atoms.has(leaf, AMBIGUOUS) for leaf in leaves) or (
        scene.model.balls and space.has_attached
    ):
        source += " This is the observed history, not the worst case."
    return values, table.weights / table.weights.sum(), source


def _table(scene: Scene, leaves: list[int]) -> Scenarios:
    space, count = scene.evaluator.space, min(_DRAWS, _MOST_NUMBERS // len(leaves))
    groups = [each for each in scene.plan.responses if np.isin(each.leaves, leaves).any()]
    if len(groups) <= 1:
        every = space.scenarios(leaves, count, truncate=True)
        return every or space.sample(leaves, count, stream=_STREAM)
    draws: dict[int, Floats] = {}
    generator, wanted = space.random(_STREAM), set(leaves)
    for group in groups:  # they are independent of each other
        weights = group.scenarios.weights
        at = generator.choice(len(weights), count, p=weights / weights.sum())
        columns = group.scenarios.values | dict(
            zip(group.leaves.tolist(), group.values, strict=True)
        )
        draws |= {leaf: column[at] for leaf, column in columns.items() if leaf in wanted}
    if rest := [leaf for leaf in leaves if leaf not in draws]:
        draws |= space.sample(rest, count, stream=_STREAM).values
    return Scenarios(draws, np.full(count, 1 / count), sampled=True)


def quantiles(values: Floats, weights: Floats, levels: list[float]) -> list[float]:
    order = np.argsort(values)
    places = np.searchsorted(np.cumsum(weights[order]), np.array(levels) - 1e-10)
    return list(values[order][np.minimum(places, len(values) - 1)].tolist())


def _histogram(name: str, values: Floats, weights: Floats, source: str, low_is_bad: bool) -> Figure:
    level = 0.05 if low_is_bad else 0.95
    # A long tail would squeeze the rest into one bar, but one of a few outcomes must show.
    tail = 0.001 if len(np.unique(values)) > 12 else 1e-9
    least, edge, most = quantiles(values, weights, [tail, level, 1 - tail])
    mean = float(values @ weights)
    inside = (values >= least) & (values <= most)
    places, chances, wide = _bars(values[inside], weights[inside])
    with drawing.canvas() as axes:
        beyond = places < edge - wide / 2 if low_is_bad else places > edge + wide / 2
        axes.bar(places, chances, wide, color=np.where(beyond, ORANGE, BLUE).tolist(), alpha=0.8)
        entries = [
            (axes.axvline(mean, color=INK, lw=1.3), f"mean {rounded(mean)}"),
            (
                axes.axvline(edge, color=ORANGE, lw=1.3, ls="--"),
                f"{round(100 * level)}th percentile {rounded(edge)}",
            ),
        ]
        axes.yaxis.set_major_formatter(drawing.percent)
        axes.locator_params(axis="x", nbins=6)
        axes.set(xlabel=label(name, 50), ylabel="probability")
        drawing.legend(axes, entries)
        if not inside.all():
            source += f" The most extreme {100 * weights[~inside].sum():.2g}% is not drawn."
        return drawing.finished(axes, f"Distribution of {label(name, 60)}", source)


def _bars(values: Floats, weights: Floats) -> tuple[Floats, Floats, float]:
    """Their centres, heights and width: one for each value, if there are few."""
    spread = float(np.ptp(values))
    if spread <= 1e-9 * np.abs(values).max():
        return values[:1], np.array([weights.sum()]), max(abs(values[0]), 1) / 100
    steps, which = np.unique(np.round((values - values.min()) / spread, 9), return_inverse=True)
    gaps = np.diff(steps)
    if len(steps) <= 60 and gaps.min() >= 1 / 80:
        wide = spread * min(0.85 * gaps.min(), 0.06)
        return values.min() + steps * spread, np.bincount(which, weights).astype(float), wide
    step, start = spread / _BINS * (1 + 1e-9), values.min()
    if np.allclose(gaps / gaps.min(), np.rint(gaps / gaps.min()), atol=1e-4):
        # Values on a lattice: bins that hold unequal numbers of its points would look like teeth.
        unit = gaps.min() * spread
        step, start = unit * np.ceil(step / unit), start - unit / 2
    chances = np.bincount(((values - start) // step).astype(np.int64), weights).astype(float)
    return start + step * (np.arange(len(chances)) + 0.5), chances, 0.9 * step
