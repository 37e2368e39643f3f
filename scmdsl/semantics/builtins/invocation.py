"""One call of a built-in in a frame, with its arguments read as whatever kind it needs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from scmdsl.algebra import forms
from scmdsl.algebra.describe import number, percent
from scmdsl.algebra.forms import Quantity
from scmdsl.arrays import Bools, Floats, Ints, owners_of
from scmdsl.diagnostics import suggestion
from scmdsl.semantics import indexing, values
from scmdsl.semantics.convert import Site
from scmdsl.semantics.domain import Domain
from scmdsl.semantics.frame import Frame
from scmdsl.semantics.values import Family, Grid, Lists, Value
from scmdsl.syntax import nodes

if TYPE_CHECKING:
    from scmdsl.semantics.evaluator import Evaluator


@dataclass(frozen=True)
class Elements:
    """The values that a call runs over, `counts[r]` for row r, and the frame that they are in."""

    site: Site
    value: Value
    counts: Ints


@dataclass(frozen=True)
class Invocation:
    evaluator: Evaluator
    node: nodes.Call
    frame: Frame
    arguments: dict[str, nodes.Expr]

    def has(self, name: str) -> bool:
        return name in self.arguments

    def site(self, name: str | None = None) -> Site:
        """Where an argument stands, or the whole call if it is not given."""
        return Site(self.evaluator, self.arguments.get(name or "", self.node), self.frame)

    def value(self, name: str) -> Value:
        return self.evaluator.value(self.arguments[name], self.frame)

    def quantity(self, name: str) -> Quantity:
        return self.site(name).quantity(self.value(name))

    def numbers(self, name: str, default: float = np.nan) -> Floats:
        if not self.has(name):
            return np.full(self.frame.size, default)
        return self.site(name).numbers(self.value(name), f"`{name}`")

    def require(self, name: str, given: Floats, valid: Bools, rule: str, hint: str = "") -> None:
        """Refuse the first row whose argument breaks the rule: "must be {rule}"."""
        if not valid.all():
            row = int(np.argmin(valid))
            function = self.node.function.text
            message = f"`{name}` of `{function}` must be {rule}, not {number(given[row])}"
            raise self.site(name).fail("bad-argument", message, hint or f"make it {rule}", row)

    def probabilities(self, name: str, ends: bool = True) -> Floats:
        """An argument between 0 and 1; without `ends`, strictly so."""
        given = self.numbers(name)
        valid = (given >= 0) & (given <= 1) if ends else (given > 0) & (given < 1)
        wrong = given[~valid]
        hint = (
            f"did you mean {percent(wrong[0] / 100)}?" if len(wrong) and 1 < wrong[0] < 100 else ""
        )
        self.require(name, given, valid, "from 0 to 1" if ends else "above 0 and below 1", hint)
        return given

    def elements(self, node: nodes.Expr | None = None) -> Elements:
        """A generator's, a collection's or, for a variadic call, the arguments' elements."""
        evaluator, frame = self.evaluator, self.frame
        parts = self.node.arguments if node is None else (node,)
        if isinstance(parts[0], nodes.Generator):
            inner = indexing.expand(evaluator, parts[0].index, frame)
            body = Site(evaluator, parts[0].body, inner.frame)
            return Elements(body, evaluator.value(parts[0].body, inner.frame), inner.counts)
        given = [evaluator.value(part, frame) for part in parts]
        site = Site(evaluator, parts[0] if len(parts) == 1 else self.node, frame)
        spread = site.spread(given[0]) if len(parts) == 1 else None
        if spread is None and len(parts) > 1:
            given = [
                Site(evaluator, p, frame).quantity(v) for p, v in zip(parts, given, strict=True)
            ]
        value, counts = spread or values.interleave(given, frame.size)
        return Elements(site.within(owners_of(counts)), value, counts)

    # The rest is for built-ins that work on one row at a time.

    def each_row(self) -> Iterator[Invocation]:
        for row in range(self.frame.size):
            self.evaluator.clock.check()
            yield Invocation(
                self.evaluator, self.node, self.frame.take(np.array([row])), self.arguments
            )

    def number(self, name: str, default: float = np.nan) -> float:
        return float(self.numbers(name, default)[0])

    def integer(self, name: str, default: int = 0, least: int = 0) -> int:
        given = self.numbers(name, default)
        whole = np.rint(given)
        valid = (np.abs(given - whole) <= 1e-9) & (whole >= least)
        self.require(name, given, valid, f"a whole number, at least {least}")
        return int(whole[0])

    def choice(self, name: str, options: tuple[str, ...]) -> str:
        """A text among the options, of which the first is the default."""
        if not self.has(name):
            return options[0]
        text = self.evaluator.text(self.arguments[name], self.frame, f"`{name}`")
        if text not in options:
            hint = suggestion(text, options, "choices")
            raise self.site(name).fail("bad-argument", f'`{name}` cannot be "{text}"', hint)
        return text

    def family(self, name: str) -> tuple[Domain, Value]:
        """The members of a column, an indexed name, a slice or a list (1, 2, …), and its values."""
        return self.as_family(self.site(name), self.value(name))

    def as_family(self, site: Site, value: Value) -> tuple[Domain, Value]:
        if isinstance(value, Lists):
            texts = self.evaluator.texts
            domain = Domain(texts, (texts.codes(range(1, len(value.items) + 1)),))
            return domain, values.interleave(value.items, 1)[0]
        family = site.family(value)
        sets, at = family.sets, family.sets.positions()
        return (sets.members if sets.shared else sets.members.take(at)), family.fetch(at)

    def per_member(
        self, name: str, domain: Domain, default: float = np.nan, missing: float | None = None
    ) -> Quantity:
        """A value for each member, joined by key; `missing` stands in for members it lacks."""
        if not self.has(name):
            return np.full(len(domain), default)
        site, value = self.site(name), self.value(name)
        if not isinstance(value, Family | Grid | Lists):
            return forms.take(site.quantity(value), np.zeros(len(domain), dtype=np.int64))
        if isinstance(value, Lists):
            if len(value.items) != len(domain):
                message = f"`{name}` needs {len(domain)} values, not {len(value.items)}"
                raise site.fail("wrong-length", message, "give one per member, in their order")
            flat = values.interleave(value.items, 1)[0]
            return site.within(np.zeros(len(domain), dtype=np.int64)).quantity(flat)
        members, entries = self.as_family(site, value)
        if members.arity != domain.arity:
            wanted = "member" if domain.arity == 1 else "pair"
            message = (
                f"`{name}` needs a value per {wanted}, and {site.text} has {members.arity} "
                "subscripts"
            )
            raise site.fail(
                "wrong-subscripts", message, f"give a column or name indexed by {wanted}"
            )
        at = members.find(domain.columns)
        if missing is None and (at < 0).any():
            message = f"{site.text} has no value for `{domain.show(int(np.argmin(at)))}`"
            raise site.fail("outside-set", message, f"`{name}` needs one for every member")
        found, lacking = np.flatnonzero(at >= 0), np.flatnonzero(at < 0)
        inner = site.within(np.zeros(len(found), dtype=np.int64))
        pieces = [
            (found, inner.quantity(values.take(entries, at[found]))),
            (lacking, np.full(len(lacking), missing or 0.0)),
        ]
        return inner.quantity(values.merge(pieces, len(domain)))

    def numbers_per_member(
        self, name: str, domain: Domain, default: float = np.nan, missing: float | None = None
    ) -> Floats:
        return self.site(name).numbers(self.per_member(name, domain, default, missing), f"`{name}`")
