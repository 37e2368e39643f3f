# How much must each firm in a bicycle chain be ready to make, and who feels a shock most?
# The data are made up: units a week, and tubes in metres.

nodes Firms {
  name    mean  sd
  Tubes   0     0
  Frames  0     0
  Wheels  60    15
  Road    200   40
  Cargo   80    25
}
arcs Supplies: Firms -> Firms {
  from    to      share
  Tubes   Frames  4
  Frames  Road    1
  Frames  Cargo   1
  Wheels  Road    2
  Wheels  Cargo   3
}
param level = 95%

let Net = SupplyNetwork(Supplies.share, mean = Firms.mean, sd = Firms.sd, z = PhiInv(level))

report ready_for[f in Firms] = Net.quantity[f]
report per_road_bike[f in Firms] = Net.by_mean[f, "Road"]
report per_unit_of_sd[f in Firms] = Net.by_sd[f, "Road"]
