# How should we split an order among three growers, whose harvests may fall short together?
# The data are made up: dollars a tonne ordered, and the share of an order that arrives.

nodes Growers {
  name   price  mean  sd
  Coast  2700   0.90  0.10
  Delta  2750   0.90  0.08
  Hills  3100   0.95  0.04
}
param need = 500

random Share[g in Growers] ~ Normal(g.mean, g.sd)
corr(Share["Coast"], Share["Delta"]) = 0.4    # they have the same weather

var order[Growers] >= 0

minimize cost: sum(g.price * order[g] for g in Growers)

enough: P(sum(Share[g] * order[g] for g in Growers) >= need) >= 97.5%
