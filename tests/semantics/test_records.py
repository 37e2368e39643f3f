"""Queues and networks as built-ins. The numbers themselves are tested in tests/analytics."""

import itertools
import math

import numpy as np
import pytest

import scmdsl
from scmdsl import analytics

approx = pytest.approx

LINE = """
nodes Stations {
  name   outside  rate
  Cut    4        3
  Paint  0        2
  Spare  1        5
}
arcs Moves: Stations -> Stations {
  from   to     share
  Cut    Paint  100%
  Paint  Cut    20%
}
"""
CHAIN = """
set S = {"up", "down"}
arcs Moves: S -> S {
  from  to    rate
  up    down  1
  down  up    3
}
"""


def solve(text):
    return scmdsl.parse(text).solve()


def mistake(text):
    with pytest.raises(scmdsl.ModelError) as caught:
        solve(text)
    return caught.value.diagnostics[0]


def said(result, code):
    return [found.message for found in result.diagnostics if found.code == code]


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("E(Q.number)", 3),
        ("Var(Q.number)", 12),
        ("E(Q.number^3)", 219),
        ("P(Q.number >= 2)", 0.75**2),
        ("P(Q.number == 2)", 0.25 * 0.75**2),
        ("Quantile(Q.number, 90%)", 8),
        ("E(max(Q.number - 2, 0))", 4 * 0.75**3),
        ("Entropic(Q.number, 0.1)", 10 * math.log(0.25 / (1 - 0.75 * math.exp(0.1)))),
        ("Q.utilization", 0.75),
        ("P(Q.wait == 0)", 0.25),
        ("P(60 * Q.wait > 30)", 0.75 * math.exp(-0.5)),
        ("Quantile(Q.wait, 20%)", 0),
        ("E(sqrt(Q.wait))", 0.75 * math.sqrt(math.pi) / 2),
        ("Entropic(Q.wait, 0.5)", 2 * math.log(0.25 + 0.75 * 2)),
        ("CVaR(Q.time, 90%)", 1 + math.log(10)),
        ("Entropic(Q.time, 0.5)", 2 * math.log(2)),
        ("E(Q.time - Q.wait)", 0.25),
        ("Var(Q.number + Q.number)", 48),
        ("Var(sum(Lane[l].number for l in 1..3))", 36),
        ("E(Small.number | Small.number > 0)", 1.5),
    ],
)
def test_a_queues_fields_are_random_quantities(expression, expected):
    model = f"""
    let Q = Queue(arrivals = 3, rate = 4, servers = 1)
    let Lane[1..3] = Queue(3, 4, 1)
    let Small = Queue(1, 1, 1, room = 2)
    report x = {expression}
    """
    assert solve(model)["x"] == approx(expected)


def test_servers_are_chosen_with_unstable_values_ruled_out():
    result = solve("""
    var k integer >= 0, <= 20
    let Q = Queue(arrivals = 14, rate = 3, servers = k)
    minimize cost: 10 * k + 4 * E(Q.number) + Var(Q.number)
    promise: P(Q.wait > 0.05) <= 10%
    report busy = Q.utilization
    """)
    queues = {k: analytics.queue(14, 3, k) for k in range(5, 21)}
    cost, k = min(
        (10 * k + 4 * q.number.mean + q.number.variance, k)
        for k, q in queues.items()
        if q.wait.tail(0.05) <= 0.1
    )
    assert (result.objective, result["k"], result["busy"]) == approx((cost, k, 14 / 3 / k))


def test_a_rate_is_chosen():
    result = solve("""
    var speed integer >= 0, <= 30
    minimize cost: speed + 4 * E(Queue(arrivals = 9, rate = speed, servers = 1).number)
    """)
    assert (result["speed"], result.objective) == approx((15, 21))


def test_each_station_waits_for_its_own_servers():
    result = solve(
        LINE
        + """
    var k[Stations] integer >= 0, <= 6
    let Plant = QueueNetwork(Moves.share, Stations.outside, Stations.rate, servers = k)
    minimize jobs: sum(Plant.number[s] for s in Stations)
    staff: sum(k) <= 8
    report flow[s in Stations] = Plant.arrivals[s]
    """
    )
    best = min(
        sum(analytics.queue(*q).number.mean for q in zip((5, 5, 1), (3, 2, 5), k, strict=True))
        for k in itertools.product(range(2, 7), range(3, 7), range(1, 7))
        if sum(k) <= 8
    )
    assert result.objective == approx(best)
    assert result["flow"] == approx({"Cut": 5, "Paint": 5, "Spare": 1})


def test_a_networks_flows_are_linear_in_its_arrivals():
    result = solve(
        LINE
        + """
    var release[Stations] >= 0, <= 3
    let Plant = QueueNetwork(Moves.share, release, rate = 9, servers = 1)
    maximize output: release["Cut"]
    limit: Plant.arrivals["Paint"] <= 2
    """
    )
    assert result.objective == approx(1.6)


def test_markov_chains():
    result = solve(
        CHAIN
        + """
    report long = MarkovChain(Moves.rate).share["up"]
    report soon = MarkovChain(Moves.rate, start = "up", time = 0.5).share["up"]
    report even = MarkovChain(Moves.rate, start = [0.5, 0.5], time = 0).share["up"]
    set N = 0..3
    param rates[i in N, j in N] = if j == i + 1 and i < 3 then 1 else 0
    report absorbed = MarkovChain(rates, start = 1).share[3]
    """
    )
    found = [result[name] for name in ("long", "soon", "even", "absorbed")]
    assert found == approx([0.75, 0.75 + 0.25 * math.exp(-2), 0.5, 1])


def test_a_fluid_is_approximate_and_takes_a_decision():
    result = solve("""
    var k integer >= 1, <= 30
    let Sale = FluidQueue([20, 40, 2], rate = 2, servers = k)
    minimize servers: k
    short: Sale.number[2] <= 30
    report switches = count(Sale.switches)
    report again = fluid_step(Sale.number[1], 40, 2, k, 1)
    report slow = sojourn_tail(jobs = 1, rate = 2, servers = k, time = 1)
    """)
    fluids = {k: analytics.fluid_queue([20, 40, 2], 2, k) for k in range(1, 31)}
    k = min(k for k, fluid in fluids.items() if fluid.number[1] <= 30)
    assert (result["k"], result.guarantee) == (k, "approximate")
    assert result["switches"] == len(fluids[k].switches)
    assert (result["again"], result["slow"]) == approx((fluids[k].number[1], math.exp(-2)))


@pytest.mark.parametrize(
    ("service", "mean", "rounded"),
    [
        ("3", 3, False),
        ("2.5", 2.5, True),
        ("Die", 2, False),
        ("Die + Extra", 3, False),
        ("Extra + 1", 2, False),
        ("2 * Extra", 2, True),
        ("Smooth / 2", 2, True),
        ("Gamma(mean = 2, sd = 1)", 2, True),
    ],
)
def test_any_service_time_keeps_its_mean(service, mean, rounded):
    result = solve(f"""
    random Die ~ Discrete([1, 3], 0.5)
    random Extra ~ Binomial(2, 0.5)
    random Smooth ~ Uniform(1, 7)
    param calls[1..30] = 2
    report jobs = E(TransientQueue(calls, {service}, servers = 99).number[30])
    """)
    assert (result["jobs"], result.guarantee) == (approx(2 * mean), "approximate")
    assert bool(said(result, "whole-periods")) == rounded


def test_a_transient_queue_takes_one_decision_for_all_periods():
    result = solve("""
    var k integer >= 0, <= 9
    let Q = TransientQueue([1, 3, 1], service = 2, servers = k)
    minimize servers: k
    promise[t in 1..3]: P(Q.wait[t] > 1) <= 10%
    """)
    queues = {k: analytics.transient_queue([1, 3, 1], [0, 1], k) for k in range(10)}
    fits = [k for k, q in queues.items() if all(q.wait(t).tail(1) <= 0.1 for t in range(3))]
    assert result["k"] == min(fits)


def test_a_staffing_plan_keeps_its_promise():
    result = solve("""
    set T = {"nine", "ten", "eleven"}
    param calls[T] = [1, 3, 1]
    let Plan = Staffing(calls, 2, most = 12, server_cost = 1, job_cost = 2, wait = 0, late = 20%)
    let Again = TransientQueue(calls, 2, Plan.servers)
    report gap = Plan.cost - sum(Plan.servers[t] + 2 * E(Again.number[t]) for t in T)
    report late = max(P(Plan.wait[t] > 0) for t in T)
    report closed = P(TransientQueue([1, 1], 1, [1, 0]).wait[1] > 100)
    """)
    assert (result["gap"], result["closed"]) == approx((0, 1), abs=1e-9)
    assert 0.05 < result["late"] <= 0.2


def test_a_supply_network_is_joined_by_key():
    result = solve(
        LINE
        + """
    set Reversed = {"Other", "Spare", "Paint", "Cut"}
    param most[Reversed] = [0, 1, inf, inf]
    let Net = SupplyNetwork(Moves.share, Stations.outside, sd = 1, z = 2, capacity = most,
                            stock = 6, time = 1)
    report made[s in Stations] = Net.quantity[s]
    report whip[i in Stations, j in Stations] = Net.by_sd[i, j]
    report upstream = sum(Net.multiplier[*, "Cut"])
    report out = Net.runs_out["Spare"] + 10 * Net.stock["Spare"] + 100 * sum(Net.hedged)
    """
    )
    shares = [[0, 1, 0], [0.2, 0, 0], [0, 0, 0]]
    net = analytics.supply_network(shares, [4, 0, 1], 1, 2, [np.inf, np.inf, 1])
    assert list(result["made"].values()) == approx(net.quantity)
    assert result["whip"]["Cut"]["Paint"] == approx(net.by_sd(0, 1))
    assert (result["upstream"], result["out"]) == approx((1.5, 243))
    assert "`Cut`" in said(result, "paths-rejoin")[0]


@pytest.mark.parametrize(
    ("text", "code", "at", "words"),
    [
        ("let Q = Queue(10, 2, 5)", "unstable-queue", "5", "at least 6 servers"),
        ("let Q[t in 1..3] = Queue(t, 1, 3)", "unstable-queue", "3", "(at t = 3)"),
        ("random D ~ Poisson(1)\nlet Q = Queue(D, 9, 1)", "needs-data", "D", "random"),
        (
            "var k integer >= 1, <= 5\nminimize c: E(Queue(1, -2, k).number)",
            "bad-argument",
            "-2",
            "`rate`",
        ),
        (
            LINE + "let N = QueueNetwork(Moves.share, Stations.outside, Stations.rate, 2)",
            "unstable-queue",
            "2",
            "station `Paint`",
        ),
        (
            LINE + "let N = QueueNetwork(Moves.share, 1, Stations.outside, 9)",
            "bad-argument",
            "Stations.outside",
            "station `Paint`",
        ),
        (
            LINE + "let N = QueueNetwork(Stations.rate, 1, 1, 9)",
            "wrong-kind",
            "Stations.rate",
            "pairs",
        ),
        (LINE + "let M = MarkovChain(Moves.share)", "reducible-chain", "Moves.share", "`Spare`"),
        (
            CHAIN + 'let M = MarkovChain(Moves.rate, start = "dwn")',
            "outside-set",
            '"dwn"',
            "`down`",
        ),
        (
            LINE + "report x = sum(SupplyNetwork(Moves.share, 1, 1, 1).runs_out)",
            "wrong-arguments",
            "SupplyNetwork(Moves.share, 1, 1, 1)",
            "`stock = …`",
        ),
        ("let F = FluidQueue(5, 1, 2)", "wrong-kind", "5", "per period"),
        ("report x = fluid_step(1, 1, 0, 1, 1)", "bad-argument", "0", "`rate`"),
        ("let Q = TransientQueue([1], 0.5, 2)", "service-too-short", "0.5", "shorter periods"),
        ("let P = Staffing([1, 9], 2, 3, 1, 1, 0, 0.2)", "promise-out-of-reach", "3", "period `2`"),
    ],
)
def test_mistakes_point_at_the_argument(text, code, at, words):
    found = mistake(text)
    assert (found.code, found.span.text) == (code, at)
    assert words in str(found)


def test_fields_of_one_record_have_no_joint_law():
    assert (
        mistake("let Q = Queue(1, 2, 1)\nreport x = Var(Q.number + Q.wait)").code == "no-joint-law"
    )


def test_stations_that_wait_for_decisions_have_no_joint_law_either():
    model = """
    var k[Stations] integer >= 0, <= 9
    let Plant = QueueNetwork(Moves.share, Stations.outside, Stations.rate, k)
    minimize cost: sum(k) + sum(Plant.time)
    risk 1
    """
    assert mistake(LINE + model).code == "no-joint-law"


def test_the_variances_of_separate_queues_add_up():
    result = solve("""
    var k[1..2] integer >= 0, <= 9
    let Q[t in 1..2] = Queue(2 * t, 1, k[t])
    minimize cost: sum(k[t] + Q[t].number for t in 1..2)
    risk 1 on Var
    """)
    numbers = [{k: analytics.queue(a, 1, k).number for k in range(a + 1, 10)} for a in (2, 4)]
    best = sum(min(k + n.mean + n.variance for k, n in each.items()) for each in numbers)
    assert result.objective == approx(best)


def test_servers_that_leave_an_endless_wait_are_ruled_out():
    result = solve("""
    var k integer >= 0, <= 9
    minimize cost: k + E(TransientQueue([1, 2], 2, k).wait[2])
    """)
    waits = {k: analytics.transient_queue([1, 2], [0, 1], k).wait(1) for k in range(10)}
    assert result.objective == approx(min(k + wait.mean for k, wait in waits.items()))


@pytest.mark.parametrize("term", ["Queue(1, 2, 1).number", "max(Queue(1, 2, 1).number, 0)"])
@pytest.mark.parametrize("count", [3, 70])
def test_each_member_of_a_generator_has_its_own_queue(term, count):
    one = 0.5 / (1 - 0.5) ** 2
    assert solve(f"report v = Var(sum({term} for i in 1..{count}))")["v"] == approx(count * one)


def test_the_periods_of_a_queue_in_a_generator_are_not_independent():
    text = """
    param calls[1..2, 1..3] = 2
    report v = Var(sum(TransientQueue(calls[k, *], 2, 3).number[t] for k in 1..2, t in 1..3))
    """
    assert mistake(text).code == "no-joint-law"
