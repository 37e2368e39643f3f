# What share of the time does the conveyor run, and will it be down a day after a repair?
# The data are made up: changes of state a day.

set States = {"good", "worn", "down"}
arcs Changes: States -> States {
  from  to    rate
  good  worn  0.20
  good  down  0.02
  worn  good  0.25    # a service catches it in time
  worn  down  0.30
  down  good  1.50
}

let Usually = MarkovChain(Changes.rate)
let Tomorrow = MarkovChain(Changes.rate, start = "good", time = 1)

report running = 1 - Usually.share["down"]
report down_tomorrow = Tomorrow.share["down"]
