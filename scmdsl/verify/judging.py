"""The highest value at a plan of an expression whose statistics are not one number."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from scmdsl.algebra.atoms import AMBIGUOUS, RANDOM, STATISTICS, WORST, Atom
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Quantity, unpack
from scmdsl.algebra.intervals import ANYTHING, Interval, Intervals
from scmdsl.diagnostics import Span
from scmdsl.probability.space import Space
from scmdsl.probability.statistics import estimate, extremes
from scmdsl.semantics.statistics import Statistics

if TYPE_CHECKING:
    from scmdsl.verify.ball_points import Distribution

# A simulated value gets the benefit of this many standard errors.
_ERRORS = 4.0


@dataclass(frozen=True)
class Highest:
    """`doubt` is how much lower the true value may well be, for want of more draws."""

    value: float
    doubt: float = 0.0


@dataclass(frozen=True)
class Worst(Highest):
    distribution: Distribution | None = None


class Judge(Statistics):
    """Keeps as atoms the statistics that need a worst case or a simulation; with `keep`, all."""

    def __init__(self, space: Space, keep: bool = False) -> None:
        super().__init__(space)
        self._keep = keep
        # While this is a list, it collects the sizes of the sure amounts inside statistics.
        self.sizes: list[float] | None = None
        self._errors: dict[int, float] = {}
        self._values: dict[int, float] = {}

    def take(self, operator: str, arguments: Sequence[Quantity], span: Span | None) -> Quantity:
        if self.sizes is not None:
            atoms = self.space.atoms
            for subject in unpack(arguments[0]):
                kinks = [atoms.compounds[a] for a in subject.terms if atoms.operator(a) == "max"]
                parts = [subject, *(part for kink in kinks for part in kink.arguments)]
                self.sizes += [abs(part.constant) for part in parts]
        return super().take(operator, arguments, span)

    def settle(self, operator: str, arguments: tuple[Form, ...], span: Span | None) -> Form:
        if not self._keep:
            found = estimate(self.space, operator, arguments, span)
            if not found.error:
                return Form(found.value)
        atom = self.space.atoms.intern(Atom(operator, arguments), span, WORST, RANDOM | AMBIGUOUS)
        if not self._keep:
            self._values[atom], self._errors[atom] = found
        return Form.of(atom)

    def highest(self, form: Form, span: Span | None) -> Highest:
        """The form has no randomness outside its statistics."""
        atoms = self.space.atoms
        doubt = _ERRORS * sum(
            abs(w) * self._errors.get(atom, 0.0) for atom, w in form.terms.items()
        )
        # One distribution is worst for the whole row, so its expectations are taken as one.
        means, rest = form.split(lambda a: atoms.operator(a) == "E" and a not in self._values)
        subject = Form.combine((w, atoms.compounds[a].arguments[0]) for a, w in means.terms.items())
        worst = extremes(self.space, "E", [subject], span)[1] if subject.terms else subject.constant
        return Highest(worst + Intervals(atoms, self._range).of(rest)[1], doubt)

    def _range(self, _: Intervals, atom: int) -> Interval:
        atoms = self.space.atoms
        if atom in self._values:
            return self._values[atom], self._values[atom]
        if atoms.operator(atom) not in STATISTICS:
            return ANYTHING
        compound = atoms.compounds[atom]
        return extremes(self.space, compound.operator, compound.arguments, atoms.span(atom))
