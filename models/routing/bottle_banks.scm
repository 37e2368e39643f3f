# Which routes empty the bottle banks, if a truck may overflow on only one trip in twenty?
# The data are made up: kilograms, and miles.

nodes Stops {
  name     mean  sd   x    y
  Yard     0     0    0    0
  Library  900   220  -6   7
  Market   1400  350  2    9
  Park     700   150  8    6
  Pool     1100  300  10   -3
  Station  1300  260  3    -8
  Theatre  600   140  -5   -7
  Zoo      1000  280  -10  -1
}
arcs Roads: Stops -> Stops
param level = 95%

demand Glass[i in Stops] ~ Normal(i.mean, i.sd)

var x[Roads] binary

minimize miles: sum(distance(i, j) * x[i, j] for (i, j) in Roads)

collect: routes(x, depot = "Yard", load = Glass, capacity = 3800, reliability = level)
