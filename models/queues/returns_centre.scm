# Where do returned phones pile up, and how long does one stay with us?
# The data are made up: phones an hour. What is not passed on leaves.

nodes Stations {
  name     outside  rate  servers
  Inspect  12       8     2
  Repair   0        1.5   6
  Test     0        10    1
  Pack     0        15    1
}
arcs Moves: Stations -> Stations {
  from     to      share
  Inspect  Repair  55%
  Inspect  Pack    35%
  Repair   Test    100%
  Test     Repair  15%
  Test     Pack    85%
}

let Centre = QueueNetwork(Moves.share, arrivals = Stations.outside, rate = Stations.rate,
                          servers = Stations.servers)

report flow[s in Stations] = Centre.arrivals[s]
report phones[s in Stations] = E(Centre.number[s])
report hours = sum(phones) / sum(Stations.outside)    # Little's law
