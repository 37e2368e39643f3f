# How large does the backlog grow during a flash sale, and when is it gone?
# The data are made up: orders an hour. A packer packs 12 an hour.

set Hours = 1..8
param orders[Hours] = [300, 900, 1400, 700, 400, 250, 200, 150]
param packers = 55

let Floor = FluidQueue(orders, rate = 12, servers = packers)

report backlog[t in Hours] = Floor.number[t]
report cleared_at = last(Floor.switches)
