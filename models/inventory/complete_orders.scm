# What is the cheapest stock with which no part at all runs out, in nine weeks of ten?
# The data are made up: kilograms a week, and dollars to hold one.

nodes Parts {
  name   mean  sd  holding
  Resin  600   90  0.4
  Fibre  250   60  1.5
  Dye    40    8   6
}

demand D[p in Parts] ~ Normal(p.mean, p.sd)

var stock[Parts] >= 0

minimize cost: sum(p.holding * stock[p] for p in Parts)

complete: P(all(D[p] <= stock[p] for p in Parts)) >= 90%

report in_stock[p in Parts] = P(D[p] <= stock[p])
