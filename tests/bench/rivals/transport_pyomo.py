"""`transport.scm` in ordinary Pyomo."""

import csv

import pyomo.environ as pyo
from highs_in_pyomo import solve
from protocol import finish


def rows(name):
    with open(name) as file:
        yield from csv.DictReader(file)


capacity = {row["plant"]: float(row["capacity"]) for row in rows("plants.csv")}
demand = {row["market"]: float(row["demand"]) for row in rows("markets.csv")}
cost = {(row["plant"], row["market"]): float(row["cost"]) for row in rows("lanes.csv")}

m = pyo.ConcreteModel()
m.ship = pyo.Var(capacity, demand, domain=pyo.NonNegativeReals)
m.cost = pyo.Objective(expr=sum(cost[lane] * m.ship[lane] for lane in cost))
m.supply = pyo.Constraint(
    capacity, rule=lambda m, i: sum(m.ship[i, j] for j in demand) <= capacity[i]
)
m.serve = pyo.Constraint(demand, rule=lambda m, j: sum(m.ship[i, j] for i in capacity) >= demand[j])
finish(*solve(m))
