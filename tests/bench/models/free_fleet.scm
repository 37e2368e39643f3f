nodes Stops from "stops.vrp"
arcs Roads: Stops -> Stops

var x[Roads] binary

minimize length: sum(distance(i, j) * x[i, j] for (i, j) in Roads)

deliver: routes(x, depot = Stops.depot, load = Stops.demand, capacity = Stops.capacity)
