# If a fire cuts the chip plant's capacity, how many weeks will its stock last?
# The data are made up: thousands of units a week.

nodes Firms {
  name    mean  sd  capacity  stock
  Chips   0     0   600       900
  Boards  10    2   200       120
  Ovens   45    8   90        40
  Dryers  30    6   70        30
}
arcs Supplies: Firms -> Firms {
  from    to      share
  Chips   Boards  3
  Boards  Ovens   1
  Boards  Dryers  1
}
param lost = 55%
param left[f in Firms] = f.capacity * (if f == "Chips" then 1 - lost else 1)

let Net = SupplyNetwork(Supplies.share, mean = Firms.mean, sd = Firms.sd, z = 1.645,
                        capacity = left, stock = Firms.stock, time = 4)

report keeps_up[f in Firms] = Net.hedged[f]
report weeks = Net.runs_out["Chips"]
report chips_after_four_weeks = Net.stock["Chips"]
