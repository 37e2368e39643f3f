import json
import math
import os
import shutil
import subprocess
from statistics import NormalDist

import numpy as np
import pytest

from scmdsl.workbench.output import drawing
from scmdsl.workbench.output.report import report
from tests.support import solve
from tests.workbench.output.reading import AWKWARD, Page

SHIPPING = """
    nodes A from "a.csv"
    nodes B from "b.csv"
    random Fuel ~ Normal(2, 0.5)
    var v[A, B] >= 0
    minimize c: sum(Fuel * i.price * v[i, j] for i in A, j in B)
    serve[j in B]: sum(v[*, j]) >= j.need
    report got[j in B] = sum(v[*, j])
    param unused = "</pre><script>document.title = 'run'</script>"
"""
SITES = {"name": ["near", "far"], "price": [1, 2]}
STORES = {"name": AWKWARD, "need": list(range(1, 10))}


@pytest.fixture(autouse=True)
def strict(monkeypatch):
    monkeypatch.setenv("SCMDSL_DEBUG", "1")


@pytest.fixture
def drawn(monkeypatch):
    """A model's pictures as Matplotlib's axes, by title."""

    def pictures(text, data=None):
        found = {}
        monkeypatch.setattr(
            drawing, "finished", lambda a, title, *_: found.setdefault(title, a) and ""
        )
        report(solve(text, data))
        return found

    return pictures


@pytest.fixture(scope="module")
def shipping():
    sites = SITES | {"lat": [40, 41], "lon": [-74, -73]}
    stores = STORES | {"lat": np.linspace(38, 43, 9), "lon": np.linspace(-76, -70, 9)}
    return report(solve(SHIPPING, {"A": sites, "B": stores}))


def legend(axes):
    return [text.get_text() for text in axes.figure.legends[0].get_texts()]


def test_text_stays_text(shipping):
    page = Page(shipping)
    assert page.figures == ["Map of v", "Distribution of c", "got by B"]
    assert set(page.texts["td"]) >= set(AWKWARD)
    assert set(page.texts["text"]) >= set(AWKWARD)
    assert not {"script", "r"} & {tag for tag, _ in page.tags}
    assert page.texts["b"] == ["warning[unused]"]


def test_the_page_needs_nothing_else(shipping):
    page = Page(shipping)
    identities = page.values("id")
    assert len(set(identities)) == len(identities)
    for link in page.values("href", "xlink:href", "src"):
        assert link.startswith("data:") or link.removeprefix("#") in identities


BROWSER = os.environ.get("SCMDSL_BROWSER") or next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MEASURE = """<iframe src="report.html" width="1200" height="900" onload="
  const page = this.contentDocument, all = selector => [...page.querySelectorAll(selector)];
  const box = element => element.getBoundingClientRect();
  const outside = (a, b) => a.left < b.left - 2 || a.right > b.right + 2 || a.bottom > b.bottom + 2;
  document.body.textContent = JSON.stringify({
    title: page.title,
    figures: all('svg').map(svg => box(svg).width > 400 && box(svg).height > 100),
    labels: all('svg text').filter(text => box(text).width > 0).map(text => text.textContent),
    spilling: all('svg text').filter(t => outside(box(t), box(t.closest('svg')))).length,
    sideways: page.documentElement.scrollWidth > 1200,
    styled: this.contentWindow.getComputedStyle(all('th')[0]).position,
    loaded: this.contentWindow.performance.getEntriesByType('resource').length,
  })"></iframe>"""


@pytest.mark.skipif(BROWSER is None, reason="no Chromium on PATH or in SCMDSL_BROWSER")
def test_in_a_browser(shipping, tmp_path):
    (tmp_path / "report.html").write_text(shipping, encoding="utf-8")
    (tmp_path / "measure.html").write_text(MEASURE)
    flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom
        --disable-background-networking --disable-component-update --allow-file-access-from-files"""
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = [BROWSER, *flags.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    address = (tmp_path / "measure.html").as_uri()
    done = subprocess.run([*command, address], capture_output=True, timeout=180, check=True)
    seen = json.loads(Page(done.stdout.decode()).texts["body"][0])
    assert set(seen.pop("labels")) >= set(AWKWARD)
    assert seen == {
        "title": "model",
        "figures": [True] * 3,
        "spilling": 0,
        "sideways": False,
        "styled": "sticky",
        "loaded": 0,
    }


def test_flows_without_coordinates_and_the_cost(drawn):
    pictures = drawn(SHIPPING, {"A": SITES, "B": STORES})
    assert [text.get_text() for text in pictures["Flows of v"].get_yticklabels()] == ["near (45)"]
    cost = pictures["Distribution of c"]
    mean, edge = (line.get_xdata()[0] for line in cost.lines)
    assert (mean, edge) == pytest.approx((90, NormalDist(90, 22.5).inv_cdf(0.95)), rel=1e-3)
    assert sum(bar.get_height() for bar in cost.patches) == pytest.approx(1, abs=0.003)


def test_a_map_joins_the_right_points_across_the_date_line(drawn):
    sites = SITES | {"lat": [10, 20], "lon": [170, 175]}
    stores = {"name": ["a", "b"], "need": [1, 5], "lat": [0, 5], "lon": [-170, 178]}
    axes = drawn(SHIPPING, {"A": sites, "B": stores})["Map of v"]
    lines = [segment.tolist() for segment in axes.collections[0].get_segments()]
    assert lines == [[[170, 10], [178, 5]], [[170, 10], [190, 0]]]
    assert "A without a flow" in legend(axes)


@pytest.mark.parametrize("loop", ["", "c a"])
def test_flows_within_one_set(drawn, loop):
    axes = drawn(f"""
        set N = {{"a", "b", "c"}}
        arcs E: N -> N {{
          from to
          a b
          b c
          {loop}
        }}
        var f[E] >= 7
        minimize total: sum(f)
    """)["Flows of f"]
    words = sorted(text.get_text() for text in axes.texts if text.get_text())
    assert words == ["7"] * (2 + bool(loop)) + ["a", "b", "c"]


TOUR = """
    nodes N from "n.csv"
    arcs E: N -> N
    param d[(i, j) in E] = if j == i mod 4 + 1 then 1 else 5
    var x[E] binary
    minimize length: sum(d[a] * x[a] for a in E)
    go: routes(x, depot = 1, travel = d, earliest = N.opens, latest = 100)
"""


def test_routes(drawn):
    nodes = {"id": [1, 2, 3, 4], "opens": [0, 0, 10, 0]}
    pictures = drawn(TOUR, {"N": nodes | {"x": [0, 3, 3, 0], "y": [0, 0, 2, 2]}})
    path = pictures["Routes of go"].lines[0].get_xydata().tolist()
    assert path == [[0, 0], [3, 0], [3, 2], [0, 2], [0, 0]]
    assert list(pictures["Timetable of go"].lines[1].get_xdata()) == [1, 10, 11]
    strip = drawn(TOUR, {"N": nodes})["Routes of go"]
    assert [text.get_text() for text in strip.texts] == list("12341")


def test_the_subject_of_a_statistic_with_independent_recourse(drawn):
    axes = drawn("""
        demand D[1..2] ~ Discrete([0, 10], [50%, 50%])
        recourse buy[1..2] >= 0
        let spend = sum(buy)
        minimize blend: 3 + E(spend)
        cover[k in 1..2]: buy[k] >= D[k]
    """)["Distribution of spend"]
    bars = [(bar.get_center()[0], bar.get_height()) for bar in axes.patches]
    assert np.array(bars) == pytest.approx(np.array([(0, 0.25), (10, 0.5), (20, 0.25)]), abs=0.02)


def test_no_distribution_is_made_up(drawn):
    assert not drawn("demand D ~ Moments(9, 2)\nvar q >= 0\nmaximize p: 3 * min(D, q) - q")


def test_a_forecast_and_its_backtest(drawn):
    sold = 50 + 10 * np.random.default_rng(1).random(30)
    axes = drawn(
        """
        table Days from "days.csv"
        report next = Forecast(Days.sold, horizon = 2, lags = 0, window = 10, log = true).point[1]
        """,
        {"Days": {"sold": sold}},
    )["Forecast and backtest of the call on line 2"]
    _, backtest, ahead, _ = axes.lines
    means = [math.exp(np.log(sold[t - 10 : t]).mean()) for t in range(10, 31)]
    assert list(backtest.get_xdata()) == list(range(11, 31))
    assert list(backtest.get_ydata()) == pytest.approx(means[:-1])
    assert ahead.get_xydata() == pytest.approx(np.array([[31, means[-1]], [32, means[-1]]]))


def test_queues(drawn):
    pictures = drawn("""
        param come[t in 1..3] = t
        var k integer >= 0, <= 9
        minimize staff: k
        let Each[t in 1..3] = Queue(come[t], rate = 4, servers = k)
        short[t in 1..3]: E(Each[t].number) <= 5
        let Fluid = FluidQueue(come, rate = 1, servers = 0)
        let Ample = TransientQueue(come, service = 1, servers = 50)
    """)
    for name, means, servers in [
        ("Each", [1 / 3, 1, 3], 1),
        ("Fluid", [1, 3, 6], 0),
        ("Ample", [1, 2, 3], 50),
    ]:
        lines = pictures[f"Queue length of {name}"].lines
        assert list(lines[0].get_ydata()) == pytest.approx(means)
        assert set(lines[1].get_ydata()) == {servers}


def test_charts_follow_the_indices(drawn):
    pictures = drawn("""
        set T = 1..6
        set S = {"_a", "b"}
        report line[t in T] = if t == 2 then inf else t * t
        report bars[s in S] = position(s, S)
        report lines[t in T, s in S] = t * position(s, S)
        report heat[s in S, r in S] = position(s, S) - position(r, S)
        report words[s in S] = s
        report nothing[t in T] = 0
    """)
    assert list(pictures) == ["line by T", "bars by S", "lines by T and S", "heat by S_1 and S_2"]
    assert pictures["line by T"].lines[0].get_ydata()[-1] == 36
    assert [bar.get_width() for bar in pictures["bars by S"].patches] == [1, 2]
    assert legend(pictures["lines by T and S"]) == ["_a", "b"]
    assert list(pictures["lines by T and S"].lines[1].get_ydata()) == [2, 4, 6, 8, 10, 12]
    assert pictures["heat by S_1 and S_2"].images[0].get_array().tolist() == [[0, -1], [1, 0]]


def test_a_large_result_stays_small():
    html = report(solve("report r[t in 1..30_000] = sin(t * t)"))
    assert len(html) < 300_000
    assert "The first 200 of 30,000 rows" in html


def test_numbers_are_never_rounded_to_nothing():
    html = report(solve('report r[{"a", "b", "c"}] = [1234.5678, 0.00004, 0]'))
    assert Page(html).texts["td"] == ["a", "1,234.57", "b", "4e-05", "c", "0"]


def test_a_failing_picture_leaves_the_rest(monkeypatch):
    monkeypatch.delenv("SCMDSL_DEBUG")
    monkeypatch.setattr(drawing, "finished", None)
    page = Page(report(solve("report r[t in 1..2] = 10 * t")))
    assert "20" in page.texts["td"]
    assert any("A picture is left out" in text for text in page.texts["p"])


def test_drawing_changes_nothing_in_the_answer():
    result = solve("demand D ~ Gamma(mean = 9, sd = 2)\nreport m = E(D)")
    before = result.to_json()
    assert report(result) == report(result)
    assert result.to_json() == before


REFILL = """
    demand D ~ Discrete([1, 2], [50%, 50%])
    policy Shelf PERIODS {
      state level in 0..3 start 0
      MORE
      action order = if level < 2 then 3 - level else 0
      minimize order
      next level = level + order - D
    }
"""


def test_a_policy_for_ever(drawn):
    pictures = drawn(REFILL.replace("PERIODS", "forever").replace("MORE", ""))
    steps = pictures["Policy Shelf: order"].lines[0].get_xydata().tolist()
    assert steps == [[0, 3], [1, 2], [2, 0], [3, 0]]
    shares = [bar.get_height() for bar in pictures["Following Shelf"].patches]
    assert shares == pytest.approx([1 / 6, 1 / 2, 1 / 3, 0])


def test_a_policy_by_period_and_by_two_states(drawn):
    model = REFILL.replace("PERIODS", "over t in 1..2")
    pictures = drawn(model.replace("MORE", ""))
    grid = pictures["Policy Shelf: order"].images[0].get_array().tolist()
    assert grid == [[3, 3], [2, 2], [0, 0], [0, 0]]
    assert list(pictures["Following Shelf"].lines[0].get_ydata()) == [0, 1.5]
    second = 'state mood in {"a", "b"} start "a"\nnext mood = "b"'
    grid = drawn(model.replace("MORE", second))["Policy Shelf: order"].images[0].get_array()
    assert grid.tolist() == [[3, 2, 0, 0]] * 2


def test_the_worst_case_beside_the_history(drawn):
    axes = drawn("""
        demand D ~ Empirical(10 * d for d in 1..4)
        ambiguity D within Wasserstein(2, high = 100)
        var q >= 1
        minimize cost: q + D
    """)["Worst case of D"]
    assert legend(axes) == ["observed, mean 25", "worst case, mean 27"]
