"""Which balls an expression draws on, and the observations at their centres."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from scmdsl.algebra.atoms import AMBIGUOUS, WORST
from scmdsl.algebra.form import Form
from scmdsl.arrays import Ints
from scmdsl.connected import Groups
from scmdsl.diagnostics import Span, error, listing
from scmdsl.probability.space import Scenarios
from scmdsl.reformulate.lowering import Lowering
from scmdsl.semantics.model import Ball

MOST_OBSERVATIONS = 100_000


class Balls:
    """`of[leaf]` is the ball that a leaf moves in."""

    lowering: Lowering

    def __init__(self) -> None:
        self.of: dict[int, Ball] = {}
        self._below: dict[int, frozenset[int]] = {}

    def below(self, atom: int) -> frozenset[int]:
        """The leaves of balls in the atom, also those inside its statistics."""
        if atom not in self._below:
            leaves = self.lowering.atoms.leaves([atom], AMBIGUOUS | WORST)
            self._below[atom] = frozenset(leaf for leaf in leaves if leaf in self.of)
        return self._below[atom]

    def within(self, form: Form) -> list[int]:
        return sorted({leaf for atom in form.terms for leaf in self.below(atom)})

    def names(self, leaves: Iterable[int]) -> str:
        return listing(dict.fromkeys(f"`{self.of[leaf].name}`" for leaf in leaves))

    def components(self, form: Form) -> list[Form]:
        """The terms that hold a ball, in sums that share none of its leaves."""
        held = [(atom, min(self.below(atom))) for atom in form.terms if self.below(atom)]
        groups = Groups()
        for atom, _ in held:
            groups.join(self.below(atom))
        sums: dict[int, dict[int, float]] = {}
        for atom, first in held:
            sums.setdefault(groups.find(first), {})[atom] = form.terms[atom]
        return [Form(0.0, terms) for terms in sums.values()]

    def sort(self, leaves: Sequence[int]) -> tuple[list[int], list[int], list[int]]:
        """The leaves that move, those observed together with them, and the independent ones."""
        space = self.lowering.space
        sources = {space.source(leaf) for leaf in leaves if leaf in self.of}
        fixed = [leaf for leaf in leaves if leaf not in self.of]
        return (
            [leaf for leaf in leaves if leaf in self.of],
            [leaf for leaf in fixed if space.source(leaf) in sources],
            [leaf for leaf in fixed if space.source(leaf) not in sources],
        )

    def observations(self, leaves: Sequence[int], span: Span | None) -> Scenarios:
        """Every joint outcome of these leaves as observed; some of them move."""
        lowering, space = self.lowering, self.lowering.space
        table = space.scenarios(leaves, MOST_OBSERVATIONS)
        moving = [leaf for leaf in leaves if leaf in self.of]
        if table is None:
            raise error(
                "too-large",
                f"the histories here combine into more than {MOST_OBSERVATIONS:,} observations",
                span,
                "run them over the same named set of days, so that they are observed together",
            )
        several = len({self.of[leaf].name for leaf in moving}) > 1
        if several and len({space.source(leaf) for leaf in moving}) > 1:
            lowering.record(
                "independent balls",
                span,
                lambda: f"one worst case for {self.names(moving)} together",
                "They are independent, and this worst case may make them dependent.",
                "safe",
            )
        return table


def balls_of(lowering: Lowering) -> Balls:
    found = lowering.shared(Balls)
    if not found.of:
        found.lowering = lowering
        found.of = {leaf: ball for ball in lowering.model.balls for leaf in ball.leaves.tolist()}
    return found


def distinct(table: Scenarios) -> Scenarios:
    """With equal rows merged."""
    rows, at = np.unique(np.array(list(table.values.values())), axis=1, return_inverse=True)
    weights = np.bincount(at.ravel(), table.weights).astype(np.float64)
    return Scenarios(dict(zip(table.values, rows, strict=True)), weights)


def alike(table: Scenarios, leaves: Sequence[int]) -> Iterator[Ints]:
    """The sets of rows in which these leaves have the same values."""
    columns = np.array([np.zeros(len(table)), *(table.values[leaf] for leaf in leaves)])
    kinds = np.unique(columns, axis=1, return_inverse=True)[1].ravel()
    return (np.flatnonzero(kinds == kind) for kind in range(kinds.max() + 1))
