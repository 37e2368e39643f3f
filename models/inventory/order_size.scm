# How large should each order be, when three products share one storeroom?
# The data are made up: units a year, dollars an order, dollars a unit and year, cubic feet.

nodes Products {
  name    yearly  ordering  holding  volume
  Paper   4800    60        1.5      0.6
  Toner   900     80        9        0.4
  Chairs  300     150       22       9
}
param room = 600

var size[Products] >= 1, <= 5000

minimize cost: sum(p.ordering * p.yearly / size[p] + p.holding * size[p] / 2 for p in Products)

fits: sum(p.volume * size[p] for p in Products) <= room
