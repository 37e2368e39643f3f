# How many trays of each cake should fill today's oven time, when prices sag with volume?
# The data are made up: dollars for the first tray, and minutes for a load of up to four.

nodes Cakes {
  name     margin  minutes  warm_up
  Brownie  42      35       10
  Cheese   66      70       20
  Lemon    38      30       15
  Scone    25      15       5
}

var trays[Cakes] integer >= 0, <= 12

# Any function of one bounded integer is exact: the compiler tabulates it.
maximize margin: sum(c.margin * trays[c]^0.8 for c in Cakes)

oven: sum(c.minutes * ceil(trays[c] / 4) + c.warm_up * (trays[c] > 0) for c in Cakes) <= 300
