# The data are made up.
nodes Plants {
  name   capacity  x  y
  North  350       0  9
  South  600       4  0
}
nodes Markets {
  name    demand  x   y
  Harbor  325     12  4
  Hills   300     3   13
  Plains  275     7   4
}

var ship[Plants, Markets] >= 0

minimize cost: sum(distance(i, j) * ship[i, j] for i in Plants, j in Markets)

supply[i in Plants]: sum(ship[i, *]) <= i.capacity
serve[j in Markets]: sum(ship[*, j]) >= j.demand
