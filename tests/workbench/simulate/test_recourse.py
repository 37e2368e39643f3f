"""Recourse, outcome by outcome, against closed forms and against single solves."""

import numpy as np
import pytest

from tests.support import codes, model, optimum

DAYS = {"d": [0.5, 3.25, 7.5, 11.0, 3.25, 15.5], "p": [1.0, 6.0, 2.0, 3.0, 6.0, 0.5]}
HEAD = """
table Days from "unused.csv"
demand D ~ Empirical(r.d for r in Days)
random Price ~ Empirical(r.p for r in Days)
var q >= 4, <= 4
"""
RECOURSES = {
    "right sides": "recourse y >= 0, <= 5\nrecourse z >= 0\nminimize c: q + 2 * y + 7 * z\n"
    "meet: q + y + z >= D",
    "costs and coefficients": "recourse y >= 0\nrecourse z >= 0\n"
    "minimize c: q + Price * (y + 0.1 * z) + 3 * z\nmeet: q + y + Price * z >= D",
    "integer": "recourse n integer >= 0\nmaximize c: 20 - 5 * n\nmeet: q + 3 * n >= D",
    "kinks": "recourse y >= 0, <= 6\nminimize c: Price * y + 4 * abs(D - q - y)",
    "fixed charge": "recourse n integer >= 0, <= 20\n"
    "minimize c: 6 * (n > 0) + n + 3 * max(D - q - n, 0)",
    "quadratic": "recourse y >= 0\nminimize c: (D - q - y)^2 + Price * y",
}


@pytest.mark.parametrize("kind", RECOURSES)
def test_each_outcome_costs_what_a_solve_for_it_alone_does(kind):
    text = HEAD + RECOURSES[kind]
    found = model(text, {"Days": DAYS}).simulate(against={"Days": DAYS}, plan={"values": {"q": 4}})
    alone = [
        optimum(text, {"Days": {"d": [d], "p": [p]}}).objective
        for d, p in zip(DAYS["d"], DAYS["p"], strict=True)
    ]
    assert found.cost.values == pytest.approx(alone, rel=1e-4, abs=1e-4)


def test_bases_shared_between_draws_give_each_draw_its_optimum():
    head = "demand A ~ Uniform(0, 10)\ndemand B ~ Uniform(0, 10)\nvar q >= 0\n"
    written = """
        recourse a >= 0
        recourse b >= 0
        recourse left
        maximize gain: 5 * a + 3 * b + left
        room: a + b + left == q
        spare: left >= 0
        want_a: a <= A
        want_b: B >= b
    """
    formula = "maximize gain: q + 2 * min(A, q) + 2 * min(A + B, q)"
    solved, direct = (
        model(head + body).simulate(plan={"values": {"q": 8}}, draws=20_000).cost.values
        for body in (written, formula)
    )
    assert solved == pytest.approx(direct)


@pytest.mark.parametrize("cost", ["2 * y", "2 * abs(y)"])
def test_outcomes_without_recourse_are_counted_and_left_out(cost):
    text = HEAD + f"recourse y >= 0, <= 5\nminimize c: {cost}\nmeet: q + y >= D"
    found = model(text, {"Days": DAYS}).simulate(against={"Days": DAYS}, plan={"values": {"q": 4}})
    assert (found.status, found.without_recourse, found.cost.outcomes) == ("simulated", 2, 4)
    assert found.cost.values == pytest.approx([0, 0, 7, 0])
    (promise,) = found.promises
    assert (promise.achieved.value, promise.verdict) == (4 / 6, "missed")
    assert "no-recourse" in codes(found)


def test_recourse_that_only_a_promise_cares_about_serves_it():
    text = HEAD + "recourse short >= 0, <= 99\nminimize c: q\nmeet: q + short >= D\n"
    text += "few: E(short) <= 9\nrare: P(short > 0) <= 60%"
    found = model(text, {"Days": DAYS}).simulate(against={"Days": DAYS}, plan={"values": {"q": 4}})
    _, few, rare = found.promises
    assert few.achieved.value == pytest.approx(np.maximum(np.array(DAYS["d"]) - 4, 0).mean())
    assert rare.achieved.value == 0.5 and "recourse-not-steered" in codes(found)
