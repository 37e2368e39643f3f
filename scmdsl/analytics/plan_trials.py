"""Follows many staffing plans at once, period by period, with their costs and their promise."""

from dataclasses import dataclass

import numpy as np

from scmdsl.analytics.recursion import States, advance, starting
from scmdsl.arrays import Bools, Floats, Ints

# What one call of the recursion costs before it does any work, in array elements.
_OVERHEAD = 10_000


@dataclass(frozen=True)
class Trials:
    """Plans about to enter `period`, with their `cost` before it.

    `cohorts[n]` follows the line ahead of a job that has waited n + 1 periods so far.
    """

    period: int
    plans: Ints
    cost: Floats
    states: States
    cohorts: tuple[States, ...]

    def __len__(self) -> int:
        return len(self.plans)

    def take(self, chosen: Ints | Bools) -> "Trials":
        cohorts = tuple(cohort.take(chosen) for cohort in self.cohorts)
        plans, cost = self.plans[chosen], self.cost[chosen]
        return Trials(self.period, plans, cost, self.states.take(chosen), cohorts)


@dataclass
class Problem:
    """A staffing problem, and the `work` spent on it, which bounds the search repeatably."""

    arrivals: Floats
    service: Floats
    most: Ints
    server_cost: Floats
    job_cost: Floats
    wait: int
    late: float
    start: int
    work: float = 0.0

    @property
    def periods(self) -> int:
        return len(self.arrivals)

    def begin(self, plans: Ints) -> Trials:
        states = starting(self.start, self.service).take(np.zeros(len(plans), dtype=np.int64))
        return Trials(0, plans, np.zeros(len(plans)), states, ())

    def step(self, trials: Trials) -> Trials:
        """Runs one period. Past the horizon, only the jobs that still wait are followed."""
        t, last = trials.period, self.periods - 1
        now, following = trials.plans[:, min(t, last)], trials.plans[:, min(t + 1, last)]
        waiting = (trials.states, *trials.cohorts)[: self.wait] if t else ()
        cohorts = tuple(self._advance(line.all_busy(now), 0.0, now, following) for line in waiting)
        if t > last:
            nobody = States(0, np.zeros((len(now), 1)), trials.states.remaining[:, :1])
            return Trials(t + 1, trials.plans, trials.cost, nobody, cohorts)
        states = self._advance(trials.states, float(self.arrivals[t]), now, following)
        jobs = states.mass @ states.numbers
        cost = trials.cost + self.server_cost[t] * now + self.job_cost[t] * jobs
        return Trials(t + 1, trials.plans, cost, states, cohorts)

    def _advance(self, states: States, arrivals: float, now: Ints, following: Ints) -> States:
        if not arrivals and not states.mass.any():
            return states
        width = min(int(now.max()), int(states.numbers[-1])) + 10 + len(self.service)
        self.work += _OVERHEAD + states.mass.size * width
        return advance(states, self.service, arrivals, now, following)

    def due(self, trials: Trials) -> States | None:
        """The line ahead of the job that must be able to start in the coming period."""
        lines = (trials.states, *trials.cohorts)
        return lines[self.wait] if trials.period and len(lines) > self.wait else None

    def lateness(self, trials: Trials) -> Floats:
        line = self.due(trials)
        if line is None:
            return np.zeros(len(trials))
        servers = trials.plans[:, min(trials.period, self.periods - 1)]
        return np.asarray((line.mass * (line.numbers >= servers[:, None])).sum(axis=1))

    def keeps_promise(self, lateness: Floats) -> Bools:
        # The margin keeps the plan inside the promise however its chance is added up.
        return (lateness <= self.late * (1 - 1e-10)) | (self.late == 1)

    def run(self, trials: Trials, until: int) -> Trials:
        """Those that keep the promise up to period `until`; at the horizon, to the very end."""
        end = until if until < self.periods else self.periods + self.wait
        while True:
            kept = self.keeps_promise(self.lateness(trials))
            trials = trials if kept.all() else trials.take(kept)
            if trials.period >= end or not len(trials) or self._nobody_waits(trials):
                return trials
            trials = self.step(trials)

    def _nobody_waits(self, trials: Trials) -> bool:
        return trials.period > self.periods and not any(c.mass.any() for c in trials.cohorts)

    def backlog(self, states: States, servers: Ints) -> Floats:
        """The periods of service that the jobs present still need, on average."""
        lengths = np.arange(1, len(self.service) + 1)
        serving = np.minimum(states.numbers, servers[:, None])
        in_line = (states.numbers - serving) * (self.service @ lengths)
        return np.asarray((states.mass * (serving * (states.remaining @ lengths) + in_line)).sum(1))
