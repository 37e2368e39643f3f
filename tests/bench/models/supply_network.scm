# The data are made up from a seed.
nodes Firms from "firms.csv"
arcs Supplies: Firms -> Firms from "supplies.csv"

let Net = SupplyNetwork(Supplies.share, mean = Firms.demand, sd = Firms.sd, z = 1.645,
                        capacity = Firms.capacity)

report quantity[f in Firms] = Net.quantity[f]
report bullwhip[f in Firms] = Net.by_sd[1, f]
report answer = sum(quantity)
