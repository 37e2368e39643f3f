"""Policies against plain recursion, closed forms and simulation."""

import itertools
import math
from statistics import NormalDist

import numpy as np
import pytest

from tests.semantics.policy.recursion import agrees, poisson, policy, recursion
from tests.support import codes, solve, value


@pytest.mark.parametrize("seed", range(8))
def test_random_inventories_agree_with_recursion_and_simulation(seed):
    random = np.random.default_rng(seed)
    fixed, short, top = (int(x) for x in random.integers([0, 3, 6], [12, 12, 10]))
    prices, chances = random.integers(1, 5, 4).tolist(), random.dirichlet(np.ones(3)).tolist()
    sizes, discount = sorted(random.choice(6, 3, replace=False).tolist()), [1, 0.9][seed % 2]
    result = solve(f"""
        param price[1..4] = {prices}
        demand D[t in 1..4] ~ Discrete([{sizes[0]}, {sizes[1]}, {sizes[2]} + t mod 2], {chances})
        policy Stock over t in 1..4 {{
          state level in -3..{top} start 1
          action order in 0..{top} - level
          let stock = level + order
          truck: order <= 5 + t
          minimize (if order > 0 then {fixed} + price[t] * order else 0)
            + max(stock - D[t], 0) + {short} * max(D[t] - stock, 0)^2
          next level = stock - D[t]
          final -2 * level
          discount {discount}
        }}
        report cost = Stock.value
        report table = Stock.order
        report level = Stock.expected.level
    """)

    def outcomes(t):
        return list(zip([*sizes[:2], sizes[2] + t % 2], chances, strict=True))

    def step(t, level, order, demand):
        left = level + order - demand
        cost = (fixed + prices[t - 1] * order) * (order > 0) + max(left, 0)
        return None if left < -3 else (cost + short * min(left, 0) ** 2, left)

    best = recursion(
        4, lambda t, s: range(min(top - s, 5 + t) + 1), outcomes, step, lambda s: -2 * s, discount
    )
    assert (result.guarantee, result["cost"]) == ("exact", pytest.approx(best(1, 1)[0]))
    for t, level in itertools.product(range(1, 5), range(-3, top + 1)):
        assert result["table"][t].get(level) == best(t, level)[1]
    totals, last = [], []
    for draws in random.choice(3, (300, 4), p=chances).tolist():
        level, total = 1, 0.0
        for t, draw in enumerate(draws, 1):
            last += [level] * (t == 4)
            cost, level = step(t, level, result["table"][t][level], outcomes(t)[draw][0])
            total += discount ** (t - 1) * cost
        totals.append(total - 2 * level * discount**4)
    assert agrees(totals, result["cost"])
    assert agrees(last, result["level"][4], 0.02)
    assert agrees(policy(result, "Stock").simulate(2000, seed).costs, result["cost"])


@pytest.mark.parametrize("seed", range(3))
def test_two_states_and_actions_with_quantities_observed_together(seed):
    days = np.random.default_rng(seed).integers(0, 4, (5, 2)).tolist()
    result = solve(
        """
        table Days from "days.csv"
        demand A ~ Empirical(d.a for d in Days)
        demand B ~ Empirical(d.b for d in Days)
        random Yield ~ Bernoulli(0.8)
        policy Plant over t in 1..3 {
          state x in 0..4 start 1
          state y in 0..3 start 0
          action make in 0..4 - x
          action buy in 0..min(3 - y, 4 - make)
          action staff = ceil(make / 2)
          maximize 5 * min(A, x + Yield * make) + 4 * min(A + B, y + buy) - 3 * staff - buy * B
          next x = max(x + Yield * make - A, 0)
          next y = max(y + buy - A - B, 0)
        }
        report profit = Plant.value
        report make = Plant.make[1, 1, 0]
        report buy = Plant.buy[1, 1, 0]
        """,
        {"Days": {"a": [a for a, _ in days], "b": [b for _, b in days]}},
    )

    def step(t, state, action, outcome):
        (a, b, works), (make, buy) = outcome, action
        x, y = state[0] + works * make, state[1] + buy
        profit = 5 * min(a, x) + 4 * min(a + b, y) - 3 * math.ceil(make / 2) - buy * b
        return -profit, (max(x - a, 0), max(y - a - b, 0))

    best = recursion(
        3,
        lambda t, s: [(m, b) for m in range(5 - s[0]) for b in range(min(3 - s[1], 4 - m) + 1)],
        lambda t: [((a, b, w), p / 5) for a, b in days for w, p in ((0, 0.2), (1, 0.8))],
        step,
    )
    assert result["profit"] == pytest.approx(-best(1, (1, 0))[0])
    assert (result["make"], result["buy"]) == best(1, (1, 0))[1]
    assert agrees(policy(result, "Plant").simulate(2000, 1).costs, result["profit"])


@pytest.mark.parametrize(
    "state",
    [
        "state room in 0..30 start 30\n next room = room - i.weight * take",
        "state used in 0..30 start 0\n next used = used + i.weight * take",
    ],
)
def test_a_knapsack_agrees_with_enumeration_and_draws_no_warning(state):
    weights, profits = np.random.default_rng(3).integers(1, 12, (2, 9))
    result = solve(
        f"""
        nodes Items from "items.csv"
        policy Pack over i in Items {{
          action take in 0..1
          {state}
          maximize i.profit * take
        }}
        report profit = Pack.value
        report packed = sum(i.profit * Pack.expected.take[i] for i in Items)
        """,
        {"Items": {"name": list("abcdefghi"), "weight": weights, "profit": profits}},
    )
    picks = np.array(list(itertools.product((0, 1), repeat=9)))
    assert result["profit"] == result["packed"] == (picks @ profits)[picks @ weights <= 30].max()
    assert codes(result) == []


@pytest.mark.parametrize("discount", ["", "discount 0.95"])
def test_machine_states_are_texts_and_chances_follow_the_state(discount):
    result = solve(f"""
        nodes Conditions {{
          name    wear  profit
          good    0.13  10
          worn    0.37  6
          broken  0     0
        }}
        random U ~ Uniform(0, 1)
        policy Machine forever {{
          state c in Conditions start "good"
          action work in {{"run", "replace"}}
          let worse = if c == "good" then "worn" else "broken"
          maximize if work == "run" then c.profit else -20
          next c = if work == "replace" then "good" else if U < c.wear then worse else c
          {discount}
        }}
        report profit = Machine.value
        report work = Machine.work
        report good = Machine.share["good"]
    """)
    running = np.array([[0.87, 0.13, 0], [0, 0.63, 0.37], [0, 0, 1]])
    values = {}
    for plan in itertools.product(("run", "replace"), repeat=3):
        runs = np.array(plan) == "run"
        chain, profits = (
            np.where(runs[:, None], running, [1, 0, 0]),
            np.where(runs, [10, 6, 0], -20),
        )
        share = np.linalg.matrix_power((chain + np.eye(3)) / 2, 4096)[0]
        discounted = np.linalg.solve(np.eye(3) - 0.95 * chain, profits)[0]
        values[plan] = (discounted if discount else share @ profits), share[0]
    chosen = values[tuple(result["work"].values())]
    assert (result["profit"], result["good"]) == pytest.approx(chosen)
    assert chosen[0] == pytest.approx(max(values.values())[0])
    assert result.guarantee == "exact"


def test_a_uniform_against_a_threshold_in_the_state_is_exact():
    result = solve("""
        random U ~ Uniform(0, 1)
        policy Part over t in 1..6 {
          state age in 0..6 start 0
          action renew = if age >= 3 then "yes" else "no"
          let fails = U < 0.117 * age
          minimize 10 * fails + 3 * (renew == "yes")
          next age = if fails or renew == "yes" then 0 else age + 1
        }
        report cost = Part.value
    """)

    def cost(t, age):
        if t > 6:
            return 0
        fails, kept = 0.117 * age, cost(t + 1, 0 if age >= 3 else age + 1)
        return 3 * (age >= 3) + fails * (10 + cost(t + 1, 0)) + (1 - fails) * kept

    assert (result.guarantee, result["cost"]) == ("exact", pytest.approx(cost(1, 0)))


def test_an_outcome_picks_a_text():
    result = solve("""
        param sky[1..3] = ["sun", "cloud", "rain"]
        random K ~ Discrete([1, 2, 3], [0.2, 0.3, 0.5])
        policy Weather forever {
          state today in {"rain", "cloud", "sun"} start "sun"
          minimize today == "rain"
          next today = sky[K]
        }
        report share = Weather.share
    """)
    assert result["share"] == pytest.approx({"sun": 0.2, "cloud": 0.3, "rain": 0.5})


def test_an_offer_that_may_be_the_highest_draws_no_warning():
    result = solve("""
        random X ~ Discrete(1..20, 0.05)
        policy Sale over t in 1..3 {
          state offer in 0..20 start 1
          action accept in {false, true}
          maximize accept * offer
          next offer = if accept or offer == 0 then 0 else X
        }
        report price = Sale.value
    """)
    assert result["price"] == pytest.approx(np.maximum(np.arange(1, 21), 10.5).mean())
    assert codes(result) == []


@pytest.mark.parametrize("chance", [1e-3, 1e-9, 1e-12])
def test_a_remote_chance_of_ruin_counts_in_the_long_run(chance):
    result = solve(f"""
        random Ruin ~ Bernoulli({chance})
        policy Plant forever {{
          state ruined in 0..1 start 0
          action careful in 0..1
          minimize 1 + careful + 9 * ruined
          next ruined = max(ruined, Ruin * (1 - careful))
        }}
        report cost = Plant.value
        report careful = Plant.careful[0]
    """)
    assert (result["cost"], result["careful"]) == (pytest.approx(2), 1)


def test_an_action_picks_the_distribution():
    result = solve("""
        demand D[p in {4, 6, 9}] ~ Poisson(12 / p)
        policy Sale over t in 1..3 {
          state seats in 0..6 start 6
          action price in {9, 4, 6}
          maximize price * min(D[price], seats)
          next seats = max(seats - D[price], 0)
        }
        report revenue = Sale.value
        report sold_out = Sale.price[2, 0]
    """)
    values = np.zeros(7)
    for _ in range(3):
        values = [
            max(
                sum(q * (p * min(d, s) + values[max(s - d, 0)]) for d, q in poisson(12 / p))
                for p in (4, 6, 9)
            )
            for s in range(7)
        ]
    assert (result["revenue"], result["sold_out"]) == (pytest.approx(values[6]), 4)


def test_actions_run_over_arcs_and_carry_their_rows():
    result = solve("""
        set Towns = {"a", "b", "c", "d"}
        arcs Roads: Towns -> Towns {
          from to miles
          a b 1
          a c 4
          b c 2
          b d 7
          c d 1
          d d 0
        }
        policy Trip over t in 1..3 {
          state town in Towns start "a"
          action goal in {j for (i, j) in Roads if i == town}
          minimize Roads.miles[town, goal]
          next town = goal
          final if town == "d" then 0 else inf
        }
        report miles = Trip.value
        report second = Trip.goal[2, "b"]
    """)
    assert (result["miles"], result["second"]) == (4, "c")


def test_states_and_actions_may_be_pairs_and_a_rule_may_read_a_column():
    result = solve("""
        nodes Shifts {
          name   hours
          early  2.5
          late   1.5
        }
        set Cells = {(x, y) for x in 0..1, y in 0..1}
        param toll[(x, y) in Cells] = 4 - x - 2 * y
        policy Walk over s in Shifts {
          state cell in Cells start (0, 0)
          action goal in {c for c in Cells if c != cell}
          action hours = s.hours
          minimize hours * toll[goal]
          next cell = goal
        }
        report cost = Walk.value
        report goal = Walk.goal["early", 0, 0]
    """)
    assert (result["cost"], result["goal"]) == (2.5 * 1 + 1.5 * 2, "1, 1")


PERIODIC = """
    policy Loop forever {{
      state place in 0..5 start {start}
      action jump in 0..1
      only: jump <= (place == 0)
      minimize place
      next place = if place == 0 then 1 + 2 * jump else if place == 2 then 1
        else if place == 5 then 3 else place + 1
    }}
    report cost = Loop.value
    report share = Loop.share
    report mean = Loop.expected.place
"""


@pytest.mark.parametrize(("start", "cycle"), [(0, [1, 2]), (4, [3, 4, 5])])
def test_the_average_follows_the_start_into_one_of_several_cycles(start, cycle):
    result = solve(PERIODIC.format(start=start))
    assert (result["cost"], result["mean"]) == pytest.approx([np.mean(cycle)] * 2)
    assert result["share"] == pytest.approx({k: (k in cycle) / len(cycle) for k in range(6)})


def test_the_long_run_rule_has_the_least_renewal_cost():
    result = solve("""
        demand D ~ Poisson(3)
        policy Stock forever {
          state level in -30..40 start 0
          action order in 0..40 - level
          let stock = level + order
          minimize 20 * (order > 0) + max(stock - D, 0) + 6 * max(D - stock, 0)
          next level = max(stock - D, -30)
        }
        report ordered = Stock.expected.order
    """)
    chances, visits = dict(poisson(3)), []
    for k in range(25):
        earlier = sum(chances[d] * visits[k - d] for d in range(1, k + 1))
        visits.append(((k == 0) + earlier) / (1 - chances[0]))
    loss = {y: sum(p * max(y - d, 6 * (d - y)) for d, p in chances.items()) for y in range(-3, 21)}
    cost, s, top = min(
        (
            (20 + sum(visits[k] * loss[top - k] for k in range(top - s + 1)))
            / sum(visits[: top - s + 1]),
            s,
            top,
        )
        for s in range(-3, 8)
        for top in range(8, 21)
    )
    assert result.policies["Stock"]["value"] == pytest.approx(cost)
    assert result.policies["Stock"]["rule"] == f"order up to {top} when level is below {s}"
    assert result["ordered"] == pytest.approx(3)
    assert agrees(policy(result, "Stock").simulate(100, 0, periods=300).costs, cost, 0.05)
    assert codes(result) == []


ONE_PERIOD = """
    {declarations}
    policy One over t in 1..1 {{
      state idle in 0..0 start 0
      action q in {choices}
      {limit}
      minimize {cost}
      next idle = 0
    }}
    report q = One.q[1, 0]
    report cost = One.value
"""
NORMALS = "random A ~ Normal(10, 2)\nrandom B ~ Normal(5, 3)\ncorr(A, B) = 0.5"


def one_period(declarations, cost, choices="0..30", limit=""):
    return solve(ONE_PERIOD.format(**locals()).replace("\n    ", "\n"))


@pytest.mark.parametrize(
    ("declarations", "cost"),
    [
        (NORMALS, "q + 4 * max(A + B - q, 0)"),
        (NORMALS, "q + 30 * P(A > q)"),
        (NORMALS, "(A - q)^2 + Std(q * B)"),
        (NORMALS, "q + CVaR(4 * max(A - q, 0), 80%)"),
        ("random A ~ Gamma(mean = 9, sd = 4)\nrandom L ~ Bernoulli(0.5)", "q + 9 * L * abs(A - q)"),
        ("random A ~ Binomial(20, 0.4)", "q + E(3 * A | A > q) / (q + 1)"),
        ("param c[k in 0..30] = abs(k - 7)\nrandom A ~ Binomial(4, 0.4)", "c[q + A]"),
        ("", "q + sum(1 / k for k in 1..q) - 9 * log(q)"),
    ],
)
def test_costs_are_exact_as_in_a_report(declarations, cost):
    result = one_period(declarations, cost, "2..14 step 3")
    costs = value(f"min(E({cost}) for q in 2..14 step 3)", declarations)
    assert (result.guarantee, result["cost"]) == ("exact", pytest.approx(costs))


@pytest.mark.parametrize(
    ("law", "limit", "least"),
    [
        ("Normal(10, 2)", "P(q >= D) >= 95%", 14),
        ("Discrete([1, 2, 3], [0.7, 0.2, 0.1])", "P(q >= D) >= 90%", 2),
        ("Discrete([1, 2, 9], [0.7, 0.3, 0])", "q >= D", 2),
        ("Uniform(2, 7.01)", "q >= D", 8),
        ("Poisson(4)", "E(max(D - q, 0)) <= 0.1", 7),
        ("Poisson(4)", "q == 3 * E(D)", 12),
    ],
)
def test_constraints_with_randomness(law, limit, least):
    assert one_period(f"demand D ~ {law}", "q", limit=f"limit: {limit}")["q"] == least


def test_indexed_constraints_and_lets():
    limit = "let need[k in 1..3] = 2 * k + idle\neach[k in 1..3 if k != 3]: q >= need[k]"
    assert one_period("", "q", limit=limit)["q"] == 4


@pytest.mark.parametrize("spelling", ["E(Queue(5, 2, q).number)", "Queue(5, 2, q).number"])
def test_an_unstable_queue_rules_its_action_out(spelling):
    result = one_period("", f"q + {spelling}", "0..8")
    assert result["cost"] == pytest.approx(value("min(q + E(Queue(5, 2, q).number) for q in 3..8)"))
    assert codes(result) == ["ruled-out"]


def test_a_queue_can_move_the_state():
    result = solve("""
        policy Line over t in 1..2 {
          state jobs in 0..3 start 0
          action servers = 2
          minimize jobs
          next jobs = Queue(1 + jobs, 1, servers, room = 3).number
        }
        report cost = Line.value
    """)
    assert result["cost"] == pytest.approx(value("E(Queue(1, 1, 2, room = 3).number)"))


def test_what_is_ruled_out_or_not_taken_raises_nothing():
    table = "param c[1..3] = [5, 2, 4]"
    assert one_period(table, "c[q] / q", limit="inside: 1 <= q <= 3")["q"] == 2
    assert one_period(table, "if q in 1..3 then c[q] else 9")["q"] == 2
    assert one_period(table, "if q > 30 then c[t - 1] else (q - 4)^2")["q"] == 4
    assert one_period("", "1 / q + q")["q"] == 1


def test_ties_go_to_the_smallest_action_despite_rounding():
    assert (
        one_period("", "max(0.1 * q * 3, 0.3 * q + 0.1 + 0.2) - 0.3 * q", "9..3 step -1")["q"] == 3
    )
    assert one_period("", "1", '{"wait", "go"}')["q"] == "wait"


def test_a_grid_keeps_the_mean_and_is_approximate():
    result = solve("""
        policy Tank over t in 1..3 {
          state water in 0..10 step 0.5 start 7.2
          minimize water
          next water = 0.9 * water + 0.13
        }
        report water = Tank.expected.water
    """)
    assert list(result["water"].values()) == pytest.approx([7.2, 6.61, 6.079])
    assert result.guarantee == "approximate"
    assert agrees(policy(result, "Tank").simulate(2000, 0).costs, 7.2 + 6.61 + 6.079)


def test_a_continuous_demand_is_rounded_to_the_states():
    result = solve("""
        demand D ~ Normal(12, 2)
        policy Stock over t in 1..3 {
          state level in 0..30 start 0
          action order in 0..30 - level
          minimize 9 * (order > 0) + level + 5 * max(D - level - order, 0)
          next level = max(level + order - D, 0)
        }
        report cost = Stock.value
    """)
    normal = NormalDist(12, 2)

    def step(t, level, order, demand):
        y = level + order
        loss = 4 * normal.pdf(y) - (y - 12) * (1 - normal.cdf(y))
        return 9 * (order > 0) + level + 5 * loss, max(y - demand, 0)

    cells = [(d, normal.cdf(d + 0.5) - normal.cdf(d - 0.5)) for d in range(25)]
    best = recursion(3, lambda t, level: range(31 - level), lambda t: cells, step)
    assert (result.guarantee, result["cost"]) == ("approximate", pytest.approx(best(1, 0)[0]))


def test_correlated_normals_move_two_states():
    result = solve(f"""{NORMALS}
        policy Pair over t in 1..1 {{
          state x in -5..25 start 0
          state y in -17..27 start 0
          minimize 0
          next x = A
          next y = B
          final x * y
        }}
        report moment = Pair.value
    """)
    assert (result.guarantee, result["moment"]) == ("approximate", pytest.approx(53, abs=0.2))


def test_a_history_flows_into_a_policy():
    sold = 8 + 3 * np.random.default_rng(5).standard_normal(60)
    result = solve(
        """
        table Days from "days.csv"
        let F = Forecast(Days.sold, horizon = 8)
        policy Stock over t in 1..8 {
          state level in 0..40 start 0
          action order in 0..40 - level
          minimize level + 9 * max(F.demand[t] - level - order, 0)
          next level = max(level + order - F.demand[t], 0)
        }
        report cost = Stock.value
        """,
        {"Days": {"sold": sold.clip(0)}},
    )
    assert result.guarantee == "approximate"
    assert {"independent-forecast", "negative-demand-in-policy"} <= set(codes(result))
    assert agrees(policy(result, "Stock").simulate(2000, 0).costs, result["cost"], 0.3)


PROMISE = """
    demand D[t in 1..3] ~ Discrete([0, 1, 2, 3], [0.3, 0.3, 0.25, 0.15])
    policy Stock over t in 1..3 {
      state level in 0..5 start 0
      action order in 0..5 - level
      serve: P(level + order >= D[t]) >= 80%
      minimize order + level
      next level = max(level + order - D[t], 0)
    }
"""


def test_simulation_counts_how_often_a_promise_holds():
    runs = policy(solve(PROMISE), "Stock").simulate(4000, 0)
    assert (runs.promises, runs.strayed) == ({"serve": pytest.approx(0.85, abs=0.015)}, 0)


def test_simulation_replays_a_history():
    runs = policy(solve(PROMISE), "Stock").simulate(1, 0, {"D": [3, 0, 1, -9, 0, 0, 2]})
    assert runs.costs.tolist() == [2 + 2 + 2, 2 + 5 + 5]
    assert (runs.promises, runs.strayed) == ({"serve": pytest.approx(5 / 6)}, 1)


def test_a_value_feeds_an_ordinary_model():
    result = solve(f"""{PROMISE}
        var x >= Stock.value
        minimize cost: 2 * x
    """)
    assert result.objective == pytest.approx(2 * result.policies["Stock"]["value"])
    assert result.verified


@pytest.mark.parametrize("gate", ["1e12 * open", "1e12 * (open > 0)", "1e12 - 1e12 * (1 - open)"])
def test_a_huge_coefficient_does_not_loosen_a_constraint(gate):
    declarations = f"""
        policy Buy over t in 1..1 {{
          state s in 0..1 start 0
          action open in 0..1
          action order in 0..8
          gate: order <= {gate}
          maximize order - 5 * open
          next s = 0
        }}
    """
    assert value("Buy.value", declarations) == 8 - 5


def test_rounding_in_large_amounts_does_not_break_a_constraint():
    declarations = """
        policy Spend over t in 1..1 {
          state cash in 0..1_000_000 step 100_000 start 700_000
          action spend in 0..1_000_000 step 10_000
          share: spend <= 0.7 * cash
          maximize spend
          next cash = 0
        }
    """
    assert value("Spend.value", declarations) == 490_000
