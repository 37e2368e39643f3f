from itertools import combinations, pairwise, permutations

import numpy as np
from scipy import optimize, stats

from tests.models.textbook import grid, smooth_minimum


def test_pickers(m):
    needed = np.ceil(stats.poisson.ppf(m.level, m.Days.orders) / 20)
    weeks = np.array([np.roll([1, 1, 1, 1, 1, 0, 0], start) for start in range(7)]).T
    cover = optimize.LinearConstraint(weeks, needed)
    m.achieves(optimize.milp(np.ones(7), constraints=cover, integrality=1).fun)
    assert (weeks @ m["start"] >= needed).all()


def test_brewery(m):
    """Wagner and Whitin: each batch covers a whole number of weeks."""

    def cost(starts):
        batches = pairwise((0, *starts, 8))
        return sum(m.cleaning + m.holding * m.orders[a:b] @ range(b - a) for a, b in batches)

    m.achieves(min(cost(starts) for n in range(8) for starts in combinations(range(1, 8), n)))


def test_level_production(m):
    """A recursion over last month's pace and stock, in lots of 25 mowers."""
    reached = {(m.pace, 0): 0}
    regular = m.regular
    for orders in m.orders.tolist():
        before, reached = reached, {}
        for (pace, stock), spent in before.items():
            for make in range(400, 851, 25):
                left = stock + make - orders
                cost = (
                    12 * abs(make - pace) + 25 * max(make - regular, 0) + max(5 * left, -40 * left)
                )
                reached[make, left] = min(reached.get((make, left), np.inf), spent + cost)
    m.achieves(min(spent for (_, stock), spent in reached.items() if stock >= 0))


def test_print_shop(m):
    jobs, orders = m.Jobs, np.array(list(permutations(range(5))))
    late = np.maximum(jobs.hours[orders].cumsum(axis=1) - jobs.due[orders], 0)
    m.achieves((late * jobs.penalty[orders]).sum(axis=1).min())


def test_two_machines(m):
    """Bonferroni gives each machine half of the risk, and the plan keeps the joint promise."""
    minutes = np.array([m.Products.saw, m.Products.sander])

    def slack(make):
        sd = 0.1 * np.linalg.norm(minutes * make, axis=1)
        return m.minutes - stats.norm.ppf(0.95, minutes @ make, sd)

    m.achieves(-smooth_minimum(lambda make: -m.Products.margin @ make, [40, 80], slack), "safe")
    pace = np.random.default_rng(1).normal(1, 0.1, (50_000, 2))
    assert ((pace * m["make"]) @ minutes.T <= m.minutes).all(axis=1).mean() >= 0.9


def test_foundry(m):
    furnaces = m.Furnaces
    plans = grid(*(range(most + 1) for most in furnaces.most))
    m.achieves(min(plans[plans @ (1 - furnaces.most_scrap) >= 680 - 1e-9] @ furnaces.cost))


def test_oven_day(m):
    cakes, plans = m.Cakes, grid(*[range(13)] * 4)
    minutes = np.ceil(plans / 4) @ cakes.minutes + (plans > 0) @ cakes.warm_up
    m.achieves(max(plans[minutes <= 300] ** 0.8 @ cakes.margin))
