# From sales history to van routes: which site should serve our five shops next week?
# The data are made up: crates and dollars a week, and miles.

table Weeks from "shop_sales.csv"    # week, and a column per shop
nodes Sites {
  name     rent  x   y
  Airport  420   38  30
  Centre   560   20  18
  Docks    380   2   4
}
nodes Shops {
  name    x   y
  Abbey   8   26
  Bridge  14  8
  Castle  27  33
  Dale    33  12
  Elm     22  3
}
param per_mile = 6

# History → a forecast for each shop.
let F[j in Shops] = Forecast(Weeks[*, j], horizon = 1, trend = true)

# The forecast → a site and routes, chosen together. "Depot" stands wherever the site is.
set Stops = {"Depot", "Abbey", "Bridge", "Castle", "Dale", "Elm"}
arcs Roads: Stops -> Stops
let load[j in Stops] = if j == "Depot" then 0 else F[j].demand[1]

var site[Sites] binary
var x[Roads] binary

let miles = sum(distance(i, j) * x[i, j] for i in Shops, j in Shops if i != j)
  + sum(distance(s, j) * site[s] * (x["Depot", j] + x[j, "Depot"]) for s in Sites, j in Shops)

minimize cost: sum(s.rent * site[s] for s in Sites) + per_mile * miles

one: sum(site) == 1
vans: routes(x, depot = "Depot", load = load, capacity = 150, reliability = 95%)

report crates[j in Shops] = E(load[j])
