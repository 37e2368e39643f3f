nodes Cities from "cities.tsp"
arcs Roads: Cities -> Cities

var x[Roads] binary

minimize length: sum(distance(i, j) * x[i, j] for (i, j) in Roads)

visit: tour(x)
