nodes Stops from "stops.vrp"
arcs Roads: Stops -> Stops
param vehicles = 5

var x[Roads] binary

minimize length: sum(distance(i, j) * x[i, j] for (i, j) in Roads)

deliver: routes(x, depot = Stops.depot, vehicles = vehicles, load = Stops.demand,
                capacity = Stops.capacity)
