# How much sorting capacity will next year's quarters need, if parcels grow by percentages?
# The data are made up: thousands of parcels a quarter, for ten years.

table Quarters from "parcels.csv"    # quarter, parcels

let F = Forecast(Quarters.parcels, horizon = 4, lags = 0, season = 4, trend = true, log = true)

report forecast[h in 1..4] = F.point[h]
report capacity[h in 1..4] = Quantile(F.demand[h], 99%)
