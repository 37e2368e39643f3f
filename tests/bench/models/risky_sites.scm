# Delays from one site move together. The data are made up from a seed.
nodes Sites from "sites.csv"
nodes Stores from "stores.csv"
param λ = 1.5

demand D[j in Stores] ~ Normal(j.mean, j.sd)
random T[i in Sites, j in Stores] ~ Normal(distance(i, j), i.jitter * distance(i, j))
corr(T[i, j], T[i, k]) = 0.6 for i in Sites, j in Stores, k in Stores if j != k

var open[Sites] binary
var ship[Sites, Stores] >= 0

minimize cost: sum(i.fixed * open[i] for i in Sites)
  + sum(0.2 * T[i, j] * ship[i, j] for i in Sites, j in Stores)
risk λ

serve[j in Stores]: P(sum(ship[*, j]) >= D[j]) >= 95%
limit[i in Sites]: sum(ship[i, *]) <= i.capacity * open[i]
