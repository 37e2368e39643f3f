# How many skis should we order each month of one season, in the light of what is left?
# The data are made up. Skis come in boxes of five pairs, and are sold off cheaply in spring.

nodes Months {
  name  mean  unit
  Nov   10    200
  Dec   24    220
  Jan   18    240
  Feb   12    240
  Mar   5     240
}
param price = 380

demand D[t in Months] ~ Poisson(t.mean)

policy Shop over t in Months {
  state level in 0..50 start 0
  action order in 0..50 - level step 5
  let stock = level + order
  maximize price * min(D[t], stock) - t.unit * order - 6 * stock
  next level = max(stock - D[t], 0)
  final 120 * level
  discount 0.99
}

report profit = Shop.value
report first_order = Shop.order["Nov", 0]
report mean_order[t in Months] = Shop.expected.order[t]
