"""Sets that are written out: ranges, lists of members and set builders."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra.functions import FLOOR
from scmdsl.arrays import Ints, owners_of, runs
from scmdsl.semantics import indexing, values
from scmdsl.semantics.convert import Site, is_set, refuse_beyond_limit
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.keys import number_codes
from scmdsl.semantics.values import Sets, Tuples, Value
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator


def evaluate_range(evaluator: Evaluator, node: nodes.Range, frame: Frame) -> Sets:
    site = Site(evaluator, node, frame)
    low, high = (evaluator.numbers(end, frame, "a range's end") for end in (node.low, node.high))
    step = evaluator.numbers(node.step, frame, "a step") if node.step else np.ones(frame.size)
    if (wrong := (step == 0) | ~np.isfinite(low + high + step)).any():
        message = f"{site.text} has no end"
        raise site.fail("bad-range", message, "give finite ends and a step other than 0", wrong)
    reach = (high - low) / step
    # The subtraction can lose digits that the ends had, as in 1000.1..1000.3 step 0.1.
    slack = 1e-14 * np.maximum(np.abs(low), np.abs(high)) / np.abs(step)
    lengths = np.maximum(FLOOR(reach + np.minimum(slack, 1e-3)) + 1, 0)
    refuse_beyond_limit(float(lengths.sum()), node.span)
    counts = lengths.astype(np.int64)
    if frame.size == 1:
        members = low + step * np.arange(counts[0])
    else:
        rows = owners_of(counts)
        members = low[rows] + step[rows] * runs(np.zeros_like(counts), counts)
    for places in range(13):
        if (np.round(low, places) == low).all() and (np.round(step, places) == step).all():
            members = np.round(members, places)
            break
    return Sets.ragged(Domain(evaluator.texts, (number_codes(members),)), counts)


def evaluate_members(evaluator: Evaluator, node: nodes.SetOf, frame: Frame) -> Sets:
    refuse_beyond_limit(frame.size * len(node.items), node.span)
    items = [evaluator.value(item, frame) for item in node.items]
    for item, value in zip(node.items, items, strict=True):
        if is_set(value):
            site = Site(evaluator, item, frame)
            hint = f"write {site.text} without braces; a set's members are numbers, texts or tuples"
            raise site.fail("wrong-kind", f"{site.text} is already a set", hint)
    members, counts = values.interleave(items, frame.size)
    site, texts = Site(evaluator, node, frame.take(owners_of(counts))), evaluator.texts
    # Only spellings written side by side are meant to differ, and not in `r in {"a", "A"}`.
    written = [part.value for part in nodes.walk(node) if isinstance(part, nodes.Text)]
    if len(written) > 1 and not evaluator.names.is_only_tested(node):
        for key in site.keys(members):
            texts.keep_apart(np.intersect1d(key.codes, texts.codes(written)))
    return _distinct(site, members, counts)


def evaluate_builder(evaluator: Evaluator, node: nodes.SetBuilder, frame: Frame) -> Sets:
    inner = indexing.expand(evaluator, node.index, frame)
    members = evaluator.value(node.body, inner.frame)
    if isinstance(members, Tuples) and not members.homes:
        # `(i, j) for (i, j) in Lanes` lists the arcs unchanged, so they keep their rows.
        keys = Site(evaluator, node.body, inner.frame).keys(members)
        columns = inner.domain.columns
        if len(keys) == len(columns) and all(
            np.array_equal(key.codes, column) for key, column in zip(keys, columns, strict=True)
        ):
            members = Tuples(tuple(keys), inner.domain.homes)
    return _distinct(Site(evaluator, node.body, inner.frame), members, inner.counts)


def _distinct(site: Site, members: Value, counts: Ints) -> Sets:
    """Each row's members in order of first appearance."""
    texts, keys, rows = site.evaluator.texts, site.keys(members), owners_of(counts)
    columns = tuple(key.codes for key in keys)
    first = Domain(texts, (rows, *map(texts.loose, columns))).first_positions()
    kept = np.flatnonzero(first == np.arange(len(first)))
    homes = members.homes if isinstance(members, Tuples) else ()
    domain = Domain(texts, columns, tuple(key.axis for key in keys), homes).take(kept)
    return Sets.ragged(domain, np.bincount(rows[kept], minlength=len(counts)))
