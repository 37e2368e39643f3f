# In what order should we fly to eight cities, to cover the least distance?
# The trip is made up. Positions are rounded degrees, so distances are in kilometres.

nodes Cities {
  name       lat   lon
  Amsterdam  52.4  4.9
  Berlin     52.5  13.4
  Lisbon     38.7  -9.1
  London     51.5  -0.1
  Madrid     40.4  -3.7
  Paris      48.9  2.4
  Rome       41.9  12.5
  Vienna     48.2  16.4
}
arcs Flights: Cities -> Cities

var fly[Flights] binary

minimize km: sum(distance(i, j) * fly[i, j] for (i, j) in Flights)

trip: tour(fly)
