"""Chooses a transient queue's servers: a beam search forwards, then local moves."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from scmdsl.analytics import inputs
from scmdsl.analytics.errors import AnalyticsError
from scmdsl.analytics.inputs import AMOUNT, PROBABILITY, WHOLE, Members, Names, Range
from scmdsl.analytics.plan_trials import Problem, Trials
from scmdsl.analytics.recursion import States
from scmdsl.analytics.transient import TransientQueue, follow, service_chances
from scmdsl.arrays import Floats, Ints
from scmdsl.diagnostics import counted

# Budgets in array elements, not seconds, so that the same input always gives the same plan.
_BEAM_WORK = 6e7
_MOVE_WORK = 1.5e8
_WIDEST = 48
# A period of service left undone is priced at these multiples of a server's and a job's cost.
_PRICES = (1.0, 2.0, 0.5, 4.0)
_CAUTIONS = (3.0, 30.0, 1000.0)
_WAIT = Range("a number of periods, from 0 to 1000", high=1000)


@dataclass(frozen=True, eq=False)
class Staffing:
    """A plan that keeps the promise, not proven the cheapest, and the `queue` under it."""

    servers: Ints
    cost: float
    queue: TransientQueue


def staffing(
    arrivals: ArrayLike,
    service: ArrayLike,
    most: ArrayLike,
    server_cost: ArrayLike,
    job_cost: ArrayLike,
    wait: float,
    late: float,
    start: float = 0,
    *,
    names: Names = None,
) -> Staffing:
    """Cheap servers, from 0 to `most`, so that P(wait > `wait`) <= `late` in every period."""
    means, periods = inputs.per_period(arrivals, names)
    problem = Problem(
        means,
        service_chances(service),
        inputs.per_member(most, "most", WHOLE, periods).astype(np.int64),
        inputs.per_member(server_cost, "server_cost", AMOUNT, periods),
        inputs.per_member(job_cost, "job_cost", AMOUNT, periods),
        int(inputs.scalar(wait, "wait", _WAIT) + 1e-9),
        inputs.scalar(late, "late", PROBABILITY),
        int(inputs.scalar(start, "start", WHOLE)),
    )
    plan = _improved(problem, _first_plan(problem, periods))
    queue = follow(means, problem.service, plan, problem.start)
    jobs = np.array([number.mean for number in queue.number])
    return Staffing(plan, float(problem.server_cost @ plan + problem.job_cost @ jobs), queue)


def _first_plan(problem: Problem, periods: Members) -> Trials:
    if problem.late == 0 and problem.arrivals.any():
        message = "no number of servers makes the chance of a long wait 0"
        raise AnalyticsError("promise-out-of-reach", message, "allow a small `late`", "late")
    found = [problem.run(problem.begin(problem.most[None]), problem.periods)]
    if not len(found[0]):
        raise _out_of_reach(problem, periods)
    problem.work = 0.0
    found.append(_beam(problem, _PRICES[0], width=1))
    # Most of a narrow beam's work is overhead, which a wider one does not pay again.
    width = int(min(_WIDEST, 4 * _BEAM_WORK / problem.work / len(_PRICES)))
    for price in _PRICES:
        if width and problem.work < _BEAM_WORK:
            found.append(_beam(problem, price, width))
    best = min((trials for trials in found if len(trials)), key=lambda trials: trials.cost.min())
    return best.take(np.argsort(best.cost, kind="stable")[:1])


def _out_of_reach(problem: Problem, periods: Members) -> AnalyticsError:
    trials = problem.begin(problem.most[None])
    while problem.keeps_promise(lateness := problem.lateness(trials))[0]:
        trials = problem.step(trials)
    message = (
        f"even with the most servers, a job that arrives in "
        f"{periods.one(trials.period - 1 - problem.wait)} waits more than "
        f"{counted(problem.wait, 'period')} with chance {lateness[0]:.3g}, above {problem.late:g}"
    )
    return AnalyticsError("promise-out-of-reach", message, "raise `most`, `wait` or `late`", "most")


def _beam(problem: Problem, multiple: float, width: int) -> Trials:
    """Extends the plans with the least cost so far plus a price on the work they leave undone."""
    length = float(problem.service @ np.arange(1, len(problem.service) + 1))
    to_go = np.minimum(np.arange(problem.periods, 0, -1) / length, 1.0)
    prices = multiple * (problem.server_cost + problem.job_cost).mean() * to_go
    opening = np.unique(np.linspace(0, min(problem.most[0], problem.start), width + 1).round())
    plans = np.zeros((len(opening), problem.periods), dtype=np.int64)
    plans[:, 0] = opening if problem.periods > 1 else problem.most[0]
    trials = problem.begin(plans)
    for t in range(1, problem.periods):
        trials = _extensions(problem, trials, prices[t], 2 * width)
        if not len(trials):
            return trials
        trials = problem.step(trials)
        servers, states = trials.plans[:, t], trials.states
        done = (states.mass * np.minimum(states.numbers, servers[:, None])).sum(axis=1)
        left = problem.backlog(states, servers) - done
        score = trials.cost + problem.server_cost[t] * servers + prices[t] * left
        kept = np.flatnonzero(problem.keeps_promise(problem.lateness(trials)))
        if not len(kept):
            return trials.take(kept)
        if t < problem.periods - 1:
            trials = trials.take(kept[_promising(score[kept], left[kept], prices[t], width)])
    return problem.run(trials, problem.periods)


def _promising(score: Floats, left: Floats, price: float, count: int) -> Ints:
    """The best scores, and some plans with less left to do, lest the cheap ones hit a dead end."""
    cautious = [np.argmin(score + caution * price * left) for caution in _CAUTIONS]
    best = np.union1d(np.argsort(score, kind="stable")[:count], cautious)
    return best[np.isfinite(score[best])]


def _extensions(problem: Problem, trials: Trials, price: float, count: int) -> Trials:
    """The most promising choices of next period's servers, which the number does not depend on."""
    t = trials.period + 1
    trials.plans[:, t] = trials.plans[:, t - 1]
    probe = problem.step(trials)
    most, numbers = int(problem.most[t]), probe.states.numbers
    choices = np.unique(np.minimum(np.concatenate([[0], numbers, numbers[-1:] + 1]), most))
    if numbers[0] > 1:
        choices = np.union1d(choices, np.linspace(0, choices[1:2].sum(), 50).astype(np.int64))
    busy = _at_least(probe.states, choices)
    done = np.cumsum(busy * np.diff(choices, prepend=0), axis=1)
    left = problem.backlog(probe.states, probe.plans[:, t])[:, None] - done
    score = probe.cost[:, None] + problem.server_cost[t] * choices + price * left
    if (line := problem.due(probe)) is not None:
        score[~problem.keeps_promise(_at_least(line, choices))] = np.inf
    parents, picks = np.divmod(_promising(score.ravel(), left.ravel(), price, count), len(choices))
    servers = choices[picks]
    if t == problem.periods - 1:
        # The last period's servers stay on, and must also serve the jobs that arrive in it.
        enough = int(numbers[-1] + 2 * problem.arrivals[t]) + 50
        more = np.append(0, 2 ** np.arange(min(most, enough).bit_length() + 1))
        parents, servers = np.repeat(parents, len(more)), (servers[:, None] + more).ravel()
    extended = trials.take(parents)
    extended.plans[:, t] = np.minimum(servers, most)
    return extended.take(np.unique(extended.plans, axis=0, return_index=True)[1])


def _at_least(states: States, choices: Ints) -> Floats:
    """The chance that the number is at least each choice, as [queue, choice]."""
    tails = np.cumsum(np.pad(states.mass, ((0, 0), (0, 1)))[:, ::-1], axis=1)[:, ::-1]
    return tails[:, np.clip(choices - states.first, 0, states.mass.shape[1])]


def _improved(problem: Problem, best: Trials) -> Ints:
    """Sweeps the periods for moves that pay, until none does or the budget is spent."""
    problem.work = 0.0
    plan: Ints = best.plans[0]
    cost, settled = float(best.cost[0]), False
    while not settled:
        settled, before = True, problem.begin(plan[None])
        for t in range(problem.periods):
            # The servers of period t shape the step into it, so a move starts one period earlier.
            while problem.work < _MOVE_WORK:
                better = _better(problem, before, _neighbours(problem, plan, t), cost)
                if better is None:
                    break
                plan, cost, settled = better.plans[0], float(better.cost[0]), False
            if problem.work >= _MOVE_WORK:
                return plan
            if t:
                before = problem.step(replace(before, plans=plan[None]))
    return plan


def _neighbours(problem: Problem, plan: Ints, t: int) -> Ints:
    """The plan, then those that add or drop servers from period t on, or move one nearby."""
    moves: list[list[int]] = [[0], [-2], [-max(int(plan[t]) // 4, 1)]]
    for sign in (1, -1):
        moves += [[sign] * length for length in (1, 2, 3)]
        moves += [[sign, *[0] * gap, -sign] for gap in range(3)]
        moves += [[sign, -sign, -sign], [sign, sign, -sign]]
    plans = np.tile(plan, (len(moves), 1))
    for changed, move in zip(plans, moves, strict=True):
        changed[t : t + len(move)] += move[: problem.periods - t]
    plans = plans[((plans >= 0) & (plans <= problem.most)).all(axis=1)]
    return plans[np.sort(np.unique(plans, axis=0, return_index=True)[1])]


def _better(problem: Problem, before: Trials, plans: Ints, cost: float) -> Trials | None:
    """Screens the plans over a few service times, and follows the promising ones to the end."""
    trials = replace(before.take(np.zeros(len(plans), dtype=np.int64)), plans=plans)
    length = float(problem.service @ np.arange(1, len(problem.service) + 1))
    for reach in (6 + problem.wait + int(2 * length), problem.periods):
        trials = problem.run(trials, before.period + reach)
        current = (trials.plans == plans[0]).all(axis=1)
        bar = cost if trials.period >= problem.periods else trials.cost[current].min(initial=np.inf)
        trials = trials.take(trials.cost < bar - 1e-9 * abs(cost))
        if not len(trials):
            return None
    return trials.take(np.argsort(trials.cost, kind="stable")[:1])
