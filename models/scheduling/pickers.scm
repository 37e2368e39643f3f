# How many pickers should start on each weekday, if each works five days in a row?
# The data are made up: orders a day. A picker handles 20.

nodes Days {
  name  orders
  Mon   340
  Tue   260
  Wed   240
  Thu   280
  Fri   380
  Sat   200
  Sun   120
}
param level = 95%

demand Orders[d in Days] ~ Poisson(d.orders)

var start[Days] integer >= 0
let at_work[d in Days] = sum(start[s] for s in Days
                             if (position(d, Days) - position(s, Days)) mod 7 < 5)

minimize pickers: sum(start)

cope[d in Days]: P(Orders[d] <= 20 * at_work[d]) >= level

report working[d in Days] = at_work[d]
