# How many lunches should we cook, and how far can sixty days of history be trusted?
# The data are made up.

table Days from "canteen.csv"    # day, lunches
param price = 9
param unit = 4

demand D ~ Empirical(d.lunches for d in Days)

var cook >= 0

maximize profit: price * min(D, cook) - unit * cook

let best = quantile_interval(D, (price - unit) / price, 95%)
let earned = mean_interval(profit, 95%)

report cook_low = best.low
report cook_high = best.high
report profit_low = earned.low
report profit_high = earned.high
report days_needed = sample_size(cv = Std(D) / E(D), error = 2%, confidence = 95%)
