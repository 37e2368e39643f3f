# How should at most three trucks share the deliveries to eight shops?
# The data are made up: crates, and miles.

nodes Stops {
  name    crates  x    y
  Dairy   0       0    0
  Ash     18      -12  9
  Beech   26      -4   17
  Cherry  14      9    15
  Damson  31      18   6
  Elder   22      15   -10
  Fir     12      3    -16
  Gorse   27      -9   -13
  Hazel   16      -18  -3
}
arcs Roads: Stops -> Stops
param truck = 60

var x[Roads] binary

minimize miles: sum(distance(i, j) * x[i, j] for (i, j) in Roads)

deliver: routes(x, depot = "Dairy", max_vehicles = 3, load = Stops.crates, capacity = truck)
