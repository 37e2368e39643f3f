# Which stations should get our twelve technicians, to keep the fewest jobs in the shop?
# The data are made up: jobs a day.

nodes Stations {
  name    outside  rate
  Strip   9        5
  Mend    0        2.5
  Finish  0        6
}
arcs Moves: Stations -> Stations {
  from    to      share
  Strip   Mend    100%
  Mend    Finish  100%
  Finish  Mend    10%
}

var staff[Stations] integer >= 1, <= 10
let Shop = QueueNetwork(Moves.share, arrivals = Stations.outside, rate = Stations.rate,
                        servers = staff)

minimize jobs: sum(E(Shop.number[s]) for s in Stations)

team: sum(staff) <= 12
