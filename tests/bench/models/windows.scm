# Distances are cut to one decimal, as they are for the published optima.
nodes All from "stops.txt"
param customers = 100
set Stops = {i for i in All if i <= customers}
arcs Roads: Stops -> Stops
param d[(i, j) in Roads] = floor(10 * distance(i, j)) / 10

var x[Roads] binary

minimize length: sum(d[a] * x[a] for a in Roads)

deliver: routes(x, depot = 0, load = All.demand, capacity = All.capacity,
                travel = d, service = All.service, earliest = All.earliest, latest = All.latest)
