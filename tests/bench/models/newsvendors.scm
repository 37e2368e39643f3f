# The budget buys 70% of mean demand. The data are made up from a seed.
nodes Items from "items.csv"

demand D[i in Items] ~ Normal(i.mean, i.sd)

var order[Items] >= 0
let spend = sum(i.cost * order[i] for i in Items)

maximize profit: sum(i.price * min(D[i], order[i]) for i in Items) - spend

afford: spend <= 70% * sum(i.cost * i.mean for i in Items)
