# How many servers should we run each minute, in the light of the jobs still waiting?
# The data are made up: jobs a minute. A server does one a minute, and they come in fours.

set Minutes = 1..8
param arriving[Minutes] = [10, 14, 22, 30, 28, 18, 12, 8]

policy Cluster over t in Minutes {
  state jobs in 0..60 step 2 start 10    # a grid for a real quantity
  action servers in 4..40 step 4
  promise: sojourn_tail(jobs, rate = 1, servers = servers, time = 4) <= 5%
  minimize servers + 0.8 * jobs
  next jobs = fluid_step(jobs, arrivals = arriving[t], rate = 1, servers = servers, time = 1)
  final 2 * jobs
}

report cost = Cluster.value
report mean_servers[t in Minutes] = Cluster.expected.servers[t]
