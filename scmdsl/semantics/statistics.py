"""`E`, `Var` and their kin: a number where that is settled, otherwise an atom for the rules."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.atoms import AMBIGUOUS, DECIDED, RANDOM, RECOURSE, STATISTICS, WORST, Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.algebra.operations import UNDEFINED, is_undefined
from scmdsl.algebra.substitution import substitute
from scmdsl.diagnostics import Span
from scmdsl.probability import statistics as numeric
from scmdsl.probability.space import Space

# Adding a sure amount to the subject adds the same amount to these.
_SHIFTING = frozenset({"E", "Quantile", "CVaR", "Entropic"})


class Statistics:
    """`consulted` holds the sets of random leaves whose joint law a number already rests on."""

    def __init__(self, space: Space) -> None:
        self.space = space
        self.consulted: list[tuple[Span | None, list[int]]] = []
        self._numbers: dict[tuple[str, tuple[Form, ...]], float] = {}

    def take(self, operator: str, arguments: Sequence[Quantity], span: Span | None) -> Quantity:
        """The statistic in each row. The first argument is its subject."""
        subject, atoms = forms.simplest(arguments[0]), self.space.atoms
        sure: Quantity = subject
        random: Quantity = np.zeros(len(subject))
        if isinstance(subject, Forms):
            is_random = atoms.flags[subject.atoms] & RANDOM != 0
            sure, random = subject.keep(~is_random), subject.keep(is_random).shift(0.0)
            random.constant = np.where(np.isnan(subject.constant), np.nan, 0.0)
        rows = zip(forms.unpack(random), *map(forms.unpack, arguments[1:]), strict=True)
        found = Forms.of([self.of(operator, row, span) for row in rows])
        return forms.simplest(forms.add([found, sure]) if operator in _SHIFTING else found)

    def of(self, operator: str, arguments: tuple[Form, ...], span: Span | None) -> Form:
        atoms = self.space.atoms
        if is_undefined(*arguments):
            return UNDEFINED
        subjects = arguments if operator == "Cov" else arguments[:1]
        if not all(atoms.flags_of(subject) & RANDOM for subject in subjects):
            return arguments[0] if operator in _SHIFTING else Form()
        flags = atoms.flags_of_atoms(atom for form in arguments for atom in form.terms)
        if flags & (DECIDED | WORST) or (flags & AMBIGUOUS and self._is_open(operator, arguments)):
            worst = WORST if flags & AMBIGUOUS else 0
            hidden = RANDOM | RECOURSE | AMBIGUOUS
            return Form.of(atoms.intern(Atom(operator, arguments), span, worst, hidden))
        return self.settle(operator, arguments, span)

    def settle(self, operator: str, arguments: tuple[Form, ...], span: Span | None) -> Form:
        """A statistic that neither decisions nor ambiguity leave open."""
        return Form(self._number(operator, arguments, span))

    def _is_open(self, operator: str, arguments: tuple[Form, ...]) -> bool:
        """Whether the distributions that the model allows disagree about the statistic."""
        leaves = self.space.atoms.leaves((a for form in arguments for a in form.terms), AMBIGUOUS)
        in_a_ball = any(self.space.law(leaf).known for leaf in leaves)
        return in_a_ball or not numeric.determined(self.space, operator, arguments)

    def _number(self, operator: str, arguments: tuple[Form, ...], span: Span | None) -> float:
        key = (operator, arguments)
        if key not in self._numbers:
            self._numbers[key] = numeric.statistic(self.space, operator, arguments, span)
            atoms = [atom for form in arguments for atom in form.terms]
            if operator != "E" or any(atom in self.space.atoms.compounds for atom in atoms):
                self.consulted.append((span, atoms))
        return self._numbers[key]

    def observed(self, quantity: Quantity) -> Quantity:
        """With each statistic that awaits a worst case taken as a report takes it."""
        atoms = self.space.atoms
        rows = forms.unpack(quantity)
        known: dict[int, Quantity] = {}
        for atom in atoms.reachable((atom for row in rows for atom in row.terms), WORST):
            compound = atoms.compounds[atom]
            if compound.operator in STATISTICS and not atoms.has(atom, DECIDED):
                inner = substitute(atoms, compound.arguments, known, 1, WORST)
                arguments = tuple(forms.unpack(argument)[0] for argument in inner)
                known[atom] = np.array(
                    [self._number(compound.operator, arguments, atoms.span(atom))]
                )
        return forms.simplest(forms.stack(substitute(atoms, rows, known, 1, WORST)))
