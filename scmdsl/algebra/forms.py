"""An array of expressions, stored as a sparse matrix over atoms."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from scmdsl import limits
from scmdsl.algebra.form import CANCELLATION, Form
from scmdsl.arrays import Bools, Floats, Ints, owners_of, runs, starts_of
from scmdsl.diagnostics import error


@dataclass(slots=True, eq=False)
class Forms:
    """Row r is `constant[r] + Σ weights·atoms` over `starts[r]:starts[r + 1]`.

    An atom may repeat within a row until `tidy` is called.
    """

    constant: Floats
    starts: Ints
    atoms: Ints
    weights: Floats

    def __len__(self) -> int:
        return len(self.constant)

    @staticmethod
    def of_atoms(atoms: Ints) -> Forms:
        size = len(atoms)
        return Forms(np.zeros(size), np.arange(size + 1), atoms, np.ones(size))

    @staticmethod
    def of_numbers(numbers: Floats) -> Forms:
        starts = np.zeros(len(numbers) + 1, dtype=np.int64)
        return Forms(numbers, starts, starts[:0], np.zeros(0))

    @staticmethod
    def of(forms: Sequence[Form]) -> Forms:
        return Forms(
            np.array([form.constant for form in forms], dtype=np.float64),
            starts_of(np.array([len(form.terms) for form in forms], dtype=np.int64)),
            np.array([atom for form in forms for atom in form.terms], dtype=np.int64),
            np.array([w for form in forms for w in form.terms.values()], dtype=np.float64),
        )

    @property
    def counts(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def rows(self) -> Ints:
        """The row of each entry."""
        return owners_of(self.counts)

    def take(self, rows: Ints) -> Forms:
        begins = self.starts[rows]
        counts = self.starts[rows + 1] - begins
        refuse_beyond_limit(int(counts.sum()))
        entries = runs(begins, counts)
        return Forms(
            self.constant[rows], starts_of(counts), self.atoms[entries], self.weights[entries]
        )

    def keep(self, entries: Bools) -> Forms:
        """The same rows with only these entries."""
        starts = starts_of(entries.astype(np.int64))[self.starts]
        return Forms(self.constant, starts, self.atoms[entries], self.weights[entries])

    def scale(self, factors: Floats | float) -> Forms:
        each = np.repeat(factors, self.counts) if isinstance(factors, np.ndarray) else factors
        return Forms(self.constant * factors, self.starts, self.atoms, self.weights * each)

    def shift(self, numbers: Floats | float) -> Forms:
        return Forms(self.constant + numbers, self.starts, self.atoms, self.weights)

    def tidy(self) -> Forms:
        """With each row's atoms sorted, merged, and dropped where they cancel."""
        if not len(self.atoms):
            return self
        rows = self.rows
        keys = rows * (int(self.atoms.max()) + 1) + self.atoms
        if (keys[1:] > keys[:-1]).all():
            return self if self.weights.all() else self.keep(self.weights != 0)
        order = np.argsort(keys, kind="stable")
        keys, weights = keys[order], self.weights[order]
        firsts = np.flatnonzero(np.concatenate(([True], keys[1:] != keys[:-1])))
        sums = np.add.reduceat(weights, firsts)
        alive = ~(np.abs(sums) <= CANCELLATION * np.maximum.reduceat(np.abs(weights), firsts))
        kept = order[firsts[alive]]
        counts = np.bincount(rows[kept], minlength=len(self))
        return Forms(self.constant, starts_of(counts), self.atoms[kept], sums[alive])


# Plain numbers stay plain arrays, so that data never pays for the algebra.
Quantity: TypeAlias = Floats | Forms


def refuse_beyond_limit(terms: int, limit: int = limits.TERMS) -> None:
    if terms > limit:
        raise error(
            "too-large",
            f"this needs {terms:,} terms, and the limit is {limit:,}",
            hint="give a sum that many members share a variable of its own, and use that",
        )


def as_forms(quantity: Quantity) -> Forms:
    return quantity if isinstance(quantity, Forms) else Forms.of_numbers(quantity)


def simplest(quantity: Quantity) -> Quantity:
    """Tidy forms, or plain numbers if no atom is left."""
    if not isinstance(quantity, Forms):
        return quantity
    tidy = quantity.tidy()
    return tidy if len(tidy.atoms) else tidy.constant


def constant_of(quantity: Quantity) -> Floats:
    return quantity.constant if isinstance(quantity, Forms) else quantity


def unpack(quantity: Quantity) -> list[Form]:
    """Each row as a `Form`."""
    forms = as_forms(quantity).tidy()
    starts, atoms, weights = forms.starts.tolist(), forms.atoms.tolist(), forms.weights.tolist()
    return [
        Form(constant, dict(zip(atoms[begin:end], weights[begin:end], strict=True)))
        for constant, begin, end in zip(forms.constant.tolist(), starts, starts[1:], strict=False)
    ]


def take(quantity: Quantity, rows: Ints) -> Quantity:
    return quantity.take(rows) if isinstance(quantity, Forms) else quantity[rows]


def repeat(form: Form, size: int) -> Quantity:
    if not form.terms:
        return np.full(size, form.constant)
    return Forms.of([form]).take(np.zeros(size, dtype=np.int64))


def scale(quantity: Quantity, factors: Floats | float) -> Quantity:
    return quantity.scale(factors) if isinstance(quantity, Forms) else quantity * factors


def add(parts: Sequence[Quantity]) -> Quantity:
    """The row-by-row sum."""
    constant = constant_of(parts[0])
    for part in parts[1:]:
        constant = constant + constant_of(part)
    symbolic = [part for part in parts if isinstance(part, Forms)]
    if not symbolic:
        return constant
    if len(symbolic) == 1:
        return Forms(constant, symbolic[0].starts, symbolic[0].atoms, symbolic[0].weights)
    starts = symbolic[0].starts
    for forms in symbolic[1:]:
        starts = starts + forms.starts
    refuse_beyond_limit(int(starts[-1]))
    atoms = np.concatenate([forms.atoms for forms in symbolic])
    weights = np.concatenate([forms.weights for forms in symbolic])
    if len(constant) == 1:
        return Forms(constant, starts, atoms, weights)
    order = np.argsort(np.concatenate([forms.rows for forms in symbolic]), kind="stable")
    return Forms(constant, starts, atoms[order], weights[order])


def subtract(left: Quantity, right: Quantity) -> Quantity:
    return add([left, scale(right, -1.0)])


def sum_runs(quantity: Quantity, counts: Ints) -> Quantity:
    """The sums of consecutive runs of rows."""
    constant = np.zeros(len(counts))
    begins = starts_of(counts)
    filled = counts > 0
    if len(quantity):
        constant[filled] = np.add.reduceat(constant_of(quantity), begins[:-1][filled])
    if not isinstance(quantity, Forms):
        return constant
    return Forms(constant, quantity.starts[begins], quantity.atoms, quantity.weights)


def stack(parts: Sequence[Quantity]) -> Quantity:
    """The rows of each part, one part after another."""
    constant = np.concatenate([np.zeros(0), *map(constant_of, parts)])
    if not any(isinstance(part, Forms) for part in parts):
        return constant
    every = [as_forms(part) for part in parts]
    return Forms(
        constant,
        starts_of(np.concatenate([forms.counts for forms in every])),
        np.concatenate([forms.atoms for forms in every]),
        np.concatenate([forms.weights for forms in every]),
    )


def interleave(parts: Sequence[Quantity]) -> tuple[Quantity, Ints]:
    """Row 0 of every part, then row 1, and so on; and the length of each such run."""
    size = len(parts[0])
    order = np.arange(size * len(parts)).reshape(len(parts), size).T.ravel()
    return take(stack(parts), order), np.full(size, len(parts))
