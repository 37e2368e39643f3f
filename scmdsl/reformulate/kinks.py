"""Writes nested `min`, `max` and `abs` of one expression u as `affine + Σ weight·max(u − knot, 0)`.

Every spelling of a kink then becomes the same atom, and those in one sum can cancel.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from scmdsl.algebra import conditions, operations
from scmdsl.algebra.atoms import RANDOM, Atoms
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.reformulate.structure import is_mixed

_DEEPEST = 20


class _SeveralDirections(Exception):
    pass


@dataclass
class _Bent:
    affine: Form
    bends: dict[float, float]


def as_kinks(atoms: Atoms, atom: int) -> Form | None:
    """The `max` atom in that shape, or None if it bends along more than one expression."""
    reader = _Reader(atoms)
    try:
        bent = reader.read(Form.of(atom), 0)
    except _SeveralDirections:
        return None
    kinks = [
        (weight, operations.largest(atoms, [reader.direction - knot, Form()], atoms.span(atom)))
        for knot, weight in bent.bends.items()
    ]
    return Form.combine([(1.0, bent.affine), *kinks])


def with_switches_as_kinks(atoms: Atoms, form: Form) -> Form:
    """With `(D − q) * (D > q)`, which arrives multiplied out, as `max(D − q, 0)`."""
    switched: dict[int, dict[int, float]] = {}
    for atom, weight in form.terms.items():
        tests = [f for f in atoms.factors(atom) if atoms.operator(f) == "test"]
        if len(tests) == 1 and is_mixed(atoms, tests[0]):
            switched.setdefault(tests[0], {})[atom] = weight
    changes = []
    for test, terms in switched.items():
        span = atoms.span(test)
        amount = Form.combine(
            (w, operations.monomial(atoms, [f for f in atoms.factors(a) if f != test], span))
            for a, w in terms.items()
        )
        kink = conditions.as_kink(atoms, Form.of(test), amount, Form(), span)
        if kink is not None and not kink.constant:
            changes += [kink, -Form(0.0, terms)]
    return Form.total([form, *changes]) if changes else form


class _Reader:
    def __init__(self, atoms: Atoms) -> None:
        self.atoms = atoms
        self.direction = Form()

    def read(self, form: Form, depth: int) -> _Bent:
        atoms = self.atoms
        maxima, affine = form.split(lambda a: atoms.operator(a) == "max" and is_mixed(atoms, a))
        if depth > _DEEPEST:
            raise _SeveralDirections
        bends: dict[float, float] = {}
        for atom, weight in maxima.terms.items():
            part = self._upper(
                [self.read(arg, depth + 1) for arg in atoms.compounds[atom].arguments]
            )
            affine = affine + part.affine * weight
            for knot, bend in part.bends.items():
                bends[knot] = bends.get(knot, 0.0) + weight * bend
        return _Bent(affine, bends)

    def _slope(self, difference: Form) -> float:
        if not difference.terms:
            return 0.0
        if not self.direction.terms:
            random = [atom for atom in difference.terms if self.atoms.has(atom, RANDOM)]
            if not random:
                raise _SeveralDirections
            self.direction = Form(0.0, difference.terms) / difference.terms[min(random)]
        if (ratio := difference.ratio_to(self.direction)) is None:
            raise _SeveralDirections
        return ratio

    def _upper(self, parts: list[_Bent]) -> _Bent:
        """The maximum of the parts, worked out as functions of u relative to the first's affine."""
        base = parts[0].affine
        lines = [(self._slope(part.affine - base), (part.affine - base).constant) for part in parts]
        known = sorted({knot for part in parts for knot in part.bends})

        def lines_from(start: float) -> Floats:
            """Each part's slope and intercept just to the right of `start`."""
            return np.array(
                [
                    (
                        slope + sum(w for knot, w in part.bends.items() if knot <= start),
                        height - sum(w * knot for knot, w in part.bends.items() if knot <= start),
                    )
                    for part, (slope, height) in zip(parts, lines, strict=True)
                ]
            )

        knots = set(known)
        for start, end in pairwise([-np.inf, *known, np.inf]):
            for (slope, height), (other, level) in combinations(lines_from(start).tolist(), 2):
                if slope != other and start < (level - height) / (slope - other) < end:
                    knots.add(float(f"{(level - height) / (slope - other):.14g}"))
        edges = sorted(knots)
        reach = 1 + max(map(abs, edges), default=0.0)
        tops = []
        for start, end in pairwise([-2 * reach, *edges, 2 * reach]):
            options = lines_from((start + end) / 2)
            tops.append(options[np.argmax(options @ [(start + end) / 2, 1.0])].tolist())
        changes = [after[0] - before[0] for before, after in pairwise(tops)]
        bends = {knot: change for knot, change in zip(edges, changes, strict=True) if change}
        return _Bent(base + self.direction * tops[0][0] + tops[0][1], bends)
