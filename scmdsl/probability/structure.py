"""What each atom is made of, and which parts of an expression are independent."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Final, NamedTuple

from scmdsl.algebra.atoms import Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import EXP, POWER
from scmdsl.connected import Groups
from scmdsl.probability.kinds import Kind
from scmdsl.probability.space import Space

# Rules that call themselves on an atom's parts stop at the first depth. Past the second, an atom
# is taken to depend on everything, since listing its leaves would take quadratic time.
SHALLOW: Final = 20
DEEP: Final = 400

_MOST_DEGREE = 32


class Shape(NamedTuple):
    sources: frozenset[int]
    depth: int
    polynomial: bool
    partial: bool  # has a `Moments` leaf
    explosive: bool  # grows exponentially, so that the farthest tails may count


def whole_power(atom: Atom) -> int | None:
    """The exponent, if the atom is its first argument to a small, positive, whole power."""
    if atom.operator == "group":
        return 1
    if atom.detail is not POWER or atom.arguments[1].terms:
        return None
    degree = float(atom.arguments[1].constant)
    return int(degree) if degree.is_integer() and 0 < degree <= _MOST_DEGREE else None


class Structure:
    def __init__(self, space: Space) -> None:
        self.space = space
        self._shapes: dict[int, Shape] = {}

    def shape(self, atom: int) -> Shape:
        shapes, compounds = self._shapes, self.space.atoms.compounds
        waiting = [atom]
        while waiting:
            top = waiting.pop()
            if top in shapes:
                continue
            if top not in compounds:
                source = frozenset((self.space.source(top),))
                shapes[top] = Shape(source, 0, True, self.space.kind(top) == Kind.MOMENTS, False)
            elif missing := [part for part in compounds[top].parts() if part not in shapes]:
                waiting += [top, *missing]
            else:
                shapes[top] = self._of_compound(compounds[top])
        return shapes[atom]

    def _of_compound(self, atom: Atom) -> Shape:
        parts = [self._shapes[part] for part in atom.parts()]
        depth = 1 + max((part.depth for part in parts), default=0)
        plain = atom.operator == "product" or whole_power(atom) is not None
        rises = atom.detail is EXP or (atom.detail is POWER and bool(atom.arguments[1].terms))
        return Shape(
            frozenset().union(*(part.sources for part in parts if depth <= DEEP)),
            depth,
            plain and all(part.polynomial for part in parts),
            any(part.partial for part in parts),
            rises or any(part.explosive for part in parts),
        )

    def depth(self, atoms: Iterable[int]) -> int:
        return max((self.shape(atom).depth for atom in atoms), default=0)

    def is_polynomial(self, atoms: Iterable[int]) -> bool:
        return all(self.shape(atom).polynomial for atom in atoms)

    def is_partial(self, atoms: Iterable[int]) -> bool:
        return any(self.shape(atom).partial for atom in atoms)

    def is_explosive(self, atoms: Iterable[int]) -> bool:
        return any(self.shape(atom).explosive for atom in atoms)

    def clusters(self, items: Sequence[Iterable[int]]) -> list[list[int]]:
        """The positions of the items, each some atoms, in groups that are independent."""
        if len(items) == 1:
            return [[0]]
        shapes = [[self.shape(atom) for atom in item] for item in items]
        if any(shape.depth > DEEP for item in shapes for shape in item):
            return [list(range(len(items)))]
        groups, owners = Groups(), dict[int, int]()
        for place, item in enumerate(shapes):
            others = {owners.setdefault(k, place) for shape in item for k in shape.sources}
            if others - {place}:
                groups.join(others | {place})
        found: dict[int, list[int]] = {}
        for place in range(len(items)):
            found.setdefault(groups.find(place), []).append(place)
        return list(found.values())

    def independent_atoms(self, atoms: Sequence[int]) -> list[list[int]]:
        return [[atoms[k] for k in group] for group in self.clusters([(atom,) for atom in atoms])]

    def independent_parts(self, form: Form) -> list[Form]:
        """Independent forms that add up to this one, less its constant."""
        groups = self.independent_atoms(list(form.terms))
        return [Form(0.0, {atom: form.terms[atom] for atom in group}) for group in groups]
