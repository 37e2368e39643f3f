"""The range of an expression: from declared bounds where they do, else from the constraints too."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

from scmdsl.algebra.atoms import DECIDED, Atoms
from scmdsl.algebra.describe import describe
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms
from scmdsl.algebra.intervals import ANYTHING, Interval, Intervals, Narrow
from scmdsl.diagnostics import ModelError, Span, error
from scmdsl.reformulate.bounds import Implied

# A declared range this much wider than the implied one would make a leaky big-M.
_WASTEFUL = 100


class Ranges:
    """`leaned_on_rows` turns true once a range holds only because of the constraints.

    `copies` maps a scenario's copy of a recourse decision to the original, and `drawn` has each
    random quantity's range over those scenarios. `by_rule` gives
    the range of an atom that a rule understands better than interval arithmetic does.
    """

    def __init__(self, atoms: Atoms, rows: Callable[[], Sequence[Forms]]) -> None:
        self._atoms, self._rows = atoms, rows
        self.copies: dict[int, int] = {}
        self.drawn: dict[int, Interval] = {}
        self.by_rule: Narrow = lambda intervals, atom: ANYTHING
        self.leaned_on_rows = False
        self.declared = Intervals(atoms, lambda intervals, atom: self.by_rule(intervals, atom))
        self._tight = Intervals(atoms, self._by_rows)

    @cached_property
    def _implied(self) -> Implied:
        return Implied(self._atoms, self._rows(), self.declared, {})

    @cached_property
    def _implied_for_copies(self) -> Implied:
        return Implied(self._atoms, self._rows(), self.declared, self.drawn)

    def _by_rows(self, intervals: Intervals, atom: int) -> Interval:
        implied = self._implied_for_copies if atom in self.copies else self._implied
        low, high = implied.of_atom(self.copies.get(atom, atom))
        least, most = self.by_rule(intervals, atom)
        return max(low, least), min(high, most)

    def _tightest(self, form: Form) -> Interval:
        low, high = self._tight.of(form)
        least, most = self._implied.stated(form) if len(form.terms) > 1 else ANYTHING
        low, high = max(low, least), min(high, most)
        return min(low, high), max(low, high)

    def tight(self, form: Form) -> Interval:
        found = self._tightest(form)
        self.leaned_on_rows |= found != self.declared.of(form)
        return found

    def most(self, form: Form) -> float:
        """An upper bound, which may be infinite."""
        declared = self.declared.of(form)[1]
        if declared <= _WASTEFUL:
            return declared
        tight = self._tightest(form)[1]
        if declared <= _WASTEFUL * max(tight, 1.0) and (
            math.isfinite(declared) or math.isinf(tight)
        ):
            return declared
        self.leaned_on_rows = True
        return tight

    def least(self, form: Form) -> float:
        return -self.most(-form)

    def big_m(self, form: Form, span: Span | None, purpose: str) -> float:
        """A finite upper bound, or an error that names the decision without one."""
        bound = self.most(form)
        if math.isinf(bound):
            raise self.unbounded(form, span, purpose)
        return bound

    def unbounded(self, form: Form, span: Span | None, purpose: str) -> ModelError:
        atoms, name, sign = self._atoms, describe(self._atoms, form), "<="
        for atom, weight in form.terms.items():
            if math.isinf(self._tight.of(Form.of(atom, weight))[1]):
                for leaf in atoms.leaves([atom], DECIDED):
                    low, high = self._tight.of_atom(leaf)
                    if math.isinf(high - low):
                        below = math.isinf(low) and (weight < 0 or math.isfinite(high))
                        name = atoms.leaf_name(self.copies.get(leaf, leaf))
                        sign = ">=" if below else "<="
                        break
                break
        side = "a lower" if sign == ">=" else "an upper"
        return error(
            "needs-bound",
            f"{purpose}, so `{name}` needs {side} bound",
            span,
            f"add one where it is declared, such as `{sign} "
            f"{0 if sign == '>=' else 1000}`, or in a constraint",
        )
