# Transport with a random cost on every lane. The data are made up from a seed.
nodes Plants from "plants.csv"
nodes Markets from "markets.csv"
arcs Lanes: Plants -> Markets from "lanes.csv"

random Cost[a in Lanes] ~ Normal(a.cost, 0.1 * a.cost)
demand D[j in Markets] ~ Normal(0.8 * j.demand, 0.1 * j.demand)

var ship[Lanes] >= 0

minimize cost: sum(Cost[a] * ship[a] for a in Lanes)

supply[i in Plants]: sum(ship[i, *]) <= i.capacity
serve[j in Markets]: P(sum(ship[*, j]) >= D[j]) >= 95%
