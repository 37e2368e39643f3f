# Two `abs` terms a period. The data are made up from a seed.
table Sales from "sales.csv"

var make[Sales] >= 0

minimize cost: sum(abs(make[t] - t.units) for t in Sales)
  + 2 * sum(abs(make[t] - make[t - 1]) for t in Sales if t > 1)
