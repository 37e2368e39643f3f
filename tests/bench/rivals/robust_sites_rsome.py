"""`robust_sites.scm` in RSOME, with its event-wise affine decision rule and SciPy's HiGHS."""

import numpy as np
import rsome
from protocol import ARGUMENTS, finish
from rsome import E, dro


def numbers(path, skip):
    return np.genfromtxt(path, delimiter=",", skip_header=1)[:, skip:]


sites, counties = numbers("sites.csv", 1), numbers("counties.csv", 1)
orders = numbers("orders.csv", 0)
miles = np.linalg.norm(sites[:, None, :2] - counties[None, :, :2], axis=2)

model = dro.Model(len(orders))
demand, distance = model.rvar(len(counties)), model.rvar()
ball = model.ambiguity()
for day, seen in enumerate(orders):
    near = rsome.norm(demand - seen, 1) <= distance
    ball[day].suppset(demand >= 0, demand <= counties[:, 2], near)
ball.exptset(E(distance) == float(ARGUMENTS[0]))
ball.probset(model.p == 1 / len(orders))

is_open = model.dvar(len(sites), vtype="B")
ship, short = model.dvar(miles.shape), model.dvar(len(counties))
for recourse in (ship, short):
    recourse.adapt(demand)
    recourse.adapt(distance)
    for day in range(len(orders)):
        recourse.adapt(day)

model.minsup(sites[:, 2] @ is_open + E((miles * ship).sum() + 120 * short.sum()), ball)
model.st(ship.sum(axis=0) + short >= demand, ship.sum(axis=1) <= sites[:, 3] * is_open)
model.st(ship >= 0, short >= 0)
model.solve(display=False)
finish(True, float(model.get()))
