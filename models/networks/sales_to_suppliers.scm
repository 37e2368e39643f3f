# From sales history to suppliers: how many shifts must each plant book for next week?
# The data are made up: sofas sold a week, units made in a shift, and dollars a shift.

table Weeks from "sofas.csv"    # week, sofas
nodes Plants {
  name     output  cost
  Sawmill  900     2100
  Frames   45      1500
  Fabric   400     1200
  Sofas    30      2600
}
arcs Supplies: Plants -> Plants {
  from     to      share
  Sawmill  Frames  14
  Frames   Sofas   1
  Fabric   Sofas   9
}

# History → a forecast.
let F = Forecast(Weeks.sofas, horizon = 1, trend = true)
param mean[p in Plants] = if p == "Sofas" then E(F.demand[1]) else 0
param sd[p in Plants] = if p == "Sofas" then Std(F.demand[1]) else 0

# The forecast → what each plant must be ready to make.
let Net = SupplyNetwork(Supplies.share, mean = mean, sd = sd, z = PhiInv(95%))

# That → a schedule, in which overtime adds up to a tenth at double the cost.
var shifts[Plants] integer >= 0
var overtime[Plants] >= 0

minimize cost: sum(p.cost * (shifts[p] + 2 * overtime[p]) for p in Plants)

ready[p in Plants]: p.output * (shifts[p] + overtime[p]) >= Net.quantity[p]
tired[p in Plants]: overtime[p] <= 0.1 * shifts[p]
