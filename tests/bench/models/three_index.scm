# Each product uses a few of the lanes. The data are made up from a seed.
table Flows key (plant, market, product) from "flows.csv"
table Supplies key (plant, product) from "supplies.csv"
table Orders key (market, product) from "orders.csv"
table Lanes key (plant, market) from "lanes.csv"

var ship[Flows] >= 0

minimize cost: sum(f.cost * ship[f] for f in Flows)

supply[(i, k) in Supplies]: sum(ship[i, *, k]) <= Supplies.amount[i, k]
serve[(j, k) in Orders]: sum(ship[*, j, k]) >= Orders.amount[j, k]
share[(i, j) in Lanes]: sum(ship[i, j, *]) <= Lanes.capacity[i, j]
