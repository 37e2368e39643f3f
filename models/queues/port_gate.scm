# How long is the line at the port's gate through the morning rush?
# The data are made up: trucks in each five minutes, and a check that takes one to three of those.

set Periods = 1..12
param trucks[Periods] = [1, 1.5, 2.5, 3.5, 4, 3.5, 2.5, 2, 1.5, 1, 1, 0.5]
param lanes = 5

random Check ~ Discrete([1, 2, 3], [0.4, 0.45, 0.15])

let Gate = TransientQueue(trucks, service = Check, servers = lanes)

report at_gate[t in Periods] = E(Gate.number[t])
report blocks_the_road = max(P(Gate.number[t] > 15) for t in Periods)
