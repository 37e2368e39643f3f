# What should we prepare so that every dish would have lasted on 90% of past days?
# The data are made up. Busy days are busy for all dishes, and the history keeps that link.

table Days from "meal_kits.csv"    # day, and a column per dish
nodes Dishes {
  name     cost
  Curry    3.2
  Lasagne  4.1
  Salad    2.4
}

demand D[i in Dishes] ~ Empirical(Days[d, i] for d in Days)

var prepare[Dishes] >= 0

minimize spend: sum(i.cost * prepare[i] for i in Dishes)

service: P(all(D[i] <= prepare[i] for i in Dishes)) >= 90%
