# Which routes bring each household its groceries within the slot that it booked?
# The data are made up: bags, and minutes after eight. A unit of distance takes a minute.

nodes Stops {
  name   bags  opens  closes  x    y
  Store  0     0      240     0    0
  Adams  6     0      60      -14  18
  Baker  9     120    180     -6   25
  Chen   4     0      60      15   20
  Diaz   7     60     120     26   4
  Evans  8     0      60      17   -19
  Farah  5     120    180     -3   -24
  Gupta  10    60     120     -23  -8
}
arcs Roads: Stops -> Stops
param minutes[(i, j) in Roads] = distance(i, j)
param unloading[i in Stops] = if i == "Store" then 0 else 10

var x[Roads] binary

minimize driving: sum(minutes[a] * x[a] for a in Roads)

deliver: routes(x, depot = "Store", load = Stops.bags, capacity = 30, travel = minutes,
                service = unloading, earliest = Stops.opens, latest = Stops.closes)
