"""The number that a statistic of a random expression without decisions comes to."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from scmdsl.algebra.atoms import AMBIGUOUS, CONDITIONS, STATISTICS, WORST
from scmdsl.algebra.describe import describe, number
from scmdsl.algebra.form import Form
from scmdsl.algebra.forms import unpack
from scmdsl.algebra.functions import Function
from scmdsl.algebra.intervals import Intervals
from scmdsl.algebra.substitution import substitute
from scmdsl.diagnostics import ModelError, Span, error, note
from scmdsl.ledger import Guarantee, Step
from scmdsl.probability import risks
from scmdsl.probability.bounds import Bounds, Range
from scmdsl.probability.covariances import exact_covariance
from scmdsl.probability.derived import view_of
from scmdsl.probability.expectation import Expectations
from scmdsl.probability.kinds import Kind
from scmdsl.probability.laws import Undetermined
from scmdsl.probability.simulation import Estimate, draws, replicated, simulate
from scmdsl.probability.space import Space

__all__ = ["Estimate", "determined", "estimate", "extremes", "is_tight", "statistic"]

_WITH_PARAMETER = frozenset({"Quantile", "CVaR", "Entropic"})


class _Question:
    """One statistic, in the space where it is to be taken."""

    def __init__(
        self, space: Space, operator: str, arguments: Sequence[Form], span: Span | None
    ) -> None:
        arguments = _settled(space, arguments, span)
        self.operator, self.arguments, self.span = operator, arguments, span
        self.subjects = arguments[:1] if operator in _WITH_PARAMETER else arguments
        self.parameter = arguments[1].constant if operator in _WITH_PARAMETER else 0.0
        self.space = view_of(space, *self.subjects)
        self.engine = Expectations(self.space, span)
        atoms = (atom for form in self.subjects for atom in form.terms)
        self.is_partial = bool(space.atoms.flags_of_atoms(atoms) & AMBIGUOUS) and any(
            space.kind(leaf) == Kind.MOMENTS for leaf in space.leaves(*self.subjects)
        )

    def text(self) -> str:
        atoms, subject = self.space.atoms, self.subjects[0].atom
        is_event = subject is not None and atoms.operator(subject) in CONDITIONS
        name = "P" if self.operator == "E" and is_event else self.operator
        return f"{name}({', '.join(describe(atoms, form) for form in self.arguments)})"

    def answer(self) -> tuple[Range, float]:
        """The range, which is one number unless `Moments` leave it open, and its error."""
        with np.errstate(all="ignore"):
            if not all(math.isfinite(form.constant) for form in self.subjects):
                value = self.subjects[0].constant
                sure = self.operator not in ("Var", "Std", "Cov") and not math.isnan(value)
                if sure:
                    return Range(value, value), 0.0
                raise self.failure(math.nan)
            if self.is_partial:
                bounds = Bounds(self.engine)
                found = bounds.statistic(self.operator, self.subjects, self.parameter)
                if math.isnan(found.low) or math.isnan(found.high):
                    raise self.failure(math.nan)
                return found, bounds.error
            value, uncertainty = self._known()
        at_an_end = self.operator in ("Quantile", "CVaR") and self.parameter in (0, 1)
        if math.isnan(value) or (math.isinf(value) and not at_an_end):
            raise self.failure(value)
        return Range(value, value), uncertainty

    def _known(self) -> Estimate:
        engine, subject = self.engine, self.subjects[0]
        if self.operator == "E":
            value, uncertainty = engine.estimate(subject)
            if subject.atom is not None and engine.atoms.operator(subject.atom) in CONDITIONS:
                value = float(np.clip(value, 0.0, 1.0))
            return Estimate(value, uncertainty)
        if self.operator == "Entropic":
            return risks.entropic(engine, subject, self.parameter)
        if self.operator in ("Quantile", "CVaR"):
            return risks.quantile_or_tail_mean(engine, self.operator, subject, self.parameter)
        found = exact_covariance(engine, subject, self.subjects[-1])
        if found is None:
            return simulate(self.space, self.operator, self.subjects)
        if self.operator != "Cov":
            found = max(found, 0.0)
        return Estimate(math.sqrt(found) if self.operator == "Std" else found)

    def pessimistic(self, found: Range) -> tuple[float, str]:
        """The far side of a kink, the lowest chance of a success, and otherwise the highest."""
        if found.low == found.high:
            return found.low, "only"
        if self.operator == "E":
            least, most = Intervals(self.space.atoms).of(self.subjects[0])
            lowest = found.kinks < 0 if found.kinks else least >= 0 and most <= 1
            lowest = lowest and not self._is_mishap(found)
        else:
            lowest = self.operator == "Entropic" and self.parameter < 0
        value, side = (found.low, "lowest") if lowest else (found.high, "highest")
        if math.isinf(value):
            raise self.undetermined()
        return value, side

    def _is_mishap(self, found: Range) -> bool:
        """Whether the subject is an event to fear: a high demand, or else anything rare."""
        atoms, event = self.space.atoms, self.subjects[0].atom
        if event is None or atoms.operator(event) not in CONDITIONS:
            return False
        tests = [
            atoms.compounds[a] for a in atoms.reachable([event]) if atoms.operator(a) == "test"
        ]
        terms = [term for test in tests for term in test.arguments[0].terms.items()]
        signs = {w < 0 for a, w in terms if a not in atoms.compounds and self.space.is_demand(a)}
        return signs.pop() if len(signs) == 1 else found.high < 0.5

    def undetermined(self) -> ModelError:
        space = self.space
        leaf = next(k for k in space.leaves(*self.subjects) if space.kind(k) == Kind.MOMENTS)
        return Undetermined(space.atoms.leaf_name(leaf), self.span)

    def failure(self, value: float) -> ModelError:
        atoms = self.space.atoms
        if not math.isnan(value):
            hint = "the tail is too heavy, or a divisor can come too close to 0"
            if self.operator == "Entropic":
                hint = (
                    "the tail is too heavy for this weight (a `LogNormal`'s is for any): "
                    "use a weight nearer 0, or `CVaR`"
                )
            message = f"`{self.text()}` is infinite, or too large to compute"
            return error("infinite-statistic", message, self.span, hint)
        ranges, span, reason = Intervals(atoms), self.span, ""
        for atom in atoms.reachable(atom for form in self.subjects for atom in form.terms):
            if atoms.operator(atom) == "call":
                call = atoms.compounds[atom]
                function = cast(Function, call.detail)
                ends = np.array([ranges.of(form) for form in call.arguments]).clip(-1e9, 1e9)
                probes = np.column_stack((ends, np.clip(0.0, ends[:, 0], ends[:, 1])))
                if function.name != "exp" and np.isnan(function(*probes)).any():
                    span = atoms.span(atom) or span
                    reason = f": `{function.name}` needs {function.needs}"
                    break
        return error(
            "undefined-statistic",
            f"`{self.text()}` is undefined for some outcomes{reason}",
            span,
            "keep the argument in range with `max` or `if`, or use a distribution that stays in "
            "range, such as `LogNormal` or `Gamma` for a positive quantity",
        )

    def table_error(self) -> float:
        """How much the statistic varies between tables of the size of a sampled one."""
        if not self.space.sampled:
            return 0.0
        tables = (self.space.table([leaf]) for leaf in self.space.leaves(*self.subjects))
        count = max(len(table) for table in tables if table is not None)
        if self.is_partial:
            return 1 / math.sqrt(count)
        each = replicated(self.operator, draws(self.space, self.subjects, count), self.parameter)
        return float(each.std(ddof=1)) or 1 / count

    def record(self, rule: str, value: float, why: str, guarantee: Guarantee) -> None:
        ledger = self.space.ledger
        if not ledger.repeat(rule, self.span, guarantee):
            ledger.record(Step(rule, self.span, f"{self.text()} = {number(value)}", why, guarantee))

    def record_sampling(self, value: float, uncertainty: float) -> None:
        if uncertainty:
            why = (
                "no exact method applies, so it is simulated with seeded quasi-random draws; "
                f"the standard error is about {uncertainty:.2g}"
            )
            self.record("simulation", value, why, "sampled")
        if self.space.sampled:
            why = "it is taken over the sampled scenarios that the recourse was solved for"
            self.record("sampled-scenarios", value, why, "sampled")


def _settled(space: Space, forms: Sequence[Form], span: Span | None) -> Sequence[Form]:
    """With numbers in place of the statistics inside that were waiting for a worst case."""
    atoms = space.atoms
    top = [atom for form in forms for atom in form.terms if atom in atoms.compounds]
    if not atoms.flags_of_atoms(top) & WORST:
        return forms
    values = {
        atom: np.array(
            [statistic(space, inner.operator, inner.arguments, atoms.span(atom) or span)]
        )
        for atom in atoms.reachable(top, WORST)
        if (inner := atoms.compounds.get(atom)) is not None and inner.operator in STATISTICS
    }
    return [unpack(found)[0] for found in substitute(atoms, forms, values, 1, WORST)]


def statistic(space: Space, operator: str, arguments: Sequence[Form], span: Span | None) -> float:
    """The value, with whatever is not exact about it recorded in the ledger."""
    question = _Question(space, operator, arguments, span)
    found, uncertainty = question.answer()
    value, side = question.pessimistic(found)
    question.record_sampling(value, uncertainty)
    if found.low != found.high:
        what = f"the {side} value" if found.tight else f"a bound on the {side} value"
        why = f"it is {what} over all distributions with the stated `Moments`"
        question.record("moments-bound", value, why, "exact" if found.tight else "safe")
        message = f"`{question.text()}` depends on the distribution: {why}"
        hint = f"it lies between {number(found.low)} and {number(found.high)}"
        space.ledger.say(note("moments-bound", message, span, hint))
    return value


def settled_statistic(
    space: Space, operator: str, arguments: Sequence[Form], span: Span | None
) -> float:
    """As `statistic`, but an error where `Moments` leave the value open."""
    question = _Question(space, operator, arguments, span)
    found, uncertainty = question.answer()
    if found.low != found.high:
        raise question.undetermined()
    question.record_sampling(found.low, uncertainty)
    return found.low


def estimate(space: Space, operator: str, arguments: Sequence[Form], span: Span | None) -> Estimate:
    """The value of `statistic` and its error; nothing is recorded."""
    question = _Question(space, operator, arguments, span)
    found, uncertainty = question.answer()
    return Estimate(question.pessimistic(found)[0], math.hypot(uncertainty, question.table_error()))


def determined(space: Space, operator: str, arguments: Sequence[Form]) -> bool:
    """Whether every distribution with the stated `Moments` gives the same value."""
    question = _Question(space, operator, arguments, None)
    if not question.is_partial:
        return True
    found, _ = question.answer()
    return found.low == found.high


def extremes(
    space: Space, operator: str, arguments: Sequence[Form], span: Span | None
) -> tuple[float, float]:
    """Bounds that hold for every distribution with the stated `Moments`; nothing is recorded."""
    found, _ = _Question(space, operator, arguments, span).answer()
    return found.low, found.high


def is_tight(space: Space, operator: str, arguments: Sequence[Form]) -> bool:
    """Whether some distribution comes as close as wished to each end of `extremes`."""
    return _Question(space, operator, arguments, None).answer()[0].tight
