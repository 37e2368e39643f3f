"""The numbers that forms come to for rows of states and actions; NaN where they are undefined."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import cast

import numpy as np

from scmdsl.algebra import forms as arrays
from scmdsl.algebra import operations
from scmdsl.algebra.atoms import DECIDED, RANDOM, STATISTICS
from scmdsl.algebra.form import Form
from scmdsl.algebra.functions import Function
from scmdsl.algebra.substitution import rebuild, substitute
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import ModelError, Span
from scmdsl.ledger import Step
from scmdsl.probability.derived import law_of
from scmdsl.semantics.policy.block import Block
from scmdsl.semantics.policy.formulas import UNDEFINED
from scmdsl.semantics.policy.outcomes import Noise, Outcomes, Rounding
from scmdsl.semantics.policy.rows import Rows, distinct
from scmdsl.semantics.policy.structure import arguments_of, direction, parts_of, sure_ports

_MOST_CASES = 2_000_000_000
# So many integrals, over all periods, are worth doing one by one.
_MOST_INTEGRALS = 600
_FINE_CASES = 20_000_000


class Calculator:
    """If `strict`, a look-up that finds nothing is an error rather than NaN."""

    def __init__(self, block: Block, strict: bool = False) -> None:
        self.block, self.evaluator, self.strict = block, block.evaluator, strict
        self.atoms, self.space = block.evaluator.atoms, block.evaluator.space
        self._names = {leaf: name for name, leaf in block.symbols.items()}
        self._outcomes: dict[Form, Outcomes] = {}

    def sure(self, rows: Rows, form: Form) -> Floats:
        """Of a form that is not random. The array must not be changed."""
        if not form.terms:
            return np.full(rows.size, form.constant)
        if form.atom in self._names:
            return rows.numbers(self._names[form.atom])
        if form.atom is not None:
            return rows.kept(form, lambda: self._sure_atom(rows, cast(int, form.atom)))
        if form.constant:
            return self.sure(rows, Form(0.0, form.terms)) + form.constant
        terms = (weight * self.sure(rows, Form.of(atom)) for atom, weight in form.terms.items())
        return rows.kept(form, lambda: functools.reduce(np.add, terms))

    def _sure_atom(self, rows: Rows, atom: int) -> Floats:
        operator, arguments = self.atoms.operator(atom), arguments_of(self.atoms, atom)
        if operator == "E":
            return self.mean(rows, arguments[0])
        if operator in STATISTICS:
            posts, which = self.posts(rows, arguments)
            return self._one_by_one(posts, operator, arguments, self.atoms.span(atom))[which]
        if operator == "late":
            posts, which = self.posts(rows, arguments)
            return self.apply(atom, [self.sure(posts, form) for form in arguments])[which]
        return self.apply(atom, [self.sure(rows, form) for form in arguments])

    def apply(self, atom: int, arguments: Sequence[Floats]) -> Floats:
        """The atom's operation on arrays that broadcast."""
        compound = self.atoms.compounds[atom]
        if compound.operator in ("product", "max"):
            operation = np.maximum if compound.operator == "max" else np.multiply
            return functools.reduce(operation, arguments)
        shaped = np.broadcast_arrays(*arguments)
        flat = [argument.ravel() for argument in shaped]
        found = arrays.constant_of(rebuild(self.atoms, compound, flat, self.atoms.span(atom)))
        if self.strict and isinstance(compound.detail, Function) and compound.detail.complain:
            missing = np.isnan(found) & ~np.isnan(flat).any(axis=0)
            if missing.any():
                raise compound.detail.complain(tuple(x[missing][0] for x in flat))
        return found.reshape(shaped[0].shape)

    def posts(self, rows: Rows, forms: Iterable[Form]) -> tuple[Rows, Ints]:
        """A row for each post-decision state of these forms, and which of them each row has."""
        return self._posts(rows, sure_ports(self.atoms, forms))

    def _posts(self, rows: Rows, ports: frozenset[Form]) -> tuple[Rows, Ints]:
        def group() -> tuple[Rows, Ints]:
            firsts, which = distinct([self.sure(rows, port) for port in ports], rows.size)
            return rows.take(firsts), which

        return rows.kept(ports, group)

    def mean(self, rows: Rows, form: Form) -> Floats:
        sure, noise, mixed = parts_of(self.atoms, form)
        total, constant = self.sure(rows, sure), 0.0
        if noise.terms:
            span = self.atoms.span(max(noise.terms))
            constant = self.evaluator.statistics.of("E", (noise,), span).constant
        alike: dict[frozenset[Form], list[tuple[int, float]]] = {}
        for atom, weight in mixed.terms.items():
            if (found := self._factored_mean(rows, atom)) is not None:
                total = total + weight * found
            else:
                alike.setdefault(sure_ports(self.atoms, [Form.of(atom)]), []).append((atom, weight))
        for ports, terms in alike.items():
            posts, which = self._posts(rows, ports)
            means = sum(weight * self._atom_mean(posts, atom) for atom, weight in terms)
            total = total + np.asarray(means)[which]
        return total + constant if constant else total

    def _factored_mean(self, rows: Rows, atom: int) -> Floats | None:
        """Sure conditions and sure or independent factors come out of an expectation."""
        atoms, compound = self.atoms, self.atoms.compounds[atom]
        if compound.operator == "choice" and not atoms.flags_of(compound.arguments[0]) & RANDOM:
            return self.apply(atom, [self.mean(rows, form) for form in compound.arguments])
        random = [factor for factor in compound.factors if atoms.has(factor, RANDOM)]
        groups = [[factor] for factor in compound.factors if factor not in random]
        sources = [self.space.sources(Form.of(factor)) for factor in random]
        apart = sum(map(len, sources)) == len(set().union(*sources)) and not self._is_late(atom)
        groups += [[factor] for factor in random] if apart else [random]
        if len(groups) < 2:
            return None
        factors = [operations.monomial(atoms, group, atoms.span(atom)) for group in groups]
        return self.apply(atom, [self.mean(rows, factor) for factor in factors])

    def _is_late(self, atom: int) -> bool:
        return any(self.atoms.operator(a) == "late" for a in self.atoms.reachable([atom], RANDOM))

    def _atom_mean(self, posts: Rows, atom: int) -> Floats:
        def work_out() -> Floats:
            if (found := self._loss(posts, atom)) is not None:
                return found
            form, span = Form.of(atom), self.atoms.span(atom)
            few = posts.size * self.block.frame.size <= _MOST_INTEGRALS
            if self._is_late(atom) or (few and not self._listed(posts, form).exact):
                return self._one_by_one(posts, "E", (form,), span)
            means = (
                (np.where(weights > 0, values, 0.0) * weights).sum(axis=1)
                for values, weights in self.each_outcome(posts, form, span)
            )
            return np.concatenate(list(means))

        return posts.kept(("mean", atom), work_out)

    def _loss(self, posts: Rows, atom: int) -> Floats | None:
        """The mean of the larger of two values, from the loss function of their difference."""
        arguments = arguments_of(self.atoms, atom)
        if self.atoms.operator(atom) != "max" or len(arguments) != 2:
            return None
        base, other = sorted(arguments, key=lambda form: len(form.terms))
        sure, noise, mixed = parts_of(self.atoms, other - base)
        if mixed.terms or not noise.terms or (law := law_of(self.space, noise)) is None:
            return None
        shifts = self.sure(posts, sure)
        known = np.isfinite(shifts)
        beyond = np.where(known, law.excess(np.where(known, -shifts, 0.0)), np.maximum(shifts, 0))
        return self.mean(posts, base) + beyond

    def _one_by_one(
        self, posts: Rows, operator: str, arguments: Sequence[Form], span: Span | None
    ) -> Floats:
        statistics = self.evaluator.statistics
        leaves = self.atoms.leaves((atom for form in arguments for atom in form.terms), DECIDED)
        given = {leaf: posts.numbers(self._names[leaf]) for leaf in leaves}
        filled = substitute(self.atoms, arguments, given, posts.size, DECIDED, statistics.take)
        found = np.full(posts.size, np.nan)
        for row, forms in enumerate(zip(*map(arrays.unpack, filled), strict=True)):
            self.evaluator.clock.check()
            try:
                found[row] = statistics.of(operator, forms, span).constant
            except ModelError as failure:
                if failure.diagnostics[0].code not in UNDEFINED:
                    raise
        return found

    def _listed(self, posts: Rows, form: Form) -> Outcomes:
        if form not in self._outcomes:
            self._outcomes[form] = Outcomes(self.space, [form], Rounding(_FINE_CASES / posts.size))
        return self._outcomes[form]

    def each_outcome(
        self, posts: Rows, form: Form, span: Span | None
    ) -> Iterator[tuple[Floats, Floats]]:
        """The form's values by row and outcome, and their weights, for some rows at a time."""
        outcomes = self._listed(posts, form)
        if (cases := posts.size * outcomes.count) > _MOST_CASES:
            what = f"{cases:,} combinations of state, action and outcome"
            raise self.block.too_large(what, _MOST_CASES)
        if not outcomes.exact:
            why = "no formula gives it for all the states at once"
            became = f"taken over {outcomes.count:,} points of a continuous distribution"
            self.evaluator.ledger.record(Step("policy-points", span, became, why, "approximate"))
        for rows in posts.chunks(outcomes.count):
            self.evaluator.clock.check()
            draw, weights = self.draw(rows, outcomes)
            yield np.broadcast_to(draw.value(form), (rows.size, outcomes.count)), weights

    def draw(self, rows: Rows, outcomes: Outcomes) -> tuple[Draw, Floats]:
        noise, weights = outcomes.at(functools.partial(self.sure, rows))
        return Draw(self, rows, noise), weights

    def refuse_bad_subscripts(
        self, rows: Rows, forms: Sequence[Form], again: Callable[[Calculator, Rows], object]
    ) -> None:
        """These rows came out undefined; if a look-up is why, that is an error."""
        below = self.atoms.reachable(atom for form in forms for atom in form.terms)
        details = (self.atoms.compounds[a].detail for a in below if a in self.atoms.compounds)
        if not self.strict and any(isinstance(d, Function) and d.complain for d in details):
            again(Calculator(self.block, strict=True), rows)


class Draw:
    """Random forms, with a row for each of `rows` and a column for each outcome in `noise`."""

    def __init__(self, calculator: Calculator, rows: Rows, noise: Noise) -> None:
        self._calculator, self._rows, self._known = calculator, rows, dict(noise)

    def value(self, form: Form) -> Floats:
        atoms = self._calculator.atoms
        sure, noise, mixed = parts_of(atoms, form)
        terms = [*self._noise(noise), *(w * self._atom(atom) for atom, w in mixed.terms.items())]
        if sure.terms:
            terms.append(self._calculator.sure(self._rows, sure)[:, None])
        elif sure.constant or not terms:
            terms.append(np.full((1, 1), sure.constant))
        return functools.reduce(np.add, terms)

    def _noise(self, form: Form) -> list[Floats]:
        if not form.terms:
            return []
        port, scale = direction(form)
        if port in self._known:
            return [scale * self._known[port]]
        nested, direct = form.split(self._calculator.atoms.compounds.__contains__)
        if nested.terms and direct.terms:
            return self._noise(nested) + self._noise(direct)
        return [weight * self._atom(atom) for atom, weight in form.terms.items()]

    def _atom(self, atom: int) -> Floats:
        if (key := Form.of(atom)) not in self._known:
            arguments = arguments_of(self._calculator.atoms, atom)
            self._known[key] = self._calculator.apply(atom, list(map(self.value, arguments)))
        return self._known[key]
