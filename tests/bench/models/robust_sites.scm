# The data are made up from a seed.
nodes Sites from "sites.csv"
nodes Counties from "counties.csv"
table Orders from "orders.csv"
param δ = 40

demand D[j in Counties] ~ Empirical(Orders[d, j] for d in Orders)
ambiguity D[j in Counties] within Wasserstein(δ, high = j.peak)

var open[Sites] binary
recourse ship[Sites, Counties] >= 0
recourse short[Counties] >= 0

minimize cost: sum(i.fixed * open[i] for i in Sites)
  + sum(distance(i, j) * ship[i, j] for i in Sites, j in Counties) + 120 * sum(short)

serve[j in Counties]: sum(ship[*, j]) + short[j] >= D[j]
limit[i in Sites]: sum(ship[i, *]) <= i.capacity * open[i]
