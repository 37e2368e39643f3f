"""The warehouse model of `bench_wasserstein` in RSOME, with its event-wise affine decision rule.

Usage: `python rival_wasserstein_rsome.py FOLDER RADIUS PENALTY`. It solves with RSOME's default,
SciPy's HiGHS, and prints the objective as JSON.
"""

import json
import sys
from pathlib import Path

import numpy as np
import rsome
from rsome import E, dro


def numbers(path, skip):
    return np.genfromtxt(path, delimiter=",", skip_header=1)[:, skip:]


def main(folder, radius, penalty):
    sites, counties = numbers(folder / "sites.csv", 1), numbers(folder / "counties.csv", 1)
    orders = numbers(folder / "orders.csv", 0)
    miles = np.linalg.norm(sites[:, None, :2] - counties[None, :, :2], axis=2)

    model = dro.Model(len(orders))
    demand, distance = model.rvar(len(counties)), model.rvar()
    ball = model.ambiguity()
    for day, seen in enumerate(orders):
        near = rsome.norm(demand - seen, 1) <= distance
        ball[day].suppset(demand >= 0, demand <= counties[:, 2], near)
    ball.exptset(E(distance) == radius)
    ball.probset(model.p == 1 / len(orders))

    is_open = model.dvar(len(sites), vtype="B")
    ship, short = model.dvar(miles.shape), model.dvar(len(counties))
    for recourse in (ship, short):
        recourse.adapt(demand)
        recourse.adapt(distance)
        for day in range(len(orders)):
            recourse.adapt(day)

    model.minsup(sites[:, 2] @ is_open + E((miles * ship).sum() + penalty * short.sum()), ball)
    model.st(ship.sum(axis=0) + short >= demand, ship.sum(axis=1) <= sites[:, 3] * is_open)
    model.st(ship >= 0, short >= 0)
    model.solve(display=False)
    print(json.dumps({"objective": model.get()}))


if __name__ == "__main__":
    main(Path(sys.argv[1]), float(sys.argv[2]), float(sys.argv[3]))
