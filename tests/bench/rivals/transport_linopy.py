"""`transport.scm` in linopy."""

import linopy
import pandas as pd
from protocol import finish, seconds_left

cost = pd.read_csv("lanes.csv", index_col=[0, 1])["cost"].to_xarray()
capacity = pd.read_csv("plants.csv", index_col=0)["capacity"].to_xarray().sel(plant=cost.plant)
demand = pd.read_csv("markets.csv", index_col=0)["demand"].to_xarray().sel(market=cost.market)

m = linopy.Model()
ship = m.add_variables(lower=0, coords=cost.coords, name="ship")
m.add_constraints(ship.sum("market") <= capacity)
m.add_constraints(ship.sum("plant") >= demand)
m.add_objective((ship * cost).sum())
_, condition = m.solve("highs", io_api="direct", output_flag=False, time_limit=seconds_left())
finish(condition == "optimal", m.objective.value)
