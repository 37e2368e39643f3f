# How much ice cream covers the next three days, given the weather forecast?
# The data are made up. The last three rows have a temperature, but no sales yet.

table Days from "ice_cream.csv"    # day, tubs, celsius, weekend
param heat[d in Days] = max(d.celsius - 20, 0)

let F = Forecast(Days.tubs, horizon = 3, drivers = [heat, Days.weekend])

var order integer >= 0

minimize tubs: order

# The three days' errors are correlated, and the sum knows it.
cover: P(sum(F.demand) <= order) >= 95%

report forecast[h in 1..3] = F.point[h]
