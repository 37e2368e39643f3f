# How much of next year's diesel should we buy now at a fixed price, if we dislike risk?
# The data are made up: thousands of litres, and dollars a litre.

param need = 800
param fixed = 1.56
param λ = 0.002    # aversion to risk, per thousand dollars

random Spot ~ Normal(1.50, 0.25)

var contract >= 0, <= need
let cost = fixed * contract + Spot * (need - contract)

minimize felt: Entropic(cost, λ)

report mean = E(cost)
report worst_years = CVaR(cost, 95%)
