# What does our present rule cost: at 10 tyres or fewer, order up to 20?
# The data are made up, and are those of reorder_policy.scm, which finds the best rule.

param s = 10
param S = 20

demand D ~ Poisson(6)

policy Stock forever {
  state level in 0..60 start 0
  action order = if level <= s then S - level else 0
  let stock = level + order
  minimize 40 * (order > 0) + 0.5 * max(stock - D, 0) + 12 * max(D - stock, 0)
  next level = max(stock - D, 0)
}

report daily_cost = Stock.value
report empty_mornings = Stock.share[0]
