"""Held-out history, stored plans, policies and the command."""

import json
import re

import numpy as np
import pytest

import scmdsl
from scmdsl.analytics import forecast
from scmdsl.cli import main
from tests.support import codes, model, refusal

PAIR = """
table Days {
  a b
  1 4
  2 3
  3 2
  4 1
}
set Known = 1..4
demand A ~ Empirical(Days.a[d] for d in Known)
demand B ~ Empirical(Days[d, "b"] for d in Known)
var q >= 0, <= 50
minimize cost: q + 3 * max(A + B - q, 0)
both: P(q >= A + B) >= 100%
cap: q <= 20
report fourth = Days.a[4]
"""
STORE = """
table Days {
  sold
  0
  1
  2
  3
}
demand D ~ Empirical(d.sold for d in Days)
policy Stock over t in 1..2 {
  state level in 0..9 start 0
  action order in 0..9 - level
  let stock = level + order
  minimize order + stock + 0.5 * max(D - stock, 0)
  next level = max(stock - D, 0)
  PROMISE
}
"""


@pytest.mark.parametrize("days", [2, 6])
def test_every_held_out_row_is_replayed_once_and_whole(days):
    held = {"a": [1, 9, 2, 2, 7, 0][:days], "b": [1, 1, 2, 8, 0, 0][:days]}
    found = model(PAIR).simulate(against={"Days": held})
    totals = np.add(held["a"], held["b"])
    assert (found.source, found.outcomes, found.plan) == ("history", days, {"q": 5})
    assert found.cost.values == pytest.approx(5 + 3 * np.maximum(totals - 5, 0))
    assert found.promises[0].achieved.value == np.mean(totals <= 5)


def test_a_ball_gives_way_to_the_observations_even_outside_its_box():
    found = model("""
        table Days {
          sold
          4
          6
        }
        demand D ~ Empirical(d.sold for d in Days)
        ambiguity D within Wasserstein(1, high = 10)
        var q >= 0
        minimize cost: abs(D - q)
    """).simulate(against={"Days": {"sold": [5, 30]}}, plan={"values": {"q": 5}})
    assert list(found.cost.values) == [0, 25] and "observed-law" in codes(found)


def test_a_table_that_only_sets_a_law_gives_draws_from_the_new_law():
    found = model("""
        table Days {
          sold
          4
        }
        demand D ~ Poisson(sum(Days.sold))
        minimize cost: D
    """).simulate(against={"Days": {"sold": [50]}})
    assert found.cost.mean.value == pytest.approx(50, abs=0.3) and "no-history" in codes(found)


def test_a_forecast_meets_the_errors_of_its_method_on_the_held_out_rows():
    random = np.random.default_rng(0)
    past, later = 50 + random.normal(0, 1, 40), 80 + random.normal(0, 5, 30)
    text = """
        table Days from "unused.csv"
        let F = Forecast(Days.sold, horizon = 2, window = 12, until = 35)
        minimize total: F.demand[1] + F.demand[2]
    """
    found = model(text, {"Days": {"sold": past}}).simulate(against={"Days": {"sold": later}})
    point, errors = (
        forecast(past, 2, window=12, until=35).point,
        forecast(later, 2, window=12).errors,
    )
    assert found.cost.values == pytest.approx(point.sum() + errors[0][:-1] + errors[1])


@pytest.mark.parametrize(
    ("promise", "sign", "level"),
    [
        ("c: P(stock >= D) >= 75%", ">=", 0.75),
        ("let risk_of_it = P(D > stock)\nc: 1 - risk_of_it >= 0.75", "<=", 0.25),
        ("c[k in {3}]: stock >= Quantile(D, k / 4)", ">=", 0.75),
    ],
)
def test_a_policy_keeps_its_promise_and_its_value(promise, sign, level):
    found = model(STORE.replace("PROMISE", promise)).simulate(draws=4000)
    # It orders up to 2: 2 + 2 + 1/8 in the first period, and 5/4 + 2 + 1/8 in the second.
    assert found.cost.planned == 7.5 and found.cost.mean.value == pytest.approx(7.5, abs=0.06)
    (kept,) = found.promises
    assert (kept.sign, kept.promised) == (sign, level)
    assert kept.achieved.value == pytest.approx(level, abs=0.02)


def test_a_policy_is_followed_as_planned_through_held_out_periods():
    store = model(STORE.replace("PROMISE", "c: P(stock >= D) >= 75%"))
    found = store.simulate(against={"Days": {"sold": [8, 0, 1, 6, 5]}})
    assert list(found.cost.values) == [(2 + 2 + 3) + (2 + 2), (2 + 2) + (1 + 2 + 2)]
    assert found.promises[0].achieved.value == 0.5 and "history-left-over" in codes(found)
    other = {"values": {}, "policies": {"Stock": {"value": 1}}}
    assert "other-policy" in codes(store.simulate(plan=other, draws=10))


def test_a_policy_s_promise_for_every_outcome_can_fail_on_new_ones():
    store = model(STORE.replace("PROMISE", "c: stock >= D"))
    (promise,) = store.simulate(against={"Days": {"sold": [3, 4, 0, 0]}}).promises
    assert (promise.promised, promise.achieved.value, promise.verdict) == (1, 0.75, "missed")
    planning = model(STORE.replace("PROMISE", "") + "var z >= Stock.value\nminimize c: z")
    assert refusal(lambda: planning.simulate(against={"Days": {"sold": [1]}})).code == "bad-history"


def test_a_long_run_average_does_not_depend_on_the_start():
    found = model("""
        random Up ~ Bernoulli(50%)
        policy Walk forever {
          state x in 0..40 start 40
          action wait = 0
          minimize x
          next x = if x > 1 then x - 1 else Up
        }
    """).simulate(draws=50)
    assert found.cost.mean.value == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(
    ("plan", "code", "says"),
    [
        ([], "bad-plan", "list"),
        ({"q": 5}, "bad-plan", "not the result"),
        ({"format": 99, "values": {}}, "bad-plan", "format 99"),
        ({"status": "infeasible", "values": {}}, "bad-plan", "infeasible"),
        ({"values": {"y": 1}}, "plan-misfit", "no variable `x`"),
        ({"values": {"x": 1}}, "plan-misfit", "0 subscripts"),
        ({"values": {"x": {"0.5": 1}}}, "plan-misfit", "no value for `x[1]`"),
        ({"values": {"x": {"0.5": 1, "1": 1, "7": 1}}}, "plan-misfit", "`x[7]`"),
        ({"values": {"x": {"0.5": 1, "1": "inf"}}}, "plan-misfit", "no finite number"),
    ],
)
def test_a_plan_that_does_not_fit_is_refused(plan, code, says):
    found = refusal(lambda: model("var x[{0.5, 1}] >= 0\nminimize c: sum(x)").simulate(plan=plan))
    assert found.code == code and says in found.message


@pytest.mark.parametrize(
    ("q", "says"), [(30, "misses `cap` by 10"), (-1, "outside its declaration")]
)
def test_a_plan_that_breaks_a_sure_constraint_draws_a_warning(q, says):
    found = model(PAIR).simulate(plan={"values": {"q": q}}, draws=10)
    assert [says in each.message for each in found.diagnostics] == [True]


def test_the_command_reads_a_stored_plan_and_writes_every_format(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "m.scm").write_text(PAIR)
    (tmp_path / "held.csv").write_text("a,b\n1,1\n9,1\n")
    model(PAIR).solve().save("plan.json")
    command = ["simulate", "m.scm", "--plan", "plan.json", "--against", "Days=held.csv"]
    assert main([*command, "--json", "--out", "out/"]) == 0
    data = json.loads(capsys.readouterr().out)
    assert data["costs"][0]["mean"]["value"] == 12.5 and data["promises"][0]["verdict"] == "missed"
    assert '"cost","mean",12.5' in (tmp_path / "out/costs.csv").read_text("utf-8-sig")
    assert main([*command, "--out", "out.html"]) == 0
    assert "50.00%" in capsys.readouterr().out
    assert (tmp_path / "out.html").read_text("utf-8").count("<svg") == 2
    for flags, code in (
        (["--out", "plan.json"], "output-is-input"),
        (["--plan", "held.csv"], "bad-plan"),
        (["--plan", "none.json"], "missing-file"),
        (["--against", "Dais=held.csv"], "unknown-table"),
        (["--draws", "1.5"], "bad-option"),
    ):
        assert main([*command, *flags]) == 2
        assert f"error[{code}]" in capsys.readouterr().err


def test_the_text_leaves_out_what_few_rows_cannot_say():
    text = """
    table Days from "days.csv"
    demand D ~ Empirical(d.sold for d in Days)
    var stock >= 0
    recourse sell >= 0
    maximize profit: 3 * sell - stock
    held: sell <= stock
    wanted: sell <= D
    """
    plan = scmdsl.parse(text, data={"Days": {"day": [1, 2, 3], "sold": [4, 8, 9]}})
    days = {"day": [1, 2, 3, 4, 5, 6], "sold": [1, 2, 3, 5, 7, 11]}
    found = plan.simulate(against={"Days": days})
    # Six rows bound the median, as 2 / 2**6 is under 5%, and nothing further out.
    assert re.findall(r"percentile (\d+)", str(found)) == ["50"]
    assert "recourse" not in str(found)
    assert len(found.cost.percentiles) == 7
    assert [each.verdict for each in found.promises] == ["kept"]

    strict = scmdsl.parse(text.replace("sell <= D", "sell == D"), data={"Days": days})
    busier = {"day": [1, 2], "sold": [3, 12]}
    assert "some recourse" in str(strict.simulate(against={"Days": busier}))
