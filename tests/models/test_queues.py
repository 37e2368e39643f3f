import numpy as np
import pytest
from scipy import integrate, linalg

from tests.models.textbook import erlang, simulated_line
from tests.models.worked import matrix


def test_loading_dock(m):
    dock = erlang(m.trucks, 1.5, m.doors)
    m.gives(busy=m.trucks / 1.5 / m.doors, on_site=dock.number, waits_an_hour=dock.waits(1))
    m.gives(minutes_waiting=60 * dock.number / m.trucks - 40)
    weights = np.cumprod([1] + [m.trucks / 1.5 / min(n, m.doors) for n in range(1, m.doors + 4)])
    m.gives(turned_away=weights[-1] / weights.sum())


def test_conveyor(m):
    rates = matrix(m.Changes, m.Changes.rate, ["good", "worn", "down"])
    generator = rates - np.diag(rates.sum(axis=1))
    m.gives(
        running=1 - linalg.expm(500 * generator)[0, 2], down_tomorrow=linalg.expm(generator)[0, 2]
    )


def test_returns_centre(m):
    stations = m.Stations
    shares = matrix(m.Moves, m.Moves.share, stations.name)
    flow = np.linalg.solve(np.eye(4) - shares.T, stations.outside)
    phones = [each.number for each in map(erlang, flow, stations.rate, stations.servers)]
    m.gives(flow=flow, phones=phones, hours=sum(phones) / stations.outside.sum())


def test_flash_sale(m):
    orders, packers = m.orders, m.packers
    path = integrate.solve_ivp(
        lambda t, n: orders[min(int(t), 7)] - 12 * np.minimum(n, packers),
        (0, 8),
        [0],
        t_eval=range(1, 9),
        events=lambda t, n: n[0] - packers,
        rtol=1e-10,
        atol=1e-10,
    )
    m.gives(1e-5, backlog=path.y[0], cleared_at=path.t_events[0][-1])


def test_port_gate(m):
    trucks = simulated_line(m.trucks, [0.4, 0.45, 0.15], [m.lanes] * 12)
    m.gives(0.02, at_gate=trucks.mean(axis=1))
    assert m["blocks_the_road"] == pytest.approx((trucks > 15).mean(axis=1).max(), abs=0.005)
    assert m.result.guarantee == "approximate"
