# How many cashiers should start each shift, so that few shoppers wait three minutes?
# The data are made up: shoppers an hour. A cashier serves 20 an hour, and works four hours.

set Hours = 9..16
set Starts = {9, 11, 13}
param shoppers[Hours] = [35, 50, 80, 115, 105, 70, 60, 75]
param late = 10%

var crew[Starts] integer >= 0, <= 8
let tills[t in Hours] = sum(crew[s] for s in Starts if s <= t < s + 4)
let Q[t in Hours] = Queue(arrivals = shoppers[t], rate = 20, servers = tills[t])

# A shift costs 72 dollars, and we count an hour of a shopper's time as 15.
minimize cost: 72 * sum(crew) + 15 * sum(E(Q[t].number) for t in Hours)

promise[t in Hours]: P(Q[t].wait > 3 / 60) <= late

report open_tills[t in Hours] = tills[t]
