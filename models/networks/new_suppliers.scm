# How much should we order from untried suppliers, knowing only each yield's mean and spread?
# The data are made up: dollars a cell, and the share of cells that pass inspection.

nodes Suppliers {
  name   price  mean  sd
  Amper  4.0    0.88  0.05
  Brio   4.3    0.92  0.03
  Coil   3.8    0.85  0.07
}
param need = 10_000

random Yield[s in Suppliers] ~ Moments(s.mean, s.sd)

var order[Suppliers] >= 0

minimize cost: sum(s.price * order[s] for s in Suppliers)

# This holds for every distribution with those moments.
enough: P(sum(Yield[s] * order[s] for s in Suppliers) >= need) >= 90%
