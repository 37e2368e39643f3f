"""The register of atoms. Equal atoms get one number, and an atom's parts have smaller numbers."""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Final, NamedTuple

import numpy as np

from scmdsl import limits
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import Forms, Quantity
from scmdsl.arrays import Bools, Floats, Ints
from scmdsl.diagnostics import Span, error

# What an atom depends on; a compound atom inherits these from its parts.
DECIDED: Final = 1  # any decision
REAL: Final = 2  # a decision that is not an integer
RANDOM: Final = 4  # the outcome; recourse is random too
RECOURSE: Final = 8  # a decision taken after the outcome is seen
AMBIGUOUS: Final = 16  # a random quantity whose distribution is not fully known
WORST: Final = 32  # a statistic that has a value only once a worst case is chosen
DEPENDENCIES: Final = 63
# What an atom is.
COMPOUND: Final = 64
WHOLE: Final = 128  # takes only integer values

STATISTICS: Final = frozenset({"E", "Var", "Std", "Cov", "Quantile", "CVaR", "Entropic"})
CONDITIONS: Final = frozenset({"test", "all", "any"})


class Atom(NamedTuple):
    """A compound atom.

    | operator | arguments | detail |
    | `product` | none: `factors` lists atoms, sorted, with repeats | |
    | `group` | one form, kept whole as a factor | |
    | `max` | two or more forms | |
    | `call` | the function's arguments | a `Function` |
    | `test` | one form, compared with 0 | a `Test` |
    | `all`, `any` | conditions | |
    | `choice` | a condition, the value if it holds, the value if not | |
    | `late` | the arguments of a record that waits for decisions | a `Late` |
    | a statistic | its subject, then the other subject, level or weight; `P` is `E` | |
    """

    operator: str
    arguments: tuple[Form, ...] = ()
    detail: Hashable = None
    factors: tuple[int, ...] = ()

    def parts(self) -> Iterator[int]:
        yield from self.factors
        for argument in self.arguments:
            yield from argument.terms


class Atoms:
    """Leaves are decisions and random quantities; `lower` and `upper` are their declared ranges."""

    def __init__(self) -> None:
        self.size = 0
        self.flags = np.zeros(64, dtype=np.uint8)
        self.lower: Floats = np.zeros(64)
        self.upper: Floats = np.zeros(64)
        self.compounds: dict[int, Atom] = {}
        self._numbers: dict[Atom, int] = {}
        self._spans: dict[int, Span | None] = {}
        self._leaf_starts: list[int] = []
        self._leaf_blocks: list[tuple[Callable[[int], str], Span | None]] = []

    def add_leaves(
        self,
        count: int,
        flags: int | Ints,
        lower: Floats | float,
        upper: Floats | float,
        name: Callable[[int], str],
        span: Span | None = None,
    ) -> Ints:
        """New leaves, numbered consecutively; `name` is given a position among them."""
        start = self._grow(count)
        self.flags[start : self.size] = flags
        self.lower[start : self.size] = lower
        self.upper[start : self.size] = upper
        self._leaf_starts.append(start)
        self._leaf_blocks.append((name, span))
        return np.arange(start, self.size)

    def intern(self, atom: Atom, span: Span | None, extra: int = 0, without: int = 0) -> int:
        """The atom's number. Its flags are its parts', less `without`, with `extra`."""
        number = self._numbers.get(atom)
        if number is None:
            inherited = self.flags_of_atoms(atom.parts()) & ~without
            number = self._numbers[atom] = self._grow(1)
            self.flags[number] = inherited | extra | COMPOUND
            self.lower[number], self.upper[number] = -np.inf, np.inf
            self.compounds[number] = atom
            self._spans[number] = span
        return number

    def reserve(self, count: int) -> None:
        """Refuse this many more atoms, if they would pass the limit."""
        if self.size + count > limits.ATOMS:
            raise error(
                "too-large",
                f"this makes {self.size + count:,} variables, random quantities and nonlinear "
                f"terms, and the limit is {limits.ATOMS:,}",
                hint="index by the combinations that exist, such as a table of `arcs`",
            )

    def _grow(self, count: int) -> int:
        self.reserve(count)
        start, self.size = self.size, self.size + count
        if self.size > len(self.flags):
            more = self.size + self.size // 2 - len(self.flags)
            self.flags = np.concatenate((self.flags, np.zeros(more, dtype=np.uint8)))
            self.lower = np.concatenate((self.lower, np.zeros(more)))
            self.upper = np.concatenate((self.upper, np.zeros(more)))
        return start

    def has(self, atom: int, flags: int) -> bool:
        """Whether the atom has any of these flags."""
        return bool(self.flags.item(atom) & flags)

    def flags_of_atoms(self, atoms: Iterable[int]) -> int:
        found, flag = 0, self.flags.item
        for atom in atoms:
            found |= flag(atom)
        return found & DEPENDENCIES

    def flags_of(self, value: Form | Quantity) -> int:
        """Everything that a form, or any row of an array, depends on."""
        if isinstance(value, Form):
            return self.flags_of_atoms(value.terms)
        if isinstance(value, Forms):
            return int(np.bitwise_or.reduce(self.flags[value.atoms])) & DEPENDENCIES
        return 0

    def rows_with(self, forms: Forms, flags: int) -> Bools:
        found = np.zeros(len(forms), dtype=bool)
        found[forms.rows[self.flags[forms.atoms] & flags != 0]] = True
        return found

    def is_whole(self, form: Form) -> bool:
        return float(form.constant).is_integer() and all(
            float(weight).is_integer() and self.has(atom, WHOLE)
            for atom, weight in form.terms.items()
        )

    def is_binary(self, atom: int) -> bool:
        """Whether the atom is 0 or 1 by what it is, whatever the constraints say."""
        if atom in self.compounds:
            compound = self.compounds[atom]
            if compound.operator == "product":
                return all(map(self.is_binary, compound.factors))
            return compound.operator in CONDITIONS
        return self.has(atom, WHOLE) and self.lower[atom] >= 0 and self.upper[atom] <= 1

    def operator(self, atom: int) -> str | None:
        """None for a leaf."""
        compound = self.compounds.get(atom)
        return compound.operator if compound else None

    def factors(self, atom: int) -> tuple[int, ...]:
        """The factors of a product; any other atom is its own."""
        compound = self.compounds.get(atom)
        return compound.factors if compound and compound.factors else (atom,)

    def reachable(self, atoms: Iterable[int], flags: int = DEPENDENCIES) -> list[int]:
        """These atoms and all below them that have one of the flags, parts first."""
        seen: set[int] = set()
        waiting = list(atoms)
        while waiting:
            atom = waiting.pop()
            if atom not in seen and self.has(atom, flags):
                seen.add(atom)
                if atom in self.compounds:
                    waiting.extend(self.compounds[atom].parts())
        return sorted(seen)

    def leaves(self, atoms: Iterable[int], flags: int = DEPENDENCIES) -> list[int]:
        """The leaves below these atoms. With `RANDOM`, those inside a statistic do not count."""
        return [atom for atom in self.reachable(atoms, flags) if atom not in self.compounds]

    def leaf_name(self, leaf: int) -> str:
        block = bisect_right(self._leaf_starts, leaf) - 1
        return self._leaf_blocks[block][0](leaf - self._leaf_starts[block])

    def span(self, atom: int) -> Span | None:
        """Where a leaf is declared, or a compound atom was first written."""
        if atom in self._spans:
            return self._spans[atom]
        return self._leaf_blocks[bisect_right(self._leaf_starts, atom) - 1][1]
