import math

import numpy as np
import pytest

from scmdsl.analytics import fluid_queue, fluid_step, queue
from tests.analytics.references import refused

approx = pytest.approx


def test_steps_solve_the_differential_equation():
    jobs, arrivals, servers = np.ix_([0, 3, 10, 25.5], [0, 4, 15, 40], [0, 3, 10, 30])
    number, step = jobs + 0.0, 2 / 4000
    for _ in range(4000):
        halfway = number + step / 2 * (arrivals - 1.5 * np.minimum(number, servers))
        number = number + step * (arrivals - 1.5 * np.minimum(halfway, servers))
    assert fluid_step(jobs, arrivals, 1.5, servers, 2) == approx(number, abs=1e-5)


def test_a_sale_changes_regime_twice():
    sale = fluid_queue([5000, 20_000, 20_000], 6, 3000, start=5000)
    first = 2000 / 13_000
    low = 5000 / 6 + (3000 - 5000 / 6) * math.exp(-6 * (1 - first))
    second = 1 + math.log((20_000 / 6 - low) / (20_000 / 6 - 3000)) / 6
    assert sale.switches == approx([first, second])
    assert sale.number == approx([low, 3000 + 2000 * (2 - second), 3000 + 2000 * (3 - second)])


@pytest.mark.parametrize(
    ("arrivals", "servers", "start", "switches"),
    [
        ([5, 5, 5], [10, 2, 50], 5, [2, 4]),
        ([9, 9], 5, 5, []),
        ([4, 4], 5, 7, [2]),
        ([4, 6], 5, 7, []),
        ([4, 5, 1], 5, 7, [4]),
        ([5] * 40, 5, 0, []),
    ],
)
def test_only_crossings_are_switches(arrivals, servers, start, switches):
    assert fluid_queue(arrivals, 1, servers, start, period=2).switches.tolist() == switches


def test_the_fluid_is_below_the_true_mean():
    assert fluid_step(0, 4, 1, 5, 1000) == approx(4)
    assert queue(4, 1, 5).number.mean > 4


def test_bad_fluids():
    with refused("out-of-range", "arrivals", "period `noon`"):
        fluid_queue([1, -2], 1, 1, names=["nine", "noon"])
    with refused("wrong-size", "servers"):
        fluid_step([1, 2], 1, 1, [1, 2, 3], 1)
    with refused("too-large", "servers"):
        fluid_step(np.ones((10**5, 1)), 1, 1, np.ones(10**5), 1)
