"""One expression: a constant plus a weighted sum of atoms."""

from __future__ import annotations

from collections.abc import Callable, Iterable

# A sum this small beside its parts is rounding error, not a coefficient.
CANCELLATION = 1e-14


class Form:
    """Never changed once made. `terms` maps atoms to their non-zero weights."""

    __slots__ = ("_hash", "constant", "terms")

    def __init__(self, constant: float = 0.0, terms: dict[int, float] | None = None) -> None:
        self.constant = constant
        self.terms = terms if terms is not None else {}
        self._hash: int | None = None

    @staticmethod
    def of(atom: int, weight: float = 1.0) -> Form:
        return Form(0.0, {atom: weight} if weight else {})

    @staticmethod
    def combine(parts: Iterable[tuple[float, Form]]) -> Form:
        """The weighted sum of forms."""
        constant = 0.0
        terms: dict[int, float] = {}
        for scale, form in parts:
            if not scale:
                continue
            constant += scale * form.constant
            for atom, weight in form.terms.items():
                before = terms.get(atom, 0.0)
                after = before + scale * weight
                if abs(after) <= CANCELLATION * abs(before):
                    terms.pop(atom, None)
                else:
                    terms[atom] = after
        return Form(constant, terms)

    @staticmethod
    def total(forms: Iterable[Form]) -> Form:
        return Form.combine((1.0, form) for form in forms)

    @property
    def atom(self) -> int | None:
        """The atom, if the form is exactly one atom."""
        if self.constant == 0 and len(self.terms) == 1:
            ((atom, weight),) = self.terms.items()
            return atom if weight == 1 else None
        return None

    def split(self, chosen: Callable[[int], object]) -> tuple[Form, Form]:
        """The terms whose atom is chosen, and the others with the constant."""
        taken: dict[int, float] = {}
        left: dict[int, float] = {}
        for atom, weight in self.terms.items():
            (taken if chosen(atom) else left)[atom] = weight
        return Form(0.0, taken), Form(self.constant, left)

    def ratio_to(self, other: Form) -> float | None:
        """The r for which this form's terms are r times the other's; constants are ignored."""
        if not other.terms or self.terms.keys() != other.terms.keys():
            return None
        ratios = [weight / other.terms[atom] for atom, weight in self.terms.items()]
        same = max(ratios) - min(ratios) <= 1e-12 * abs(ratios[0])
        return ratios[0] if same else None

    def __add__(self, other: Form | float) -> Form:
        if isinstance(other, Form):
            return Form.combine(((1.0, self), (1.0, other)))
        return Form(self.constant + other, self.terms)

    __radd__ = __add__

    def __sub__(self, other: Form | float) -> Form:
        if isinstance(other, Form):
            return Form.combine(((1.0, self), (-1.0, other)))
        return Form(self.constant - other, self.terms)

    def __rsub__(self, other: float) -> Form:
        return -self + other

    def __mul__(self, scale: float) -> Form:
        if not scale:
            return Form()
        terms = {atom: weight * scale for atom, weight in self.terms.items()}
        return Form(self.constant * scale, terms)

    __rmul__ = __mul__

    def __truediv__(self, divisor: float) -> Form:
        terms = {atom: weight / divisor for atom, weight in self.terms.items()}
        return Form(self.constant / divisor, terms)

    def __neg__(self) -> Form:
        return self * -1.0

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Form)
            and self.constant == other.constant
            and self.terms == other.terms
        )

    def __hash__(self) -> int:
        if self._hash is None:
            self._hash = hash((self.constant, frozenset(self.terms.items())))
        return self._hash

    def __repr__(self) -> str:
        return f"Form({self.constant}, {self.terms})"
