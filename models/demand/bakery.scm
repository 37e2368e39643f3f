# How many loaves should we bake tomorrow, given twelve weeks of sales?
# The data are made up. Sales grow slowly and peak at weekends.

table Days from "bakery.csv"    # date, loaves
param price = 4.5
param unit = 1.5

let F = Forecast(Days.loaves, horizon = 7, season = 7, trend = true)

var bake >= 0

maximize profit: price * min(F.demand[1], bake) - unit * bake

report forecast[h in 1..7] = F.point[h]
report typical_miss = F.mae[1]
