# What fee earns the most at six truck chargers, when a lower one brings longer queues?
# The data are made up: dollars a charge, and trucks an hour. A charge takes 45 minutes.

var fee integer >= 20, <= 80
let trucks = 24 * exp(-fee / 30)
let Q = Queue(arrivals = trucks, rate = 60 / 45, servers = 6)

maximize margin: (fee - 12) * trucks

promise: P(Q.wait > 10 / 60) <= 10%

report busy = Q.utilization
