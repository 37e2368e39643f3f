"""Draws the lessons' pictures from the worked models' real answers.

Run `python -m tests.docs.pictures [FOLDER]`. With a folder, it writes PNG files there instead.
"""

import re
import sys
from pathlib import Path

import matplotlib
import numpy as np
from matplotlib.figure import Figure

import scmdsl
from tests.docs.pages import ROOT
from tests.models.worked import Worked

BLUE, ORANGE, GREEN, GREY = "#2a6fb5", "#e07b24", "#2f9a68", "#7d8a98"
STYLE = {
    "svg.fonttype": "none",
    "svg.hashsalt": "lessons",
    "font.size": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": GREY,
    "legend.frameon": False,
}


def solve(name, extra="", **params):
    """A worked model's result, with lines added to it."""
    worked = Worked(name)
    text = worked.text.replace(' from "', f' from "{worked.path.parent.as_posix()}/')
    return scmdsl.parse(text + extra, params=params).solve()


def values(result, name):
    return np.array(list(result[name].values()))


def demand(figure):
    ends = {"low": "2.5%", "high": "97.5%"}
    extra = [f"report {end}[h in 1..7] = Quantile(F.demand[h], {p})\n" for end, p in ends.items()]
    result, ahead = solve("bakery", "".join(extra)), range(1, 8)
    axes = figure.add_subplot(xlabel="days from today", ylabel="loaves")
    axes.plot(range(-27, 1), Worked("bakery").Days.loaves[-28:], ".-", color=GREY, label="sold")
    axes.plot(ahead, values(result, "forecast"), ".-", color=BLUE, label="forecast")
    band = values(result, "low"), values(result, "high")
    axes.fill_between(ahead, *band, color=BLUE, alpha=0.2, lw=0, label="95% of demand")
    axes.plot(1, result["bake"], "D", color=ORANGE, ms=5, label="bake tomorrow")
    figure.legend(loc="outside upper center", ncols=4)


def inventory(figure):
    best, orders = solve("florist"), range(60, 121, 2)
    axes = figure.add_subplot(xlabel="bouquets bought", ylabel="mean profit")
    profits = {order: solve("florist", f"given: buy == {order}").objective for order in orders}
    axes.plot(orders, list(profits.values()), color=BLUE)
    for text, point, colour, side in [
        ("buy the mean", (80, profits[80]), GREY, "right"),
        (f"best: {best['buy']:.1f}", (best["buy"], best.objective), ORANGE, "left"),
    ]:
        axes.plot(*point, "o", color=colour)
        axes.annotate(text, point, (0, 7), textcoords="offset points", ha=side)
    axes.margins(y=0.15)


def location(figure):
    radii = range(0, 61, 5)
    axes = figure.add_subplot(xlabel="δ, pallets a week", ylabel="worst mean cost")
    plans = [solve("robust_depots", δ=radii[at])["lease"] for at in (0, -1)]
    for plan, colour in zip(plans, (ORANGE, BLUE), strict=True):
        fixed = "".join(f'fix{name}: lease["{name}"] == {on}\n' for name, on in plan.items())
        costs = [solve("robust_depots", fixed, δ=radius).objective for radius in radii]
        axes.plot(radii, costs, color=colour, label=" and ".join(filter(plan.get, plan)))
    best = [solve("robust_depots", δ=radius).objective for radius in radii]
    axes.plot(radii, best, "o", color="black", ms=3.5, label="the best plan")
    axes.legend()


def scheduling(figure):
    extra = "report needed[d in Days] = Quantile(Orders[d], level) / 20"
    result, days = solve("pickers", extra), Worked("pickers").Days
    axes = figure.add_subplot(ylabel="pickers")
    axes.bar(days.name, values(result, "working"), color=BLUE, alpha=0.3, label="at work")
    for needed, colour, label in [
        (days.orders / 20, GREY, "needed on an average day"),
        (values(result, "needed"), ORANGE, "needed for 95% of days"),
    ]:
        axes.hlines(needed, np.arange(7) - 0.4, np.arange(7) + 0.4, colour, lw=2, label=label)
    figure.legend(loc="outside upper center", ncols=3)


def routing(figure):
    stops = Worked("bottle_banks").Stops
    place = {name: (x, y) for name, x, y in zip(stops.name, stops.x, stops.y, strict=True)}
    for axes, level in zip(figure.subplots(1, 2), (0.5, 0.95), strict=True):
        result = solve("bottle_banks", level=level)
        for route, colour in zip(result.routes["collect"], (BLUE, ORANGE, GREEN), strict=False):
            axes.plot(
                *np.transpose([place[stop] for stop in [*route, route[0]]]), "o-", color=colour
            )
        axes.plot(*place["Yard"], "s", color="black", ms=7)
        for name, (x, y) in place.items():
            if name != "Yard":
                outward = 1 + 2.9 / np.hypot(x, 1.6 * y)
                axes.text(x * outward, y * outward, name, ha="center", va="center")
        axes.set(title=f"{level:.0%}: {result.objective:.1f} miles", aspect="equal")
        axes.set(xlim=(-15, 15), ylim=(-11, 12))
        axes.set_axis_off()


def networks(figure):
    hedged, plain = solve("bicycles"), solve("bicycles", level=0.5)
    axes = figure.add_subplot(xlabel="ready to make, above the mean need")
    extra = values(hedged, "ready_for") / values(plain, "ready_for") - 1
    bars = axes.barh(list(hedged["ready_for"]), extra, color=BLUE)
    axes.bar_label(bars, [f"+{share:.0%}" for share in extra], padding=3)
    axes.xaxis.set_major_formatter("{x:.0%}")
    axes.invert_yaxis()


def queues(figure):
    axes = figure.add_subplot(xlabel="trucks an hour", ylabel="mean wait, minutes", ylim=(0, 120))
    for doors, colour in [(4, BLUE), (5, GREEN)]:
        trucks = np.linspace(2, 1.5 * doors - 0.3, 30).tolist()
        waits = [solve("loading_dock", trucks=n, doors=doors)["minutes_waiting"] for n in trucks]
        axes.plot(trucks, waits, color=colour, label=f"{doors} doors")
    today = Worked("loading_dock")
    axes.plot(today.trucks, today["minutes_waiting"], "o", color=ORANGE, label="today")
    axes.legend(loc="upper left")


def queue_design(figure):
    worked, edges = Worked("checkouts"), range(9, 18)
    axes = figure.add_subplot(xlabel="hour", ylabel="tills")
    axes.stairs(
        worked.shoppers / 20, edges, fill=True, color=GREY, alpha=0.3, label="busy on average"
    )
    for late, colour, style in [(0.1, BLUE, "-"), (0.5, ORANGE, "--")]:
        tills = values(solve("checkouts", late=late), "open_tills")
        label = f"open, if {late:.0%} may wait"
        axes.stairs(tills, edges, baseline=None, color=colour, lw=2, ls=style, label=label)
    figure.legend(loc="outside upper center", ncols=3, columnspacing=1)


def main(folder=None):
    for draw in (demand, inventory, location, scheduling, routing, networks, queues, queue_design):
        with matplotlib.rc_context(STYLE):
            figure = Figure(figsize=(6.6, 2.8), layout="constrained")
            draw(figure)
            if folder:
                figure.savefig(Path(folder) / f"{draw.__name__}.png")
                continue
            path = ROOT / "docs" / "lessons" / f"{draw.__name__}.svg"
            figure.savefig(path, metadata=dict.fromkeys(["Date", "Creator", "Format", "Type"]))
            svg = re.sub(r"\s*\n\s*", " ", path.read_text(encoding="utf-8"))
            path.write_text(f"{svg.strip()}\n", encoding="utf-8")


if __name__ == "__main__":
    main(*sys.argv[1:])
