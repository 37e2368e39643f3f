# Which round should a courier drive, if a steady time matters as well as a short one?
# The data are made up: minutes. Roads between two stops downtown are quick but erratic.

nodes Stops {
  name    x   y   downtown
  Base    0   0   0
  Bank    12  6   1
  Court   20  8   1
  Hotel   27  5   1
  Clinic  38  2   0
  School  24  -9  0
  Works   11  -8  0
}
arcs Roads: Stops -> Stops
param λ = 0.4    # minutes that we would add to lose one unit of variance
param spread[(i, j) in Roads] = if i.downtown == 1 and j.downtown == 1 then 0.8 else 0.1

random Time[(i, j) in Roads] ~ Gamma(mean = distance(i, j), sd = spread[i, j] * distance(i, j))

var x[Roads] binary

minimize minutes: sum(Time[a] * x[a] for a in Roads)
risk λ on Var

visit: tour(x)

report mean = E(minutes)
report sd = Std(minutes)
