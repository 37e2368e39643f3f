"""`newsvendors.scm` as a sample average in Pyomo, with 1,000 draws for each item."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from highs_in_pyomo import solve
from protocol import finish

DRAWS = 1000
items = pd.read_csv("items.csv")
draws = np.random.default_rng(0).normal(items["mean"], items["sd"], (DRAWS, len(items))).T.tolist()
cost, price = items["cost"].tolist(), items["price"].tolist()

m = pyo.ConcreteModel()
m.order = pyo.Var(range(len(items)), domain=pyo.NonNegativeReals)
m.sold = pyo.Var(range(len(items)), range(DRAWS), bounds=lambda m, i, s: (None, draws[i][s]))
m.stock = pyo.Constraint(m.sold.index_set(), rule=lambda m, i, s: m.sold[i, s] <= m.order[i])
spend = sum(cost[i] * m.order[i] for i in m.order)
m.afford = pyo.Constraint(expr=spend <= 0.7 * float(items["cost"] @ items["mean"]))
revenue = sum(price[i] / DRAWS * m.sold[i, s] for i, s in m.sold)
m.profit = pyo.Objective(expr=revenue - spend, sense=pyo.maximize)
finish(*solve(m))
