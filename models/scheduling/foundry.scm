# How many castings must each furnace start, to fill the order whatever share is scrapped?
# The data are made up.

nodes Furnaces {
  name  cost  most  least_scrap  most_scrap
  Old   38    400   4%           15%
  New   45    500   1%           4%
}

random Scrap[f in Furnaces] ~ Uniform(f.least_scrap, f.most_scrap)
demand Order ~ Discrete([500, 600, 680], [0.5, 0.3, 0.2])

var cast[f in Furnaces] integer >= 0, <= f.most

minimize cost: sum(f.cost * cast[f] for f in Furnaces)

# With no P around it, a random constraint holds for every outcome.
fill: sum((1 - Scrap[f]) * cast[f] for f in Furnaces) >= Order
