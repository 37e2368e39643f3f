# How much fish should we order, if twelve days of history may be misleading?
# The data are made up: kilograms a day. We could never sell more than 70.

param sold[1..12] = [31, 24, 38, 29, 45, 27, 33, 36, 22, 41, 30, 34]
param δ = 8    # how far, in kilograms on average, the truth may be from the history

demand D ~ Empirical(sold[d] for d in 1..12)
ambiguity D within Wasserstein(δ, high = 70)

var order >= 0

minimize cost: 3 * max(order - D, 0) + 11 * max(D - order, 0)

report on_history = E(cost)
