# How many skis should we order each month of one season, in the light of what is left?
# The data are made up. Skis come in boxes of five pairs, and are sold off cheaply in spring.

nodes Months {
  name  mean  unit
  Nov   10    200
  Dec   24    210
  Jan   18    220
  Feb   12    220
  Mar   5     220
}
param price = 380

demand D[t in Months] ~ Poisson(t.mean)

policy Shop over t in Months {
  state level in 0..70 start 0
  action order in 0..70 - level step 5
  let stock = level + order
  maximize price * min(D[t], stock) - t.unit * order - 15 * stock
  next level = max(stock - D[t], 0)
  final 120 * level
  discount 0.99
}

report profit = Shop.value
report first_order = Shop.order["Nov", 0]
report mean_order[t in Months] = Shop.expected.order[t]
