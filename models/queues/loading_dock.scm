# How long do trucks wait at our four doors, and what if the yard holds only three more?
# The data are made up: trucks an hour. Unloading takes 40 minutes on average.

param trucks = 5
param doors = 4

let Dock = Queue(arrivals = trucks, rate = 60 / 40, servers = doors)
let Tight = Queue(arrivals = trucks, rate = 60 / 40, servers = doors, room = doors + 3)

report busy = Dock.utilization
report on_site = E(Dock.number)
report minutes_waiting = 60 * E(Dock.wait)
report waits_an_hour = P(Dock.wait > 1)
report turned_away = P(Tight.number == doors + 3)
