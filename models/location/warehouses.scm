# Which warehouses should we open, when demand and freight rates are uncertain?
# The data are made up: pallets a week, dollars a week, positions in miles.

nodes Sites {
  name   fixed  capacity  x   y
  North  900    260       30  80
  South  800    240       40  10
  Port   1100   400       90  45
}
nodes Stores {
  name    mean  sd  x   y
  Ashby   90    20  20  60
  Bexley  120   25  55  25
  Corby   70    10  75  70
  Denton  60    15  15  20
}
param λ = 1.5    # what a dollar of standard deviation costs us

demand D[j in Stores] ~ Normal(j.mean, j.sd)
random Rate[Sites] ~ Normal(0.2, 0.05)    # per pallet and mile

var open[Sites] binary
var ship[Sites, Stores] >= 0

minimize cost: sum(i.fixed * open[i] for i in Sites)
  + sum(Rate[i] * distance(i, j) * ship[i, j] for i in Sites, j in Stores)
risk λ

serve[j in Stores]: P(sum(ship[*, j]) >= D[j]) >= 95%
limit[i in Sites]: sum(ship[i, *]) <= i.capacity * open[i]
