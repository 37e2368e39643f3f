# Should production follow the season or stay level, when every change of pace costs money?
# The data are made up: lawn mowers a month, and dollars.

set Months = 1..6
param orders[Months] = [300, 450, 800, 950, 600, 350]
param pace = 400       # last month's output
param regular = 650    # more than this is overtime

var make[Months] >= 0
let stock[t in Months] = sum(make[s] - orders[s] for s in 1..t)
let change[t in Months] = make[t] - (if t == 1 then pace else make[t - 1])

minimize cost: sum(12 * abs(change[t]) + 25 * max(make[t] - regular, 0)
                   + 5 * max(stock[t], 0) + 40 * max(-stock[t], 0) for t in Months)

caught_up: stock[last(Months)] >= 0

report in_stock[t in Months] = stock[t]
