# Where should relief supplies wait, before we know where the storm will strike?
# The data are made up: pallets, thousands of dollars, and miles.

nodes Depots {
  name    fixed  room  x   y
  Inland  60     500   50  90
  Bay     40     250   15  20
  Cape    45     250   90  15
}
nodes Towns {
  name  x   y
  West  5   5
  Mid   50  0
  East  95  5
}
table Storms {
  name     chance  West  Mid  East
  none     50%     0     0    0
  western  20%     180   60   0
  eastern  20%     0     70   200
  major    10%     200   260  220
}
param caution = 0.5    # 0 looks at the mean cost, and 1 at the worst tenth of seasons

random Track ~ Discrete(Storms, Storms.chance)    # the number of a row

var open[Depots] binary
var store[Depots] >= 0
recourse send[Depots, Towns] >= 0
recourse airlift[Towns] >= 0

let cost = sum(i.fixed * open[i] + 0.8 * store[i] for i in Depots)
  + sum(0.005 * distance(i, j) * send[i, j] for i in Depots, j in Towns) + 3 * sum(airlift)

minimize blend: (1 - caution) * E(cost) + caution * CVaR(cost, 90%)

fits[i in Depots]: store[i] <= i.room * open[i]
held[i in Depots]: sum(send[i, *]) <= store[i]
serve[j in Towns]: sum(send[*, j]) + airlift[j] >= Storms[Track, j]

report mean_cost = E(cost)
