"""Runs a plan through its outcomes, and sums up what happened."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from scmdsl.algebra.atoms import RANDOM, RECOURSE, WORST
from scmdsl.algebra.form import Form
from scmdsl.arrays import Floats
from scmdsl.clock import OutOfTime
from scmdsl.diagnostics import note, warning
from scmdsl.semantics.model import BoundModel
from scmdsl.semantics.replay import Plan
from scmdsl.solve.outcome import Options
from scmdsl.workbench.simulate import history, intervals, outcomes
from scmdsl.workbench.simulate.cost import Costing, costing
from scmdsl.workbench.simulate.findings import SOME_RECOURSE, Cost, Findings, Promise, Reported
from scmdsl.workbench.simulate.plans import Stored
from scmdsl.workbench.simulate.promises import Claim, as_event, read_constraints
from scmdsl.workbench.simulate.recourse import Recourse
from scmdsl.workbench.simulate.reports import open_reports
from scmdsl.workbench.simulate.tally import Tally, open_statistics

DRAWS = 10_000
# Integer or nonlinear recourse takes milliseconds for each outcome.
_SLOW_DRAWS = 1_000


@dataclass(frozen=True)
class Request:
    """`observed` has the held-out values by leaf. `progress` is told the outcomes done and due."""

    draws: int | None
    observed: Mapping[int, Floats]
    options: Options
    progress: Callable[[int, int], None] | None


class Replay:
    """`leaves` are the random quantities that anything to be shown depends on."""

    def __init__(self, model: BoundModel, plan: Plan, result: Stored, request: Request) -> None:
        self.model, self.result, self.request = model, result, request
        self.space, self.atoms = model.evaluator.space, model.evaluator.atoms
        self.cost = costing(model, model.objective, plan) if model.objective else None
        self.reading = read_constraints(model, plan)
        self.recourse = None
        if any(variable.node.recourse and len(variable.atoms) for variable in model.variables):
            self.recourse = Recourse(model, self.reading, self.cost, request.options)
        self.reports = [
            report for report in open_reports(model, plan, result) if self._is_plain(report.measure)
        ]
        self.claims = [claim for claim in self.reading.claims if self._is_plain(claim.subject)]
        self.measures = [report.measure for report in self.reports]
        self.measures += [claim.subject for claim in self.claims if not claim.is_rate]
        if self.cost and self._is_plain(self.cost.objective):
            self.measures.append(self.cost.objective)
        self.events = [claim.subject for claim in self.claims if claim.is_rate]
        self.outcome = self.cost.outcome if self.cost else None
        roots = [*self.measures, *self.events, self.outcome or Form()]
        self.reached = self.atoms.reachable(atom for form in roots for atom in form.terms)
        leaves = {a for a in self.reached if a not in self.atoms.compounds}
        leaves |= set(self.recourse.leaves if self.recourse else ())
        self.leaves = sorted(leaf for leaf in leaves if not self.atoms.has(leaf, RECOURSE))

    def _is_plain(self, measure: Form) -> bool:
        """Whether no statistic in it is about another, which one pass cannot settle."""
        statistics = open_statistics(self.atoms, [measure])
        parts = [form for atom in statistics for form in self.atoms.compounds[atom].arguments]
        is_event = self.atoms.flags_of(measure) & RANDOM
        return not any(self.atoms.flags_of(p) & WORST for p in parts) and not (
            is_event and statistics
        )

    def run(self, found: Findings) -> None:
        found.diagnostics += self.reading.warnings
        found.diagnostics += self.recourse.warnings if self.recourse else []
        found.diagnostics += [
            warning("not-simulated", f"`{claim.name}` is left out: it nests statistics", claim.span)
            for claim in self.reading.claims
            if not self._is_plain(claim.subject)
        ]
        past = history.aligned(self.model, self.request.observed, self.leaves)
        found.diagnostics += past.notes
        usual = _SLOW_DRAWS if self.recourse and self.recourse.is_slow else DRAWS
        count = past.count or self.request.draws or usual
        if not self.leaves and not self.claims:
            found.status, count = "certain", 1
        found.source = "history" if past.count else "draws"
        tally = Tally(self.atoms, self.events, self.measures, self.outcome, count)
        try:
            self._tally(tally, past, count, found)
        except OutOfTime:
            message = f"the replay was stopped after {tally.seen:,} of {count:,} outcomes"
            found.diagnostics.append(warning("stopped", message, hint="ask for fewer `--draws`"))
        found.outcomes = tally.seen
        if not tally.seen:
            found.status = "stopped"
            return
        self._sum_up(tally, found)

    def _tally(self, tally: Tally, past: history.History, count: int, found: Findings) -> None:
        recourse, request = self.recourse, self.request
        width = len(self.reached) + len(tally.subjects) + (recourse.width if recourse else 0)
        for values, size in outcomes.blocks(self.space, self.leaves, past.columns, count, width):
            if tally.seen and request.options.seconds_left <= 0:
                raise OutOfTime
            failed = np.zeros(size, dtype=bool)
            if recourse:
                decided = recourse.solve(values, size)
                values |= zip(recourse.decisions, decided, strict=True)
                failed = np.isnan(decided[0])
            found.without_recourse += int(failed.sum())
            tally.add(values, size, failed)
            if request.progress:
                request.progress(tally.seen, count)

    def _sum_up(self, tally: Tally, found: Findings) -> None:
        if self.cost:
            found.costs.append(self._cost(self.cost, tally, found))
        if self.recourse and (self.reading.waiting or found.without_recourse):
            met = intervals.rate(tally.seen - found.without_recourse, tally.seen)
            found.promises.append(
                Promise("recourse", SOME_RECOURSE, ">=", 1.0, met, True, tally.seen)
            )
        if found.without_recourse:
            message = (
                f"in {found.without_recourse:,} of {tally.seen:,} outcomes no recourse meets the "
                "constraints; the costs leave those out"
            )
            hint = "add a `recourse` for the shortage, with a penalty, so that they have a cost"
            found.diagnostics.append(warning("no-recourse", message, hint=hint))
        found.promises += [self._promise(claim, tally) for claim in self.claims]
        for name, planned, measure in self.reports:
            event = as_event(self.atoms, measure)
            estimate = tally.estimate(measure)[0] if event is None else tally.rate(event, False)
            found.reports.append(Reported(name, planned, estimate))

    def _promise(self, claim: Claim, tally: Tally) -> Promise:
        if claim.is_rate:  # an outcome in which the event is undefined counts against the promise
            achieved, used = tally.rate(claim.subject, claim.sign == "<="), tally.seen
        else:
            achieved, used = tally.estimate(claim.subject)
        return Promise(
            claim.name, claim.measure, claim.sign, claim.level, achieved, claim.is_rate, used
        )

    def _cost(self, costing: Costing, tally: Tally, found: Findings) -> Cost:
        assert self.model.objective is not None
        node = self.model.objective.node
        name = node.name.text
        if costing.outcome is None:
            cost = Cost(name, tally.seen, None)
            message = f"`{name}` has no value in a single outcome, so it has no percentiles"
            found.diagnostics.append(note("no-outcome-cost", message, node.span))
        else:
            cost = intervals.distribution(name, tally.values(costing.outcome))
            if undefined := tally.seen - found.without_recourse - cost.outcomes:
                message = f"`{name}` is undefined in {undefined:,} outcomes, which are left out"
                found.diagnostics.append(warning("undefined", message, node.span))
            if pair := outcomes.lack_a_joint_law(self.space, self.space.leaves(costing.outcome)):
                first, second = map(self.atoms.leaf_name, pair)
                message = (
                    f"`{name}` has a mean but no percentiles, as the joint distribution of "
                    f"`{first}` and `{second}` is not known"
                )
                found.diagnostics.append(note("no-joint-law", message, node.span))
                cost = Cost(name, cost.outcomes, cost.mean)
        whole = tally.estimate(costing.objective)[0] if costing.objective in self.measures else None
        if whole and cost.mean and np.isclose(whole.value, cost.mean.value, 1e-12, 0):
            whole = cost.mean
        return replace(cost, objective=whole, planned=self.result.objective)
