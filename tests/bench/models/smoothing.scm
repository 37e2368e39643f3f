# Exponential smoothing, as deep a recursion as the series is long. The data are made up from a seed.
table Sales from "sales.csv"

let level[t in Sales] = if t == 1 then t.units else 0.9 * level[t - 1] + 0.1 * t.units

report answer = level[last(Sales)]
