# Which mill should supply which city, and what is more capacity at each mill worth?
# The data are made up: tonnes a week, and dollars a tonne.

nodes Mills {
  name   capacity
  Alder  340
  Birch  250
  Cedar  300
}
nodes Cities {
  name     need
  Exton    210
  Fulham   280
  Garston  160
  Hythe    130
}
table Freight key mill {
  mill   Exton  Fulham  Garston  Hythe
  Alder  14     22      31       27
  Birch  25     12      17       29
  Cedar  33     28      24       19
}

var ship[Mills, Cities] >= 0

minimize cost: sum(Freight[i, j] * ship[i, j] for i in Mills, j in Cities)

limit[i in Mills]: sum(ship[i, *]) <= i.capacity
serve[j in Cities]: sum(ship[*, j]) >= j.need

report per_tonne_of_capacity[i in Mills] = dual(limit[i])
report per_tonne_of_need[j in Cities] = dual(serve[j])
