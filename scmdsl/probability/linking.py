"""The checks on `corr` and `cov` statements."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra.describe import number
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import Span, error, listing
from scmdsl.probability.factoring import blocks, negative_eigenvalue
from scmdsl.probability.kinds import Kind
from scmdsl.probability.links import Links, pair_keys

if TYPE_CHECKING:
    from scmdsl.probability.space import Space

_AGREEMENT = 1e-9


def stated(
    space: Space, first: Ints, second: Ints, values: Floats, correlation: bool, span: Span | None
) -> Links:
    """The space's links with these added, if each of them makes sense."""
    _check_kinds(space, first, second, span)
    limits = np.sqrt(space.variances[first]) * np.sqrt(space.variances[second])
    _check_range(space, first, second, values, None if correlation else limits, span)
    covariances = np.clip(values * limits if correlation else values, -limits, limits)
    kept = (first != second) & (limits > 0)
    keys = pair_keys(first[kept], second[kept])
    links = space.links.joined(keys, covariances[kept], len(space.link_spans))
    repeats = np.flatnonzero(links.keys[1:] == links.keys[:-1]) + 1
    _check_repeats(space, links, repeats, correlation, span)
    return links.keep(np.delete(np.arange(len(links.keys)), repeats))


def _pair(space: Space, first: int, second: int) -> str:
    return f"`{space.atoms.leaf_name(first)}` and `{space.atoms.leaf_name(second)}`"


def _check_kinds(space: Space, first: Ints, second: Ints, span: Span | None) -> None:
    leaves = np.append(first, second)
    odd = leaves[~np.isin(space.kinds[leaves], (Kind.NORMAL, Kind.MOMENTS, Kind.SURE))]
    if len(odd):
        leaf, kind = odd.item(0), space.kind(odd.item(0))
        what = {Kind.NONE: "not random", Kind.OBSERVED: "`Empirical`"}.get(Kind(kind))
        raise error(
            "bad-correlation",
            f"only `Normal` or `Moments` quantities can be correlated, and "
            f"`{space.atoms.leaf_name(leaf)}` is {what or f'`{space.law(leaf).describe()}`'}",
            span,
            "`Empirical` quantities over the same set already move together as their data do"
            if kind == Kind.OBSERVED
            else "declare both as `Normal` or as `Moments`, or build both on a shared quantity",
        )
    left, right = space.kinds[first], space.kinds[second]
    mixed = np.flatnonzero((left != right) & (left != Kind.SURE) & (right != Kind.SURE))
    if len(mixed):
        raise error(
            "bad-correlation",
            f"{_pair(space, first.item(mixed[0]), second.item(mixed[0]))} cannot be correlated, "
            "as one is `Normal` and the other `Moments`",
            span,
            "declare both as `Normal` or both as `Moments`",
        )


def _check_range(
    space: Space,
    first: Ints,
    second: Ints,
    values: Floats,
    limits: Floats | None,
    span: Span | None,
) -> None:
    """Without `limits`, the values are correlations."""
    word = "correlation" if limits is None else "covariance"
    most = np.ones(len(values)) if limits is None else limits
    wrong = np.flatnonzero((first == second) & ~(np.abs(values - most) <= 1e-6 * most))
    if len(wrong):
        at = wrong.item(0)
        raise error(
            "bad-correlation",
            f"the {word} of `{space.atoms.leaf_name(first.item(at))}` with itself is "
            f"{number(most[at])}, not {number(values[at])}",
            span,
            "leave out a member paired with itself, as with `if i != j`",
        )
    wrong = np.flatnonzero((first != second) & ~(np.abs(values) <= most * (1 + _AGREEMENT)))
    if len(wrong):
        at = wrong.item(0)
        raise error(
            "bad-correlation",
            f"the {word} of {_pair(space, first.item(at), second.item(at))} is "
            f"{number(values[at])}, outside {number(-most[at])} to {number(most[at])}",
            span,
            "write a correlation as a fraction or a percentage; for a covariance, use `cov`"
            if limits is None
            else "a covariance cannot exceed the product of the two standard deviations",
        )


def _check_repeats(
    space: Space, links: Links, repeats: Ints, correlation: bool, span: Span | None
) -> None:
    first, second = links.keep(repeats).ends
    limits = np.sqrt(space.variances[first] * space.variances[second])
    before, now = links.values[repeats - 1], links.values[repeats]
    wrong = np.flatnonzero(np.abs(now - before) > _AGREEMENT * limits)
    if not len(wrong):
        return
    at = wrong.item(0)
    unit = limits[at] if correlation else 1.0
    earlier = [*space.link_spans, None][links.origins[repeats[at] - 1]]
    raise error(
        "conflicting-correlation",
        f"the {'correlation' if correlation else 'covariance'} of "
        f"{_pair(space, first.item(at), second.item(at))} is given as both "
        f"{before[at] / unit:.10g} and {now[at] / unit:.10g}",
        span,
        "it is the same in both directions: state each pair once, or make the two agree",
        ("it is first given here", earlier) if earlier else None,
    )


def refuse_indefinite(space: Space) -> None:
    links = space.links
    leaves = np.unique(np.append(*links.ends))
    for members, block in blocks(links.correlations(leaves, np.sqrt(space.variances[leaves]))):
        if block.size < 3 or (eigenvalue := negative_eigenvalue(block)) is None:
            continue
        names = listing((f"`{space.atoms.leaf_name(k)}`" for k in leaves[members].tolist()), 4)
        last = links.origins[np.isin(links.ends[0], leaves[members])].max()
        raise error(
            "impossible-correlation",
            f"no distribution has these correlations among {names}: their matrix is not "
            f"positive semidefinite (it has the eigenvalue {eigenvalue:.4g})",
            space.link_spans[last],
            "pairs that are not stated count as 0, so state those too, or weaken the correlations; "
            f"multiplying them all by {np.floor(1000 / (1 - eigenvalue)) / 1000:g} would do",
        )
