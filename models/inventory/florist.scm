# How many bouquets should we buy for one day, when those left over are thrown away?
# The data are made up.

param price = 30
param unit = 12
param disposal = 1
param goodwill = 8    # what a customer turned away costs us later

demand D ~ Normal(80, 15)

var buy >= 0

maximize profit: price * min(D, buy) - unit * buy
  - disposal * max(buy - D, 0) - goodwill * max(D - buy, 0)

report in_stock = P(D <= buy)
