"""Does the lessons' exercises, and finds each result among the lesson's answers."""

import re

import pytest

import scmdsl
from tests.docs.pages import MODELS, ROOT

END = None
CAPACITY = 'param most[f in Firms] = if f == "Frames" then 400 else inf\nlet Net'
SPREAD = "NegativeBinomial(mean = d.orders, sd = 0.2 * d.orders)"

# By model, for each exercise: what to replace or to add at the end, and what to read.
EXERCISES = {
    "demand/bakery": [
        ({"season = 7, ": ""}, ["typical_miss"]),
        ({END: "report busy = P(sum(F.demand) > 1180)"}, ["busy"]),
    ],
    "inventory/florist": [
        ({"goodwill = 8": "goodwill = 40"}, ["buy"]),
        ({"Normal": "Moments", "report": "#"}, []),
    ],
    "location/robust_depots": [
        ({END: 'keep: lease["Ring"] == 0'}, []),
        ({"45 *": "20 *"}, []),
    ],
    "scheduling/pickers": [({"95%": "50%"}, []), ({"Poisson(d.orders)": SPREAD}, [])],
    "routing/bottle_banks": [
        ({END: 'closed: x["Zoo", "Theatre"] + x["Theatre", "Zoo"] == 0'}, []),
        ({"3800": "4600"}, []),
    ],
    "networks/bicycles": [
        ({"200   40": "200   20"}, ["ready_for", "Tubes"]),
        ({"let Net": CAPACITY, "z =": "capacity = most, z ="}, ["per_road_bike", "Tubes"]),
    ],
    "queues/loading_dock": [
        ({"doors = 4": "doors = 5"}, ["minutes_waiting"]),
        ({"doors = 4": "doors = 8", "trucks = 5": "trucks = 10"}, ["minutes_waiting"]),
    ],
    "queue_design/checkouts": [({"10%": "1%"}, []), ({"{9, 11, 13}": "9..13"}, [])],
}


def outcome(model, number):
    changes, keys = EXERCISES[model][number]
    path = MODELS / f"{model}.scm"
    text = path.read_text(encoding="utf-8").replace('from "', f'from "{path.parent.as_posix()}/')
    for old, new in changes.items():
        text = text + new if old is END else text.replace(old, new)
    found = scmdsl.parse(text).solve()
    for key in keys:
        found = found[key]
    return found if keys else found.objective


@pytest.mark.parametrize("number", [0, 1])
@pytest.mark.parametrize("model", EXERCISES)
def test_the_answer_in_bold_is_the_result(model, number):
    page = (ROOT / "docs/lessons" / f"{model.partition('/')[0]}.md").read_text(encoding="utf-8")
    shown = re.findall(r"\*\*([\d,.]+)\*\*", page.partition("<summary>Answers")[2])[number]
    assert f"{outcome(model, number):,.{len(shown.partition('.')[2])}f}" == shown
