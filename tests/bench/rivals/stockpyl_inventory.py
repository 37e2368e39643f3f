"""stockpyl's `finite_horizon_dp` on the program given as JSON; prints its answer as JSON."""

import json
import sys
import time
import warnings

import numpy as np
from stockpyl.finite_horizon import finite_horizon_dp


def main():
    given = json.loads(sys.argv[1])
    warnings.simplefilter("ignore")
    started = time.process_time()
    reorder, up_to, cost, _, _, levels = finite_horizon_dp(
        num_periods=len(given["means"]),
        holding_cost=given["holding"],
        stockout_cost=given["shortage"],
        terminal_holding_cost=given["holding"],
        terminal_stockout_cost=given["shortage"],
        purchase_cost=given["price"],
        fixed_cost=given["fixed"],
        demand_mean=given["means"],
        demand_sd=given["sd"],
        discount_factor=given["discount"],
        initial_inventory_level=0,
        x_range=np.arange(given["low"], given["high"] + 1),
        d_spread=7,
    )
    answer = {
        "seconds": time.process_time() - started,
        "cost": float(cost),
        "states": len(levels),
        "levels": [[int(s) + 1, int(top)] for s, top in zip(reorder[1:], up_to[1:], strict=True)],
    }
    print(json.dumps(answer))


if __name__ == "__main__":
    main()
