"""`risky_sites.scm` in CVXPY with SCIP, with the covariance factored site by site."""

from statistics import NormalDist

import cvxpy as cp
import numpy as np
import pandas as pd
from protocol import finish, seconds_left

sites, stores = pd.read_csv("sites.csv"), pd.read_csv("stores.csv")
offsets = sites[["x", "y"]].to_numpy()[:, None] - stores[["x", "y"]].to_numpy()
cost = 0.2 * np.linalg.norm(offsets, axis=2)
need = stores["mean"] + NormalDist().inv_cdf(0.95) * stores["sd"]

is_open, ship = cp.Variable(len(sites), boolean=True), cp.Variable(cost.shape, nonneg=True)
# Equal correlation is one shared factor and one own factor each, far sparser than Cholesky's.
noise = cp.multiply(sites[["jitter"]].to_numpy() * cost, ship)
factors = cp.hstack([0.6**0.5 * cp.sum(noise, axis=1), 0.4**0.5 * cp.vec(noise, order="C")])
mean = sites["fixed"].to_numpy() @ is_open + cp.sum(cp.multiply(cost, ship))
problem = cp.Problem(
    cp.Minimize(mean + 1.5 * cp.norm(factors)),
    [
        cp.sum(ship, axis=0) >= need.to_numpy(),
        cp.sum(ship, axis=1) <= cp.multiply(sites["capacity"].to_numpy(), is_open),
    ],
)
try:
    problem.solve(cp.SCIP, scip_params={"limits/time": seconds_left(), "limits/gap": 1e-6})
except cp.SolverError:
    finish(False)
else:
    finish(
        problem.solver_stats.extra_stats["scip_status"] in ("optimal", "gaplimit"), problem.value
    )
