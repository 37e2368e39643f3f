"""`inventory.scm` in stockpyl's `finite_horizon_dp`."""

import time
import warnings

import numpy as np
from protocol import finish
from stockpyl.finite_horizon import finite_horizon_dp

means = np.loadtxt("means.csv", skiprows=1).tolist()
warnings.simplefilter("ignore")
started = time.perf_counter()
reorder, up_to, cost, *_ = finite_horizon_dp(
    num_periods=len(means),
    holding_cost=1,
    stockout_cost=20,
    terminal_holding_cost=1,
    terminal_stockout_cost=20,
    purchase_cost=2,
    fixed_cost=200,
    demand_mean=means,
    demand_sd=9,
    discount_factor=0.98,
    initial_inventory_level=0,
    x_range=np.arange(-150, 351),
    d_spread=7,
)
call = time.perf_counter() - started
# It orders at its reorder point, and we order below ours.
levels = [[int(s) + 1, int(top)] for s, top in zip(reorder[1:], up_to[1:], strict=True)]
finish(True, float(cost), call=call, numbers=levels)
