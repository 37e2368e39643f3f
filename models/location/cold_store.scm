# How large must a cold store be to suffice nine weeks in ten, even if history misleads?
# The data are made up: the most pallets held in each of twenty weeks.

param held[1..20] = [310, 284, 352, 297, 330, 405, 276, 318, 341, 366,
                     289, 323, 301, 384, 335, 292, 347, 314, 359, 327]
param δ = 3    # how far, in pallets on average, the truth may be from the history

demand D ~ Empirical(held[w] for w in 1..20)
ambiguity D within Wasserstein(δ)

var size >= 0

minimize rent: 14 * size

enough: P(D <= size) >= 90%

report by_history_alone = Quantile(D, 90%)
