# Made-up data. With its result, this stands for what users keep from format 1; never edit either.
nodes Stops {
  id  x  y  mean
  0   0  0  0
  1   3  4  20
  2   3  0  30
}
arcs Roads: Stops -> Stops
demand D[i in Stops if i > 0] ~ Uniform(0, 2 * i.mean)

var stock[i in Stops if i > 0] >= 0
var x[Roads] binary

minimize cost: sum(distance(i, j) * x[i, j] for (i, j) in Roads) + sum(stock)

serve[i in Stops if i > 0]: P(stock[i] >= D[i]) >= 75%
visit: tour(x)

report unlimited = inf
