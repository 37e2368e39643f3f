# The data are made up from a seed.
nodes Plants from "plants.csv"
nodes Markets from "markets.csv"
arcs Lanes: Plants -> Markets from "lanes.csv"

var ship[Lanes] >= 0

minimize cost: sum(a.cost * ship[a] for a in Lanes)

supply[i in Plants]: sum(ship[i, *]) <= i.capacity
serve[j in Markets]: sum(ship[*, j]) >= j.demand
