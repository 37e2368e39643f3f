# In which weeks should we brew, when each batch needs a costly cleaning first?
# The data are made up: barrels, and dollars.

set Weeks = 1..8
param orders[Weeks] = [40, 65, 20, 90, 55, 10, 75, 60]
param cleaning = 450
param holding = 3    # a barrel for a week

var brew[Weeks] >= 0
var clean[Weeks] binary
let stock[t in Weeks] = (if t == 1 then 0 else stock[t - 1]) + brew[t] - orders[t]

minimize cost: sum(cleaning * clean[t] + holding * stock[t] for t in Weeks)

on_time[t in Weeks]: stock[t] >= 0
clean_first[t in Weeks]: brew[t] <= sum(orders) * clean[t]
