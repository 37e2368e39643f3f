# Where is the cheapest set of hubs that puts every city within 200 km of one?
# The rents are made up, in thousands a year. Positions are rounded degrees.

nodes Cities {
  name       lat   lon   rent
  Berlin     52.5  13.4  410
  Bremen     53.1  8.8   260
  Cologne    50.9  7.0   380
  Dresden    51.1  13.7  230
  Frankfurt  50.1  8.7   450
  Hamburg    53.6  10.0  420
  Hanover    52.4  9.7   290
  Leipzig    51.3  12.4  240
  Munich     48.1  11.6  520
  Nuremberg  49.5  11.1  300
  Stuttgart  48.8  9.2   400
}
param reach = 200    # kilometres, as the crow flies

var hub[Cities] binary

minimize rent: sum(i.rent * hub[i] for i in Cities)

cover[j in Cities]: sum(hub[i] for i in Cities if distance(i, j) <= reach) >= 1
