"""Expressions laid out as steps, to be evaluated on large arrays of outcomes."""

from __future__ import annotations

import functools
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from scmdsl.algebra.atoms import RANDOM, Atom
from scmdsl.algebra.describe import describe
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import EXP, Function, Test, holds
from scmdsl.arrays import Floats
from scmdsl.diagnostics import error
from scmdsl.probability.space import Space

# Sees each step's number, arguments and value.
Watcher: TypeAlias = Callable[[int, list[Floats], Floats], None]

_OPERATORS = frozenset({"product", "group", "max", "call", "test", "all", "any", "choice"})


class Sum(NamedTuple):
    """A constant, plus an input if there is one, plus weighted values of earlier steps."""

    constant: float
    input: int | None
    terms: tuple[tuple[int, float], ...]


class Step(NamedTuple):
    atom: int
    operator: str
    detail: object
    arguments: tuple[Sum, ...]


class Circuit:
    """`inputs` are the weighted sums of leaves that the forms depend on."""

    def __init__(self, space: Space, forms: Sequence[Form]) -> None:
        self._space = space
        self._inputs: dict[Form, int] = {}
        self._places: dict[int, int] = {}
        self.steps: list[Step] = []
        atoms = space.atoms
        for atom in atoms.reachable((atom for form in forms for atom in form.terms), RANDOM):
            if (compound := atoms.compounds.get(atom)) is not None:
                self.steps.append(self._step(atom, compound))
                self._places[atom] = len(self.steps) - 1
        self.outputs = [self._sum(form) for form in forms]
        self.inputs = list(self._inputs)
        sums = [*self.outputs, *(part for step in self.steps for part in step.arguments)]
        self.size = len(self.inputs) + sum(1 + len(part.terms) for part in sums)

    def _step(self, atom: int, compound: Atom) -> Step:
        if compound.operator not in _OPERATORS:
            atoms = self._space.atoms
            raise error(
                "random-argument",
                f"`{describe(atoms, Form.of(atom))}` cannot take a random argument",
                atoms.span(atom),
                "use the argument's mean, `E(…)`, or weigh the cases yourself",
            )
        parts = compound.arguments or tuple(map(Form.of, compound.factors))
        detail = compound.detail
        if compound.operator == "test" and self._is_diffuse(parts[0]):
            detail = Test(cast(Test, detail).sign)
        return Step(atom, compound.operator, detail, tuple(map(self._sum, parts)))

    def _is_diffuse(self, form: Form) -> bool:
        """Whether the form surely has no mass at any value, so that a test needs no tolerance."""
        space = self._space
        nested, direct = form.split(space.atoms.compounds.__contains__)
        if len(self.steps) > 200:
            return False
        counts = Counter(map(space.source, [*direct.terms, *space.leaves(nested)]))
        laws = (space.law(leaf) for leaf in direct.terms if counts[space.source(leaf)] == 1)
        return any(
            law.known and not law.discrete and not len(law.point_masses()[0]) for law in laws
        )

    def _sum(self, form: Form) -> Sum:
        nested, direct = form.split(self._places.__contains__)
        terms = tuple((self._places[atom], weight) for atom, weight in nested.terms.items())
        if not direct.terms:
            return Sum(form.constant, None, terms)
        place = self._inputs.setdefault(Form(0.0, direct.terms), len(self._inputs))
        return Sum(form.constant, place, terms)

    def run(self, inputs: Sequence[Floats] | Floats, watch: Watcher | None = None) -> list[Floats]:
        """The forms' values, given an array for each input, all of one shape."""
        values: list[Floats] = []
        zero = np.zeros(np.shape(inputs[0]) if len(inputs) else ())

        def total(part: Sum) -> Floats:
            found = zero if part.input is None else inputs[part.input]
            for place, weight in part.terms:
                term = values[place] if weight == 1 else weight * values[place]
                found = term if found is zero else found + term
            return found + part.constant if part.constant else found

        with np.errstate(all="ignore"):
            for place, step in enumerate(self.steps):
                arguments = [total(part) for part in step.arguments]
                values.append(_apply(step, arguments))
                if watch is not None:
                    watch(place, arguments, values[-1])
            return [total(part) for part in self.outputs]

    def at(self, leaves: Mapping[int, Floats], count: int) -> Floats:
        """A row for each form, given `count` outcomes of each leaf."""
        inputs = np.zeros((max(len(self.inputs), 1), count))
        for row, form in zip(inputs, self.inputs, strict=False):
            for leaf, weight in form.terms.items():
                row += weight * leaves[leaf]
        return np.array(self.run(inputs))


def _apply(step: Step, arguments: list[Floats]) -> Floats:
    match step.operator:
        case "product" | "group":
            return functools.reduce(np.multiply, arguments)
        case "max":
            return functools.reduce(np.maximum, arguments)
        case "call" if step.detail is EXP:
            return np.asarray(np.exp(arguments[0]))  # overflow far out in a tail is no mistake
        case "call":
            return cast(Function, step.detail)(*arguments)
        case "test":
            return holds(arguments[0], *cast(Test, step.detail))
        case "choice":
            condition, then, otherwise = arguments
            return np.where(np.isnan(condition), np.nan, np.where(condition != 0, then, otherwise))
    # One condition that settles the matter does so even beside undefined ones.
    lenient, strict = (np.fmin, np.minimum) if step.operator == "all" else (np.fmax, np.maximum)
    found = functools.reduce(strict, arguments)
    if not np.isnan(found).any():
        return found
    settling = float(step.operator == "any")
    return np.where(functools.reduce(lenient, arguments) == settling, settling, found)
