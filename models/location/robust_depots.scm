# Which depots should we lease, if five weeks of orders may not show what is to come?
# The data are made up: pallets and dollars a week, and miles.

nodes Depots {
  name    rent  capacity  x   y
  Canal   700   90        10  10
  Ring    950   140       30  25
  Quarry  600   70        55  10
}
nodes Towns {
  name   peak  x   y
  Upton  110   5   20
  Vale   100   50  20
}
table Weeks {
  Upton  Vale
  52     38
  61     45
  44     57
  70     49
  58     33
}
param δ = 35    # how far, in pallets a week, the truth may be from the history

demand D[j in Towns] ~ Empirical(Weeks[w, j] for w in Weeks)
ambiguity D[j in Towns] within Wasserstein(δ, high = j.peak)

var lease[Depots] binary
recourse ship[Depots, Towns] >= 0
recourse courier[Towns] >= 0

minimize cost: sum(i.rent * lease[i] for i in Depots)
  + sum(0.3 * distance(i, j) * ship[i, j] for i in Depots, j in Towns) + 45 * sum(courier)

serve[j in Towns]: sum(ship[*, j]) + courier[j] >= D[j]
limit[i in Depots]: sum(ship[i, *]) <= i.capacity * lease[i]
