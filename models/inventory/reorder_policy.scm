# When should we reorder tyres, and how many, if each delivery has a fixed cost?
# The data are made up: tyres and dollars a day. Sales that we cannot serve are lost.

param delivery = 40
param holding = 0.5
param lost = 12

demand D ~ Poisson(6)

policy Stock forever {
  state level in 0..60 start 0
  action order in 0..60 - level
  let stock = level + order
  minimize delivery * (order > 0) + holding * max(stock - D, 0) + lost * max(D - stock, 0)
  next level = max(stock - D, 0)
}

report daily_cost = Stock.value
report reorder_at = max(i for i in 0..60 if Stock.order[i] > 0)
report up_to = Stock.order[0]
